"""Water-filling at constant power."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from txcov.kernels.beams import Beams
from txcov.kernels.radio import Limits
from txcov.kernels.water import pour
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.policies.newest import Newest, newest_modes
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
        return Plan(settings, state, columns=group.modes)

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
