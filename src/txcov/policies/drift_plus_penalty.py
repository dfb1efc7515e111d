"""Algorithm 1."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from txcov import _checks
from txcov.kernels.beams import Beams
from txcov.kernels.radio import Limits, fit_slot
from txcov.kernels.water import BOTTOM, DEPTH, fill, levels
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.policies.newest import Newest, newest_modes
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, reserve


@dataclass(frozen=True)
class DriftPlusPenalty(Policy):
    """Spend power when the channel is good, using an instantaneous report (Algorithm 1).

    Each slot maximises ``v log det(I + H Q Hᴴ) - Z tr Q`` subject to ``tr Q <= peak_power``.
    The queue ``Z`` accumulates power spent above ``avg_power``, so the mean power over t slots can exceed
    ``avg_power`` by up to Z/t. ``Result.queue`` records it. Under a radio it counts the power really sent.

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
        settings = Settings(self.avg_power, self.peak_power, self.v, group.limits)
        return Plan(settings, state, columns=group.modes, logged=("queue",), by_newest=True)

    def _check_state(self, state: "State", group: Group, slot: int) -> None:
        state.newest.check()
        if not (np.isfinite(state.queue) & (state.queue >= 0)).all():
            raise ValueError("Its queue is negative or infinite.")


class Settings(NamedTuple):
    avg_power: float
    peak_power: float
    v: float
    limits: Limits | None


class State(NamedTuple):
    queue: Array
    newest: Newest


@inlined
def _power_sent(work: Workspace, limits: Limits | None, out: Beams, t: int, link: int, water: float) -> float:
    if limits is None:
        return water + out.spread[t, link, 0] * out.directions.shape[3]
    return fit_slot(work, limits, out, t, link)


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Beams, log: Array
) -> None:
    slots, links, subcarriers = reports.shape[:3]
    newest_modes(work, settings.limits, state.newest, reports, arrived, settings.avg_power, out)
    peak, work = reserve(work, (slots, links, 2), np.float64)
    levels(work, out.powers, settings.peak_power * subcarriers, peak)
    for link in range(links):
        queue = state.queue[link]
        for t in range(slots):
            level = settings.v / queue  # infinite while the queue is empty
            water = fill(out.powers[t, link], peak[t, link, BOTTOM], peak[t, link, DEPTH], level) * (1.0 / subcarriers)
            queue = queue - settings.avg_power + _power_sent(work, settings.limits, out, t, link, water)
            log[t, link, 0] = queue = queue if queue > 0.0 else 0.0
        state.queue[link] = queue
