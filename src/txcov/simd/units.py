"""Each kernel, for each set of argument types, is a *unit*: compiled and cached by itself, and shared by its callers.

A unit holds a copy of the inlined functions that it uses, and calls other units by name. Python types and lowers
one function at a time. Meanwhile LLVM turns the finished units into machine code on the other cores.
"""

import pickle
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from numba.core import callconv, compiler, cpu, event, fastmathpass, funcdesc, targetconfig
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from txcov.simd import backend, compatibility, inference
from txcov.simd import cache as disk
from txcov.simd.calls import Routine
from txcov.simd.cpython import short_turns
from txcov.simd.fingerprint import fingerprint
from txcov.simd.lowering import Lowering
from txcov.simd.threads import default_threads

# Kernels take their memory from a Workspace, so they do without Numba's reference counts, whose atomic
# operations would cost more than a 2 × 2 slot. Of fastmath they take only fused multiply-add: NaN stays NaN.
_FASTMATH = cpu.FastMathOptions({"contract"})
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "fastmath": _FASTMATH}
COMPILING = "txcov:compile"  # an event of our own: those who listen for Numba's expect a dispatcher in its data
_GLOBAL = re.compile(r'@"((?:[^"\\]|\\..)*)"')


class _Unit(NamedTuple):
    returns: Any
    callees: list[str]  # the units that it calls
    imports: list[str]  # the libraries' functions that it calls
    code: Any  # an object file, or the Future of one


_units: dict[str, _Unit] = {}
_inlined: dict[str, Routine] = {}
_texts: dict[str, tuple[str, list[str]]] = {}  # of each global in the module, with the globals that it names
_libraries: dict[str, list[Any]] = {}  # Numba's own functions, which each of ours calls
_loaded: set[str] = set()
_loading = threading.Lock()
_workers: ThreadPoolExecutor


def symbol_for(function: Callable[..., Any], arguments: tuple[Any, ...], role: str) -> str:
    return f"{re.sub('[^A-Za-z0-9]', '_', function.__name__)}.{role}.{fingerprint(function, arguments)}"


@contextmanager
def compiling() -> Iterator[None]:
    """Around any call that may compile. It ends once the machine code is made, and leaves no thread behind."""
    global _workers
    with compatibility.compiling(), ThreadPoolExecutor(default_threads(), "txcov-compiler") as workers:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), _OPTIONS)
        with (
            global_compiler_lock,
            short_turns(),
            event.trigger_event(COMPILING),
            targetconfig.ConfigStack().enter(flags),
        ):
            _workers = workers
            inference.forget()
            routine.cache_clear()
            try:
                yield
            except BaseException:  # Ctrl-C may have left anything in the module half made. Finished units are whole.
                module.cache_clear()
                for table in (_inlined, _texts, _libraries):
                    table.clear()
                raise


@cache
def routine(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Routine:
    """The function for arguments of these types: from this process, from the disk, or newly compiled."""
    symbol = symbol_for(function, arguments, "inlined" if inline else "kernel")
    if inline:
        if symbol not in _inlined:
            _inlined[symbol] = _lower(function, arguments, symbol, inline=True)
        return _inlined[symbol]
    if not is_compiled(symbol):
        finish(symbol, _lower(function, arguments, symbol, inline=False).signature.return_type)
    return Routine(symbol, _units[symbol].returns(*arguments))


def is_compiled(symbol: str) -> bool:
    """Whether a unit and all that it calls are in this process, or whole on the disk."""
    if symbol not in _units and (stored := disk.read(symbol)):
        with suppress(Exception):  # its return type is a class that this process cannot import
            unit = _Unit(*pickle.loads(stored))
            if all(map(is_compiled, unit.callees)):
                _units.setdefault(symbol, unit)
    return symbol in _units


def address(symbol: str) -> int:
    """Of a compiled unit's function."""
    needed = _with_callees(symbol)
    codes = {name: unit.code.result() if isinstance(unit.code, Future) else unit.code for name, unit in needed.items()}
    with _loading:
        for name in needed.keys() - _loaded:
            backend.load(codes[name], needed[name].imports)
            _loaded.add(name)
        return backend.address(symbol)


def finish(symbol: str, returns: Any) -> None:
    """Make a unit of a function that has been defined in the module."""
    text, libraries, declared = _source(symbol)
    _drop_body(module().globals[symbol])
    del _texts[symbol]  # from now on, a declaration
    unit = _Unit(returns, [name for name in declared if name in _units], [n for n in declared if n not in _units], None)
    try:
        code: Any = _workers.submit(_generate, symbol, unit, text, libraries)
    except RuntimeError:  # no more threads are allowed, or the main one has ended
        code = _generate(symbol, unit, text, libraries)
    _units[symbol] = unit._replace(code=code)


@cache
def context() -> Any:
    target = cpu_target.target_context
    return target.subtarget(fastmath=_FASTMATH, error_model=callconv.create_error_model("numpy", target))


@cache
def module() -> Any:
    """Where every function is lowered, so that their constants and metadata have distinct names."""
    return context().create_module("txcov")


class _Library(list[Any]):
    """Stands in for Numba's, and lists those that it is asked to link."""

    add_linking_library = list.append

    def create_ir_module(self, name: str) -> Any:
        return module()


def _lower(function: Callable[..., Any], arguments: tuple[Any, ...], symbol: str, *, inline: bool) -> Routine:
    typed = inference.infer(function, arguments)
    lowered = Routine(symbol, typed.returns(*arguments), inline)
    description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
        *typed, mangler=lambda *_, **__: symbol, inline=inline, noalias=False, abi_tags=()
    )
    library = _libraries[symbol] = _Library()
    with context().push_code_library(library):
        defined = Lowering(context(), library, description, typed.body).define(lowered)
    inference.release(typed)
    fastmathpass.FastFloatBinOpVisitor(_FASTMATH.flags).visit_Function(defined)
    if inline:
        defined.linkage = "internal"
        defined.attributes.add("alwaysinline")
        _text(symbol)
        _drop_body(defined)  # the text is far smaller
    return lowered


def _drop_body(function: Any) -> None:
    """Leave a declaration. The instructions are freed at once, and no cycle is left for the garbage collector."""
    for block in function.blocks:
        block.instructions, block.terminator = [], None
    function.blocks.clear()


def _text(name: str) -> tuple[str, list[str]]:
    if name not in _texts:
        text = str(module().globals[name])
        _texts[name] = text, list(dict.fromkeys(_GLOBAL.findall(text)))
    return _texts[name]


def _source(symbol: str) -> tuple[str, list[str], list[str]]:
    """A unit's text, the texts of the libraries to link into it, and the functions that it only declares."""
    _texts.pop(symbol, None)
    names = [symbol]
    for name in names:
        names += [other for other in _text(name)[1] if other not in names]
    declared = [name for name in names if _text(name)[0].startswith("declare")]
    libraries = dict.fromkeys(library for name in names if name not in declared for library in _libraries.get(name, ()))
    heading = f'target triple = "{module().triple}"\ntarget datalayout = "{module().data_layout}"'
    lines = [heading, *(_text(name)[0] for name in names), *map(str, module().metadata)]
    return "\n".join(lines), [str(library._get_module_for_linking()) for library in libraries], declared


def _generate(symbol: str, unit: _Unit, text: str, libraries: list[str]) -> bytes:
    code = backend.machine_code(text, libraries, symbol)
    with suppress(pickle.PicklingError, AttributeError):  # it returns a class that has no importable name
        disk.write(symbol, pickle.dumps(tuple(unit._replace(code=code))))
    return code


def _with_callees(symbol: str) -> dict[str, _Unit]:
    names = [symbol]
    for name in names:
        names += [callee for callee in _units[name].callees if callee not in names]
    return {name: _units[name] for name in names}
