"""From LLVM's text to machine code, on any thread, and from machine code to an address in this process."""

import ctypes
import threading
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite.binding import ffi
from numba.core.registry import cpu_target

_providers: dict[str, Callable[[], int]] = {}
_threads = threading.local()


def target() -> tuple[Any, ...]:
    """What the machine code depends on, beside its text."""
    return *cpu_target.target_context.codegen().magic_tuple(), int(numba.config.OPT)


def machine_code(text: str, libraries: Iterable[str], symbol: str) -> bytes:
    """An object file that exports only `symbol`."""
    with llvm.create_context() as context, _optimised(context, text, libraries, symbol) as module:
        return _emit(module, assembly=False)


def assembly(text: str, libraries: Iterable[str], symbol: str) -> str:
    """The same, to be read."""
    with llvm.create_context() as context, _optimised(context, text, libraries, symbol) as module:
        return _emit(module, assembly=True).decode()


def provide(symbol: str, address: Callable[[], int]) -> None:
    """Say how to find a library's function, should some code need it."""
    _providers[symbol] = address


def load(code: bytes, imports: Iterable[str]) -> None:
    """Add an object file to this process. One thread at a time."""
    for symbol in _providers.keys() & imports:
        llvm.add_symbol(symbol, _providers[symbol]())
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))


def address(symbol: str) -> int:
    """Of a function in the files that were loaded, which must hold all that it calls."""
    _engine().finalize_object()
    return _engine().get_function_address(symbol)


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())


def _new_machine() -> Any:
    options = {"opt": int(numba.config.OPT)}
    cpu_target.target_context.codegen()._customize_tm_options(options)
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(**options)


def _machine() -> Any:
    if not hasattr(_threads, "machine"):
        _threads.machine = _new_machine()
    return _threads.machine


def _unlocked(name: str) -> Any:
    """llvmlite lets one thread at a time into LLVM. Threads with their own context and machine need no such lock."""
    return getattr(ffi.lib, name)._cfn


def _optimised(context: Any, text: str, libraries: Iterable[str], symbol: str) -> Any:
    module = llvm.parse_assembly(text, context)
    for library in libraries:
        module.link_in(llvm.parse_assembly(library, context))
    if libraries:
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != symbol:
                value.linkage = "internal"
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(int(numba.config.OPT))
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    with llvm.create_pass_builder(_machine(), tuning) as builder, builder.getModulePassManager() as passes:
        _unlocked("LLVMPY_RunNewModulePassManager")(passes, module, builder)
    return module


def _emit(module: Any, *, assembly: bool) -> bytes:
    with ffi.OutputString() as error:
        buffer = _unlocked("LLVMPY_TargetMachineEmitToMemory")(_machine(), module, int(not assembly), error)
        if not buffer:
            raise RuntimeError(str(error))
    try:
        return ctypes.string_at(ffi.lib.LLVMPY_GetBufferStart(buffer), ffi.lib.LLVMPY_GetBufferSize(buffer))
    finally:
        ffi.lib.LLVMPY_DisposeMemoryBuffer(buffer)
