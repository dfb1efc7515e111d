"""Auto's state. Every array has a leading axis of links."""

from typing import NamedTuple

import numpy as np

from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.policies.auto.pacer import PACER
from txcov.policies.auto.scoreboard import SQUARES
from txcov.policies.auto.settings import Rules
from txcov.policies.auto.trials import SENT, Rivals
from txcov.policies.auto.uncertainty import WEIGHING
from txcov.policies.base import Group, named_arrays
from txcov.policies.covariances import check_stored
from txcov.prediction.soundness import check_memory
from txcov.prediction.state import Layout, Memory
from txcov.simd.workspace import Array


class Aside(NamedTuple):
    """A trusted report that the predictor has not been shown, and will be only if the next one is missing."""

    reports: Array
    slots: Array  # -1 if there is none


class State(NamedTuple):
    memory: Memory
    aside: Aside
    rivals: Rivals
    weighing: Array
    pacer: Array

    @classmethod
    def empty(cls, group: Group, rules: Rules, columns: int, delay: int, power: float) -> "State":
        links = group.links
        return cls(
            Memory.empty(links, Layout(*group.size[1:])),
            Aside(np.zeros(group.size, np.complex128), np.full(links, -1)),
            Rivals.empty(group, rules, columns, delay, power),
            np.zeros(links, WEIGHING),
            np.zeros(links, PACER),
        )

    @staticmethod
    def size(group: Group, rules: Rules, columns: int, delay: int) -> int:
        """In bytes, with the predictor's cache."""
        links, subcarriers, rx, tx = group.size
        trials = rules.waiting(delay) * len(rules.sources) * len(rules.subcarriers) * columns
        entries = tx * (subcarriers * (2 * rx + rules.learners * tx) + trials)
        return links * (Layout(subcarriers, rx, tx).state_bytes + 16 * entries + PACER.itemsize)

    def check(self, slot: int, avg_power: float) -> None:
        """Raise a ValueError for what would overspend, give NaN, or index outside an array. There is one link."""
        if not all(abs(array).max(initial=0) < 1e290 for array in named_arrays(self).values()):
            raise ValueError("Its state holds numbers that are infinite or too large.")
        pacer, board, rules = self.pacer[0], self.rivals.board[0], self.rivals.leads.shape[-1]
        if not 0 <= pacer["credit"] <= slot * (1 + 1e-9):
            raise ValueError(f"Its credit of {pacer['credit']:g} cannot have been saved in {slot} slots.")
        counts = (
            self.memory.stats["heard"][0],
            pacer["seen"],
            *(board[name] for name in ("reports", "scored", "guarded")),
        )
        chosen = board["leader"], *self.rivals.labels[0, :, SENT]
        if not (all(0 <= count <= slot for count in counts) and all(0 <= rule < rules for rule in chosen)):
            raise ValueError(f"Its counts of reports and trials do not fit {slot} slots.")
        powers = [pacer[name] for name in ("level", "start", "lower", "upper")] + [
            board["sizes"],
            board["hidden"],
            self.rivals.leads[0, SQUARES],
        ]
        if any(np.min(values) < 0 for values in powers + list(self.weighing[0])):
            raise ValueError("Its statistics have negative powers.")
        if max(abs(self.aside.reports).max(), abs(self.rivals.newest).max()) > MAX_MAGNITUDE:
            raise ValueError("Its newest report is too large.")
        if self.rivals.covariances.size:
            check_stored(self.rivals.covariances, avg_power)
        check_memory(self.memory)
