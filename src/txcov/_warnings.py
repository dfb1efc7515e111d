"""Warnings about doubtful input: to Python's ``warnings``, or to the table of the comparison that is running."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Give a UserWarning at the line that called txcov, unless warnings are being collected."""
    if (collected := _collected.get()) is None:
        warnings.warn(message, stacklevel=_own_frames() + 1)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather what `warn` is told in this context. Unlike ``catch_warnings``, it leaves other threads alone."""
    token = _collected.set(collected := list[str]())
    try:
        yield collected
    finally:
        _collected.reset(token)


def _own_frames() -> int:
    """How many of the innermost calls, from `warn` outwards, are txcov's."""
    count, frame = 0, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("txcov."):
        count, frame = count + 1, frame.f_back
    return count
