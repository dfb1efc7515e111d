"""The distribution of a slot's rate over a run that comes in pieces, in memory that does not grow with its slots."""

import math

import numpy as np
from numpy.typing import NDArray

_LEAST, _MOST = 1e-9, 1e5  # bit/s/Hz; a lower rate counts as zero
_WIDTH = 1e-3  # of a bin, in nepers
_BINS = math.ceil(math.log(_MOST / _LEAST) / _WIDTH) + 1
_POINTS = 1001


class Quantiles:
    """A histogram of every slot, whose bins are 0.1% wide."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, np.int64)

    def add(self, rates: NDArray[np.float64]) -> None:
        bins = np.rint(np.log(np.fmin(np.fmax(rates, _LEAST), _MOST) / _LEAST) / _WIDTH)
        self._counts += np.bincount(bins.astype(np.intp).ravel(), minlength=_BINS)

    def values(self) -> NDArray[np.float64]:
        """The rates that 0%, 0.1%, ... 100% of the slots do not pass."""
        below = self._counts.cumsum()
        bins = below.searchsorted(np.linspace(0, below[-1], _POINTS).clip(min=1))
        return np.where(bins > 0, _LEAST * np.exp(_WIDTH * bins), 0.0)
