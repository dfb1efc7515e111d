"""The engine owns the delay, so no policy can see a report early."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray


class DelayLine:
    """Gives back the rows that it was given `delay` rows earlier, and zeros before those."""

    def __init__(self, delay: int) -> None:
        self._delay = self._zeros_left = delay
        self._waiting: deque[NDArray[Any]] = deque()

    def shift(self, rows: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
        if self._delay == 0:
            return rows
        out = np.empty(rows.shape, rows.dtype) if out is None else out
        held, filled = min(len(rows), self._delay), min(len(rows), self._zeros_left)
        out[:filled] = 0
        self._zeros_left -= filled
        while filled < held:
            oldest = self._waiting.popleft()
            due, rest = oldest[: held - filled], oldest[held - filled :]
            if len(rest):
                self._waiting.appendleft(rest)
            out[filled : filled + len(due)] = due
            filled += len(due)
        out[held:] = rows[: len(rows) - held]
        self._waiting.append(rows[len(rows) - held :].copy())
        return out
