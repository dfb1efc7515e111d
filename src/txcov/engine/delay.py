"""The engine owns the delay, so no policy can see a report early."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray


class DelayLine:
    """Gives back the rows that it was given `delay` rows earlier, and zeros before those."""

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._waiting: deque[NDArray[Any]] = deque()

    def shift(self, rows: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
        if self._delay == 0:
            return rows
        if not self._waiting:
            self._waiting.append(np.broadcast_to(np.zeros_like(rows[0]), (self._delay, *rows.shape[1:])))
        passing = max(len(rows) - self._delay, 0)
        due, needed = [], len(rows) - passing
        while needed:
            oldest = self._waiting.popleft()
            if len(oldest) > needed:
                self._waiting.appendleft(oldest[needed:])
            due.append(oldest[:needed])
            needed -= len(due[-1])
        self._waiting.append(rows[passing:].copy())
        return np.concatenate([*due, rows[:passing]], out=np.empty(rows.shape, rows.dtype) if out is None else out)
