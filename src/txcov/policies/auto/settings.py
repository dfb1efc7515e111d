"""What stays fixed through a run of Auto, with the rules that it chooses among."""

from typing import NamedTuple

import numpy as np

from txcov.kernels.radio import Limits
from txcov.link import mcs
from txcov.policies.auto.learners import LEARNERS
from txcov.policies.base import Group
from txcov.simd.lanes import WIDTH
from txcov.simd.workspace import Array

# What a rule goes by. The first two rules are always the MODEL and the NEWEST report, each with all its streams.
MODEL, NEWEST, UNIFORM, LEARNER = range(4)
# In place of a number of streams: the one with the best expected rate, and a codeword's own columns.
BEST_RANK, AS_IT_IS = 0, -1

_GUARDED_TX, _GUARDED_ENTRIES = 16, 2**21  # the most tx, and subcarriers × tx² × (delay + 1), with a regret bound
_LEARNERS_TX, _LEARNERS_ENTRIES = 8, 2**13  # without the bound, the most tx or else subcarriers × tx² with learners
_SAMPLED_TRIALS = 8  # that wait at once, where not every slot is tried
_FIXED_RANKS = 4  # that are tried, at most


def is_guarded(subcarriers: int, tx: int, delay: int) -> bool:
    """Whether a link of this size has the regret bound, given exact reports and no radio."""
    return tx <= _GUARDED_TX and subcarriers * tx**2 * (delay + 1) <= _GUARDED_ENTRIES


class Rules(NamedTuple):
    sources: Array
    ranks: Array  # the most streams, or which learner
    subcarriers: Array  # on which they are scored
    guarded: bool  # whether the regret bound holds. Then every slot is tried, on every subcarrier.

    @classmethod
    def for_link(cls, group: Group, delay: int, exact: bool) -> "Rules":
        entries, limits = group.subcarriers * group.tx**2, group.limits
        guarded = exact and limits is None and is_guarded(group.subcarriers, group.tx, delay)
        rules = [(MODEL, BEST_RANK), (NEWEST, group.streams), (UNIFORM, 0)]
        if limits and limits.linear and group.streams > 1:
            ranks = np.unique(np.geomspace(1, group.streams, _FIXED_RANKS + 1).round().astype(int))
            rules += [(source, rank) for source in (MODEL, NEWEST) for rank in ranks[:-1]] + [(MODEL, group.streams)]
        if guarded or group.tx <= _LEARNERS_TX or entries <= _LEARNERS_ENTRIES:
            rules += [(LEARNER, learner) for learner in range(LEARNERS)]
        scored = group.subcarriers if guarded else min(group.subcarriers, WIDTH)
        sources, ranks = np.array(rules).T.copy()
        return cls(sources, ranks, (2 * np.arange(scored) + 1) * group.subcarriers // (2 * scored), guarded)

    def waiting(self, delay: int) -> int:
        """How many trials can wait for their reports at once."""
        return max(delay + 1 if self.guarded else min(delay + 1, _SAMPLED_TRIALS), 2)

    @property
    def learners(self) -> int:
        return int(np.sum(self.sources == LEARNER))


class Settings(NamedTuple):
    avg_power: float
    peak: float  # over the average
    rx: int
    streams: int  # the most that may be sent
    linear: bool  # whether the receiver is the LMMSE one
    limits: Limits | None
    table: mcs.Table | None  # under a code
    rules: Rules
    age: Array  # of the reports that arrive
    noise_share: float  # of their energy, by ``report_snr_db``; 0 without it
