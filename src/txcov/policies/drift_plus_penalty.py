"""Algorithm 1."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from txcov import _checks
from txcov.kernels.water import BOTTOM, DEPTH, fill, levels
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.policies.beams import Beams, Newest, aim
from txcov.simd.workspace import Array, Workspace, reserve


@dataclass(frozen=True)
class DriftPlusPenalty(Policy):
    """Spend power when the channel is good, using an instantaneous report (Algorithm 1).

    Each slot maximises ``v log det(I + H Q Hᴴ) - Z tr Q`` subject to ``tr Q <= peak_power``.
    The queue ``Z`` accumulates power spent above ``avg_power``, so the mean power over t slots can exceed
    ``avg_power`` by up to Z/t. ``Result.queue`` records it.

    Args:
        v: the paper's V. A larger one comes nearer the optimum, and overspends for longer.
        queue: Z(0). A guess near its settled value shortens the overspending.
    """

    avg_power: float
    peak_power: float
    v: float = 100.0
    _: KW_ONLY
    queue: float = 0.0

    def __post_init__(self) -> None:
        self._set_limits(self.peak_power, delay=0)
        self._set(v=_checks.positive("v", self.v), queue=_checks.number("queue", self.queue, least=0))

    def _plan(self, group: Group) -> Plan:
        state = State(np.full(group.links, self.queue), Newest.none_yet(group))
        return Plan(Settings(self.avg_power, self.peak_power, self.v), state, sends_beams=True, logged=("queue",))


class Settings(NamedTuple):
    avg_power: float
    peak_power: float
    v: float


class State(NamedTuple):
    queue: Array
    newest: Newest


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Beams, log: Array
) -> None:
    slots, links, subcarriers, _, tx = reports.shape
    aim(work, state.newest, reports, arrived, settings.avg_power, out)
    peak, work = reserve(work, (slots, links, 2), np.float64)
    levels(work, out.powers, settings.peak_power * subcarriers, peak)
    for t in range(slots):
        for link in range(links):
            queue = state.queue[link]
            level = settings.v / queue  # infinite while the queue is empty
            power = fill(out.powers[t, link], peak[t, link, BOTTOM], peak[t, link, DEPTH], level) * (1.0 / subcarriers)
            queue += power + (out.spread[t, link] * tx - settings.avg_power)
            state.queue[link] = log[t, link, 0] = queue if queue > 0.0 else 0.0
