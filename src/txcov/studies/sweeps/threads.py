"""Computing cells on this machine."""

from collections.abc import Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from threading import Event

from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.measure import Ended, attempt


def on_threads(cells: Mapping[str, Cell], workers: int, *, one_at_a_time: bool) -> Ended:
    """The kernels release the GIL. Unlike processes, threads share one compilation and cannot outlive a kill.

    A user's Python holds the GIL, and may keep its state in globals. So its cells go `one_at_a_time`.
    """
    stop = Event()

    def go_on(_: float) -> None:
        if stop.is_set():  # after Ctrl-C, running cells leave at their next tile
            raise CancelledError

    together = 1 if one_at_a_time else min(workers, len(cells))
    pool, each = ThreadPoolExecutor(together), workers // together
    try:
        keys = {pool.submit(attempt, cell, each, go_on): key for key, cell in cells.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
