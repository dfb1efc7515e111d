"""Compiled functions that Python calls."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba import _dynfunc
from numba.core import event

from txcov.simd import compatibility, units, wrapper
from txcov.simd.cpython import with_deep_stack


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
                    _compile(self._function, arguments, symbol)
        home, name = sys.modules[__name__], self._function.__name__
        return _dynfunc.make_function(home, name, "", units.address(symbol), _dynfunc.Environment(vars(home)), ())


@with_deep_stack
def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], symbol: str) -> None:
    routine = units.routine(function, arguments, True)
    wrapper.define(units.context(), units.module(), routine, symbol, function.__name__)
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
