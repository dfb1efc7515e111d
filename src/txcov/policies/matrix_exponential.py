"""Matrix exponential learning."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from txcov import _checks
from txcov.kernels import arrays
from txcov.kernels.capacity import add_gradient
from txcov.kernels.eigen import compose, decompose
from txcov.policies.base import MAX_STEP, Group, Plan, Policy, update_for
from txcov.policies.covariances import check_stored, starting_covariances
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, flat, reserve

_MAX_SCORE = 1e150  # its square must not overflow
_RISKY_MOVE = 5.0  # a first step that moves the score by more puts nearly all the power on one mode
_HARMLESS_SNR = 0.03  # below it one mode is about as good as all


@dataclass(frozen=True)
class MatrixExponential(Policy):
    """Learn the best fixed covariance from late reports (Mertikopoulos and Moustakas, arXiv:1502.01653).

    A score ``Y`` sums the gradients of the rate, the one that arrives in slot t weighted by ``step / t**decay``,
    and ``Q = avg_power exp(Y) / tr exp(Y)``. Each gradient is taken at the covariance that its slot used.

    Gradients reach tx / ``avg_power``, so a step near ``avg_power`` / tx suits any units. The default suits a power
    near 1 on a few antennas, and warns elsewhere.
    """

    avg_power: float
    _: KW_ONLY
    step: float = 1.0
    decay: float = 0.5
    delay: int = 1

    def __post_init__(self) -> None:
        self._set_limits(None, self.delay, least_delay=1)
        self._set(step=_checks.number("step", _checks.positive("step", self.step), most=MAX_STEP))
        self._set(decay=_checks.number("decay", self.decay, 0, 1))

    def _doubts(self, links: Group, noise_power: float, gain: float | None) -> Iterator[str]:
        safe_step = self.avg_power / links.tx
        matters = links.tx > 1 and (gain is None or gain * self.avg_power > _HARMLESS_SNR)
        if matters and self.step == MatrixExponential.step > _RISKY_MOVE * safe_step:
            yield (
                f"The default step of mxl is large for a power of {self.avg_power:g} on {links.tx} antennas, so its "
                f"rate can fall far below uniform power's. In Python, give MatrixExponential step={safe_step:.2g}."
            )

    def _stored_covariances(self) -> int:
        return self.delay + 1

    def _plan(self, group: Group) -> Plan:
        sent = starting_covariances(group, self.avg_power, self.delay)
        return Plan(Settings(self.avg_power, self.step, self.decay), State(np.zeros_like(sent[0]), sent))

    def _check_state(self, state: "State", group: Group, slot: int) -> None:
        check_stored(state.sent, self.avg_power)
        size = abs(state.score).max()
        if size > _MAX_SCORE or abs(state.score - state.score.conj().swapaxes(-1, -2)).max() > 1e-9 * size:
            raise ValueError("Its score is not Hermitian, or too large to be a sum of gradients.")


class Settings(NamedTuple):
    avg_power: float
    step: float
    decay: float


class State(NamedTuple):
    score: Array
    sent: Array  # the last `delay` covariances, slot t at index t % delay


@inlined
def _softmax(values: Array, total: float) -> None:
    cells, top = flat(values), -np.inf
    for value in cells:
        top = max(top, value)
    for i in range(len(cells)):
        cells[i] = math.exp(cells[i] - top)
    arrays.copy_scaled(cells, total / arrays.total(cells), cells)


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Array, log: Array
) -> None:
    links, subcarriers, tx, _ = state.score.shape
    values, work = reserve(work, (links, subcarriers, tx), np.float64)
    for t in range(len(reports)):
        q = state.sent[(slot + t) % len(state.sent)]
        add_gradient(work, reports[t], q, settings.step / max(slot + t, 1.0) ** settings.decay, state.score)
        decompose(work, state.score, values, q, False)
        for link in range(links):
            _softmax(values[link], settings.avg_power * subcarriers)
        compose(work, values, q, q)
        arrays.copy(q, out[t])
