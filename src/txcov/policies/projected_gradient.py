"""Algorithm 3, with both of its extensions."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from txcov import _checks
from txcov.kernels import arrays
from txcov.kernels.capacity import add_gradient
from txcov.kernels.projection import project
from txcov.policies.base import MAX_STEP, Group, Plan, Policy, update_for
from txcov.policies.covariances import check_stored, frozen, starting_covariances, within_budget
from txcov.simd.workspace import Array, Workspace


@dataclass(frozen=True)
class ProjectedGradient(Policy):
    """Move towards the best fixed covariance, using late reports (Algorithm 3).

    ``Q(t) = project(Q(t - delay) + step D, avg_power)``, where ``D = Hᴴ (I + H Q Hᴴ)⁻¹ H`` is the gradient of
    the rate in slot ``t - delay``, by the report. Without a report, ``Q(t) = Q(t - delay)``.

    Args:
        step: the paper's γ, or ``"inv-sqrt"`` for 1/√t. A smaller one comes nearer the optimum, more slowly.
        covariance: Q(0), (tx, tx) or (subcarrier, tx, tx), within ``avg_power``. The default is uniform.
    """

    avg_power: float
    step: float | Literal["inv-sqrt"] = 0.01
    delay: int = 1
    _: KW_ONLY
    covariance: ArrayLike | None = None

    def __post_init__(self) -> None:
        self._set_limits(None, self.delay, least_delay=1)
        if isinstance(self.step, str):
            _checks.choice("step schedule", self.step, ["inv-sqrt"])
        else:
            self._set(step=_checks.number("step", _checks.positive("step", self.step), most=MAX_STEP))
        if self.covariance is not None:
            self._set(covariance=frozen(within_budget(self.covariance, self.avg_power)))

    def _stored_covariances(self) -> int:
        return self.delay

    def _plan(self, group: Group) -> Plan:
        step = 0.0 if isinstance(self.step, str) else self.step
        sent = starting_covariances(group, self.avg_power, self.delay, self.covariance)
        return Plan(Settings(self.avg_power, step), State(sent))

    def _check_state(self, state: "State", group: Group, slot: int) -> None:
        check_stored(state.sent, self.avg_power)


class Settings(NamedTuple):
    avg_power: float
    step: float  # 0 for 1/√t


class State(NamedTuple):
    sent: Array  # the last `delay` covariances, slot t at index t % delay


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Array, log: Array
) -> None:
    index = slot % len(state.sent)
    for t in range(len(reports)):
        q = state.sent[index]
        step = settings.step if settings.step > 0.0 else 1.0 / math.sqrt(max(slot + t, 1))
        add_gradient(work, reports[t], q, step, q)  # a missing report is zero, and so is its gradient
        project(work, q, settings.avg_power, True)
        arrays.copy(q, out[t])
        index = index + 1 if index + 1 < len(state.sent) else 0
