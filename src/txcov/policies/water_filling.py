"""Water-filling at constant power."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from txcov.kernels.batched import Matrices
from txcov.kernels.batched_beams import beam_workspace
from txcov.kernels.beams import Beams
from txcov.kernels.radio import Limits
from txcov.kernels.water import pour
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.policies.newest import Newest, newest_modes
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array, Workspace


@dataclass(frozen=True)
class WaterFilling(Policy):
    """Water-fill ``avg_power`` on the newest report, as if it were the channel."""

    avg_power: float
    delay: int = 0

    def __post_init__(self) -> None:
        self._set_limits(None, self.delay)

    def _plan(self, group: Group) -> Plan:
        settings, state = Settings(self.avg_power, group.limits), Newest.none_yet(group)
        return Plan(settings, state, columns=group.modes, by_newest=True)

    def _check_state(self, state: Newest, group: Group, slot: int) -> None:
        state.check()


class Settings(NamedTuple):
    avg_power: float
    limits: Limits | None


@update_for(Settings)
def update(
    work: Workspace,
    settings: Settings,
    state: Newest,
    slot: int,
    reports: Array,
    arrived: Array,
    out: Beams,
    log: Array,
) -> None:
    newest_modes(work, settings.limits, state, reports, arrived, settings.avg_power, out)
    pour(work, out.powers, settings.avg_power * reports.shape[2], np.inf)


_update = Entry(update)


def water_filled(channels: Matrices, avg_power: float, limits: Limits | None) -> Beams:
    """What the policy chooses for these reports of one link, (slot, 1, subcarrier, rx, tx)."""
    slots, _, subcarriers, rx, tx = channels.shape
    group = Group(0, 1, subcarriers, rx, tx)
    work = beam_workspace(rx, tx, group.modes, batch=slots * subcarriers, extra=16 * slots)
    out, arrived = Beams.empty(channels.shape[:3], tx, group.modes), np.ones((slots, 1), np.bool_)
    _update(work, Settings(avg_power, limits), Newest.none_yet(group), 0, channels, arrived, out, np.empty((0, 0, 0)))
    return out
