"""Passing tiles to txcov's own policies, which run on other threads and may lag behind the caller."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import repeat
from typing import Self

from txcov.comparison.scoring.policy_run import PolicyRun
from txcov.comparison.sources import Tile

_LAG_BYTES = 64 << 20  # of tiles that wait. The caller finds the optima while the policies catch up.


class Feeder:
    """Each policy gets the tiles in order. `on_done` is told of each finished tile, on the caller's thread."""

    def __init__(self, runs: Sequence[PolicyRun], threads: int, on_done: Callable[[Tile], None]) -> None:
        self._runs, self._on_done, self._inline = runs, on_done, threads == 1
        self._rounds, self._pool = ThreadPoolExecutor(1), ThreadPoolExecutor(threads)
        self._waiting: deque[tuple[Tile, Future[None]]] = deque()

    def feed(self, tile: Tile) -> None:
        if self._inline:
            self._round(tile)
            self._on_done(tile)
            return
        size = sum(part.nbytes for part in tile.piece if part is not None)
        while self._waiting and (self._waiting[0][1].done() or size * len(self._waiting) > _LAG_BYTES):
            self._finish_oldest()
        before = self._waiting[-1][1] if self._waiting else None
        self._waiting.append((tile, self._rounds.submit(self._round, tile, before)))

    def finish(self) -> None:
        while self._waiting:
            self._finish_oldest()

    def _round(self, tile: Tile, before: Future[None] | None = None) -> None:
        if before:
            before.result()  # a policy that failed must get no more
        each = map if self._inline or len(self._runs) == 1 else self._pool.map
        list(each(PolicyRun.feed, self._runs, repeat(tile)))

    def _finish_oldest(self) -> None:
        tile, future = self._waiting.popleft()
        future.result()
        self._on_done(tile)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._rounds.shutdown(cancel_futures=True)
        self._pool.shutdown()
