"""Computing cells on a Dask cluster.

A worker dies if it cannot unpickle a task. So what Dask unpickles here needs the standard library alone: functions
defined inside others, which travel by value, and the cells as bytes.
"""

import pickle
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import txcov
from txcov._plurals import counted
from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.jobs import jobs_of
from txcov.studies.sweeps.measure import Ended, Failure

_CONNECT_S = 5
_LOOK_EVERY_S = 1.0
_BATCH = 500  # cells. The scheduler holds up to two batches, or two cells for each thread if that is more.
_BATCH_BYTES = 1 << 27  # of the arrays in a batch, since each cell takes its own along
_MOST_NAMED = 3


def on_dask(cells: Mapping[str, Cell], address: str, say: Callable[[str], None]) -> Ended:
    """The scheduler gives a lost worker's cells to the others, and gives up on a cell that keeps killing them."""
    with _connect(address) as client:
        try:
            yield from _compute(cells, _Cluster(client, address, say))
        except (OSError, CancelledError):
            raise ConnectionError(
                f"The scheduler at {address} went away or cancelled the work. Finished cells are kept: "
                "run the sweep again for the rest."
            ) from None


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "A scheduler needs Dask distributed, txcov's extra 'dask'. Install it with: pip install distributed"
        ) from None
    try:
        distributed.comm.get_address_host(address)  # a Client that is refused its address takes seconds to close
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError:
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {_CONNECT_S} s. Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from None
    except ValueError as error:
        raise ValueError(f"{address!r} is not a scheduler's address, such as tcp://HOST:8786: {error}.") from None


class _Cluster:
    """Its workers come and go, so they are counted again and again, and each new one is asked for its txcov."""

    def __init__(self, client: Any, address: str, say: Callable[[str], None]) -> None:
        self._client, self._address, self._say = client, address, say
        self._threads: dict[str, int] | None = None
        self._looked = 0.0
        _require_our_version({f"the scheduler at {address}": client.run_on_scheduler(_version_finder())})

    @property
    def threads(self) -> int:
        return sum((self._threads or {}).values())

    def look(self, cells_left: int, *, now: bool = False) -> None:
        if not now and time.monotonic() < self._looked + _LOOK_EVERY_S:
            return
        if self._client.status != "running":
            raise ConnectionError
        threads = self._client.nthreads()
        if new := list(threads.keys() - (self._threads or {}).keys()):
            found = self._client.run(_version_finder(), workers=new, on_error="ignore")  # one may have left already
            _require_our_version({f"the worker at {address}": version for address, version in found.items()})
        if not threads and self._threads != {}:  # no error, since a cluster may start workers only when it has tasks
            lost = f"No worker is left, with {counted(cells_left, 'cell')} to go. " if self._threads else ""
            self._say(f"{lost}Waiting for workers. Start one with: dask worker {self._address}")
        self._threads, self._looked = threads, time.monotonic()

    def submit(self, cells: list[Cell]) -> list[Any]:
        return self._client.map(lambda job: pickle.loads(job)(), jobs_of(cells), key="txcov-cell", pure=False)


def _compute(cells: Mapping[str, Cell], cluster: _Cluster) -> Ended:
    waiting, left = iter(cells), len(cells)
    most = min(_BATCH, _BATCH_BYTES // max(1, *(cell.array_bytes for cell in cells.values())))
    running: dict[Any, str] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    while left:
        cluster.look(left)
        size = max(most, cluster.threads, 1)
        if len(running) <= size and (batch := list(islice(waiting, size))):
            for key, future in zip(batch, cluster.submit([cells[key] for key in batch]), strict=True):
                running[future] = key
                future.add_done_callback(ended.put)
        with suppress(Empty):
            future = ended.get(timeout=_LOOK_EVERY_S)
            try:
                outcome = future.result()
            except CancelledError:
                raise
            except Exception as error:
                cluster.look(left, now=True)  # a worker without txcov may just have joined
                outcome = Failure.of(error)
            yield running.pop(future), outcome
            future.release()  # or the scheduler would compute it again on losing the worker that holds it
            left -= 1


def _version_finder() -> Callable[[], str | None]:
    def version() -> str | None:
        try:
            import txcov

            return txcov.__version__
        except (ImportError, AttributeError):  # a folder named txcov imports as an empty package
            return None

    return version


def _require_our_version(versions: Mapping[str, str | None]) -> None:
    others = [
        f"{machine} has {f'txcov {version}' if version else 'no txcov'}"
        for machine, version in sorted(versions.items())
        if version != txcov.__version__
    ]
    if others:
        more = [f"{len(others) - _MOST_NAMED:,} more differ"] * (len(others) > _MOST_NAMED)
        raise ValueError(
            f"This is txcov {txcov.__version__}, but {'; '.join(others[:_MOST_NAMED] + more)}. "
            f"Install {txcov.__version__} there too, and restart Dask there."
        )
