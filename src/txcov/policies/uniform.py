"""Equal power on every antenna."""

from dataclasses import dataclass
from typing import NamedTuple

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.simd.workspace import Array, Workspace


@dataclass(frozen=True)
class Uniform(Policy):
    """Send ``(avg_power / tx) I`` in every slot, whatever the reports say.

    The delay matters only under a ``Code``, where the newest report sets the MCS.
    """

    avg_power: float
    delay: int = 0

    def __post_init__(self) -> None:
        self._set_limits(None, self.delay)

    def _plan(self, group: Group) -> Plan:
        columns = max(group.modes, group.streams if group.streams < group.tx else 0)  # for a radio to put the spread in
        return Plan(Settings(self.avg_power / group.tx), state=(), columns=columns)


class Settings(NamedTuple):
    antenna_power: float


@update_for(Settings)
def update(
    work: Workspace,
    settings: Settings,
    state: tuple[()],
    slot: int,
    reports: Array,
    arrived: Array,
    out: Beams,
    log: Array,
) -> None:
    arrays.set_all(out.directions, 0.0)
    arrays.set_all(out.powers, 0.0)
    arrays.set_all(out.spread, settings.antenna_power)
