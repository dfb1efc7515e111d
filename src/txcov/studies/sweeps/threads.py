"""Computing cells on this machine."""

from collections.abc import Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from threading import Event

from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.measure import Ended, attempt


def on_threads(cells: Mapping[str, Cell], workers: int) -> Ended:
    """The kernels release the GIL. Unlike processes, threads share one compilation and cannot outlive a kill."""
    stop = Event()

    def go_on(_: float) -> None:
        if stop.is_set():  # after Ctrl-C, running cells leave at their next tile
            raise CancelledError

    pool, each = ThreadPoolExecutor(workers), max(workers // len(cells), 1)
    try:
        keys = {pool.submit(attempt, cell, each, go_on): key for key, cell in cells.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
