"""Keeping BLAS to one thread while the engine runs.

Its own threads slow it down on matrices of a few dozen rows, and fight the engine's threads over links. The setting
belongs to the whole process, so the first run to start changes it, and the last to end puts it back.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_lock, _limit, _runs = Lock(), ExitStack(), 0


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg.cython_blas  # noqa: F401  # kernels load it only when they need it, too late to be found here

    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    global _runs
    with _lock:
        if _runs == 0:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _limit.close()
