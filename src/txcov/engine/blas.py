"""Keeping BLAS to one thread while the engine runs.

Its own threads slow it down on matrices of a few dozen rows, and fight the engine's threads over links. The setting
belongs to the whole process, so the first run to start changes it, and the last to end puts it back.

That works on OpenBLAS, MKL and BLIS. threadpoolctl cannot reach Apple's Accelerate, which keeps its own threads.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_THREADED_FROM = 32  # antennas. OpenBLAS keeps a product of up to 32³ multiply-adds on one thread.

_lock, _runs = Lock(), 0
_before: list[int] = []  # each library's threads


@cache
def _libraries() -> list[Any]:
    import scipy.linalg.cython_blas  # noqa: F401  # kernels load it only when they need it, too late to be found here

    return ThreadpoolController().select(user_api="blas").lib_controllers


def limited_for(antennas: int) -> AbstractContextManager[None]:
    """One thread, unless the matrices are too small for BLAS to use more."""
    return single_threaded() if antennas >= _THREADED_FROM else nullcontext()


@contextmanager
def single_threaded() -> Iterator[None]:
    global _runs
    with _lock:
        if _runs == 0:
            _before[:] = [library.num_threads for library in _libraries()]
            for library in _libraries():
                library.set_num_threads(1)
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                for library, threads in zip(_libraries(), _before, strict=True):
                    library.set_num_threads(threads)
