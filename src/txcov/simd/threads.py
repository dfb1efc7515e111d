"""How many threads to use, and which team this thread leads."""

import threading
from typing import Any

import numba


class _Current(threading.local):
    team: Any = None


current = _Current()


def default_threads() -> int:
    """``NUMBA_NUM_THREADS``, or every core that this process may use."""
    return numba.config.NUMBA_NUM_THREADS
