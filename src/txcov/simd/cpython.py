"""Two habits of CPython that would slow the compiler down."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

_TURN_S = 2e-4
_STACK_WORDS = 2**16


@contextmanager
def short_turns() -> Iterator[None]:
    """The threads that run LLVM need the GIL between its calls, and would wait 5 ms for it each time."""
    usual = sys.getswitchinterval() + 1e-7  # setting it rounds down to a microsecond
    sys.setswitchinterval(min(usual, _TURN_S))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def with_deep_stack(function: Function) -> Function:
    """Give a function a frame so large that its callees' frames all fit in the rest of that block of memory.

    Otherwise CPython maps and unmaps a small block whenever a call crosses the end of one (its issue 142183).
    Numba's deep recursion does that 150,000 times for Auto.
    """
    function.__code__ = function.__code__.replace(co_stacksize=_STACK_WORDS)
    return function
