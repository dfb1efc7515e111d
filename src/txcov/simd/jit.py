"""Compiled functions that Python calls."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import _dynfunc
from numba.core import callwrapper, cgutils, event

from txcov.simd import calls, compatibility, units


class Entry:
    """A compiled function that Python calls. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._code: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.machine_code(*arguments)(*arguments)

    def machine_code(self, *examples: Any) -> Callable[..., Any]:
        """The function as compiled for arguments like these. It does not check that it gets such arguments."""
        key = tuple(map(kind_of, examples))
        if (code := self._code.get(key)) is None:
            code = self._code[key] = self._load(tuple(map(numba.typeof, examples)))
        return code

    def bound(self) -> Callable[..., Any]:
        """The function for a loop that passes the same kinds of arguments each time. Only the first call checks."""
        code = None

        def call(*arguments: Any) -> Any:
            nonlocal code
            code = code or self.machine_code(*arguments)
            return code(*arguments)

        return call

    def _load(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        compatibility.require_jit()
        symbol = units.symbol_for(self._function, arguments, "entry")
        if not units.is_compiled(symbol):
            with units.compiling():
                if not units.is_compiled(symbol):  # by another thread, while this one waited
                    _wrap(units.routine(self._function, arguments, True), symbol, self._function.__name__)
        home, name = sys.modules[__name__], self._function.__name__
        return _dynfunc.make_function(home, name, "", units.address(symbol), _dynfunc.Environment(vars(home)), ())


class _Wrapper(callwrapper.PyCallWrapper):
    def get_env(self, api: Any, builder: Any) -> None:
        """Kernels hold no Python objects, so they need no environment to keep them in."""


def _wrap(routine: calls.Routine, symbol: str, name: str) -> None:
    """Make the unit that converts Python's arguments, calls the routine, and converts its result or its error."""
    context, module = units.context(), units.module()
    returns, arguments = routine.signature.return_type, routine.signature.args
    kind = context.call_conv.get_function_type(returns, arguments)
    adapter = cgutils.get_or_insert_function(module, kind, module.get_unique_name("adapter"))
    adapter.linkage = "internal"
    builder = ir.IRBuilder(adapter.append_basic_block())
    values = context.call_conv.decode_arguments(builder, arguments, adapter)
    result = calls.call(context, builder, routine, values)
    context.call_conv.return_value(builder, context.get_return_value(builder, returns, result))

    description = SimpleNamespace(llvm_cpython_wrapper_name=symbol, qualname=name, argtypes=arguments, restype=returns)
    _Wrapper(context, module, adapter, description, None, None, release_gil=True).build()
    units.finish(symbol, None)


def kind_of(argument: object) -> Any:
    """What decides an argument's compiled type, found much faster than by Numba. A tuple's class and Nones do."""
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.flags.carray
    if isinstance(argument, tuple):
        return type(argument), *[field is None for field in argument]
    return getattr(argument, "kind", type(argument))


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever code that is not in the cache begins to be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener(units.COMPILING, Listener()):
        yield
