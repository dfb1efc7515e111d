"""What the user sees on standard error during long work, and how it is stopped."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import typer

_BAR_AFTER_S = 0.5
_LINE_EVERY_S = 5.0
_COMPILING = "Compiling for this kind of channel. Later runs will reuse the code, if a cache folder can be written."


@contextmanager
def showing_progress() -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share of the work done. The block must write no files: Ctrl-C ends it at once."""
    from txcov.simd.jit import on_compile

    @cache
    def say_compiling() -> None:
        print(_COMPILING, file=sys.stderr, flush=True)

    with _ended_by_interrupt(), on_compile(say_compiling), ExitStack() as stack:
        yield stack.enter_context(_bar()) if sys.stderr.isatty() else _lines()


@contextmanager
def _ended_by_interrupt() -> Iterator[None]:
    """Leave Ctrl-C to the operating system, since a KeyboardInterrupt would wait for the compiler and the threads."""
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def _bar() -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, start = bar.add_task("Running", total=1), time.monotonic()

    def show(done: float) -> None:
        bar.update(task, completed=done)
        if not bar.live.is_started and time.monotonic() > start + _BAR_AFTER_S:
            bar.start()
            bar.console.show_cursor()  # Ctrl-C leaves no chance to restore it

    try:
        yield show
    finally:
        bar.live.stop()


def _lines() -> Callable[[float], None]:
    """For a log, where a bar cannot be redrawn: a line now and then, at most one for each percent."""
    last_time, last_done = time.monotonic(), 0.0

    def show(done: float) -> None:
        nonlocal last_time, last_done
        if time.monotonic() > last_time + _LINE_EVERY_S and last_done + 0.01 <= done < 1:
            typer.echo(f"{done:.0%} done", err=True)
            last_time, last_done = time.monotonic(), done

    return show
