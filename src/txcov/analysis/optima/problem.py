"""What an optimum is asked, and what it answers."""

import math
from typing import NamedTuple

import numpy as np

from txcov.analysis.optima.matrices import log_det
from txcov.analysis.optima.prices import Limits
from txcov.engine.radio import precoder_rates
from txcov.kernels.batched import Matrices, Reals
from txcov.link.radio import Radio

_BLOCK = 2**20  # precoders' entries that are scored at once


class Problem(NamedTuple):
    """A channel (link, slot, subcarrier, rx, tx) and a radio, in units in which the noise and the average power are 1.

    `limits` is None if no antenna can reach its own. `linear` is whether the receiver is the LMMSE one.
    """

    h: Matrices
    weights: Reals
    peak: float
    limits: Limits | None
    streams: int
    linear: bool
    max_bits: float | None

    @property
    def most_power(self) -> float:
        """In one slot."""
        return min(self.peak, self.limits.antennas.sum()) if self.limits else self.peak

    @property
    def max_sinr(self) -> float:
        return math.expm1(self.max_bits * math.log(2)) if self.max_bits else math.inf

    def rates(self, columns: Matrices) -> Reals:
        """Of precoders (link, slot or 1, subcarrier, tx, stream), as a run scores them: (link, slot)."""
        if not (self.linear or self.max_bits):
            return log_det(self.h @ columns).mean(-1)
        radio = Radio(receiver="lmmse" if self.linear else "optimal", max_bits=self.max_bits)
        columns = np.broadcast_to(columns, (*self.h.shape[:2], *columns.shape[2:]))
        size = max(_BLOCK // columns[:, 0].size, 1)
        blocks = (np.s_[:, first : first + size] for first in range(0, len(self.weights), size))
        return np.hstack([precoder_rates(radio, self.h[b], columns[b]).mean(-1) for b in blocks]) * math.log(2)


class Solution(NamedTuple):
    """Feasible columns, and for each link an upper bound. `tight` is whether the method should close the gap."""

    columns: Matrices
    bound: Reals
    tight: bool


def better_of(problem: Problem, candidates: list[Matrices]) -> Matrices:
    """For each link, the columns with the best mean rate."""
    best = np.argmax([problem.rates(columns) @ problem.weights for columns in candidates], 0)
    return np.choose(best.reshape(-1, 1, 1, 1, 1), candidates)
