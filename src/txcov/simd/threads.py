"""How many threads to use."""

import numba


def default_threads() -> int:
    """``NUMBA_NUM_THREADS``, or every core that this process may use."""
    return numba.config.NUMBA_NUM_THREADS
