"""What Auto's candidates propose, from late reports. Each proposal spends the average power.

None depends on what was sent, so each proposes for a whole stretch of slots at once, side by side. Arrays here are
(slot, link, subcarrier, ...), and `energies` is (slot, link): zero where a report is missing or silent.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.capacity import rates_and_gradients
from txcov.kernels.eigen import compose, decompose, find_modes
from txcov.kernels.projection import add_identity, project
from txcov.kernels.water import pour
from txcov.policies.auto.predictor import Predictor, predict, record
from txcov.policies.base import Group
from txcov.policies.covariances import starting_covariances
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

STRETCH = 16  # slots: stretches start at multiples of this, so results do not depend on how a trace is cut
_MEMORIES = (4, 32, 512)  # slots, of the running means of HᴴH
_PERIODS = (2, 8, 32)  # slots between water-fillings on each
_STEP = 1.5  # of the gradient candidate, in budgets: its first step's length
_STEP_MEMORY = 64  # stretches

# Each with its first weight. Narrow beams start low: where they help they soon prove it, and where they do not,
# their noisy scores take long to show it.
CANDIDATES = {
    "newest": 0.04,
    "predicted": 0.04,
    "mean-4": 0.04,
    "mean-32": 0.1,
    "mean-512": 0.26,
    "gradient": 0.26,
    "uniform": 0.26,
}
NEWEST, PREDICTED, MEANS, GRADIENT, UNIFORM = 0, 1, 2, 5, 6


class Knowledge(NamedTuple):
    """What the reports have taught."""

    newest: Array  # the newest report that was not silent
    loudness: Array  # a slowly fading maximum of each link's energy
    predictor: Predictor
    means: Array  # of HᴴH, (memory, link, subcarrier, tx, tx)
    counts: Array  # how many reports each mean holds, (memory, link)
    slope: Array  # the sum of the gradients in this stretch
    slopes: Array  # the running sum of its squared norm, for each link
    standing: Array  # the proposals of the means, the gradient and uniform power

    @classmethod
    def none_yet(cls, group: Group, avg_power: float, delay: int) -> "Knowledge":
        return cls(
            np.zeros(group.size, np.complex128),
            np.zeros(group.links),
            Predictor.untrained(group, delay),
            np.zeros((len(_MEMORIES), *group.covariance_shape), np.complex128),
            np.zeros((len(_MEMORIES), group.links)),
            np.zeros(group.covariance_shape, np.complex128),
            np.zeros(group.links),
            starting_covariances(group, avg_power, len(CANDIDATES) - MEANS),
        )


@kernel
def believe(
    work: Workspace,
    known: Knowledge,
    slot: int,
    delay: int,
    reports: Array,
    arrived: Array,
    energies: Array,
    out: Array,
) -> None:
    """What each slot's channel is taken to be: out[NEWEST] and out[PREDICTED]."""
    for link in range(reports.shape[1]):
        for t in range(len(reports)):
            if arrived[t, link]:
                record(known.predictor, link, slot + t - delay, reports[t, link])
            if energies[t, link] > 0.0:
                arrays.copy(reports[t, link], known.newest[link])
                known.loudness[link] = max(energies[t, link], 0.99 * known.loudness[link])
            arrays.copy(known.newest[link], out[NEWEST, t, link])
            predict(work, known.predictor, link, slot + t, delay, 4.0 * known.loudness[link], out[PREDICTED, t, link])


@kernel
def _water_fill(work: Workspace, floors: Array, directions: Array, power: float, out: Array) -> None:
    """Where nothing is known, or all is silent, the power is spread evenly."""
    slots, links, subcarriers, tx, _ = out.shape
    pour(work, floors, power * subcarriers, np.inf)
    compose(work, floors, directions, out)
    for t in range(slots):
        for link in range(links):
            if arrays.total(floors[t, link]) == 0.0:
                add_identity(out[t, link], power / tx)


@kernel
def follow(work: Workspace, beliefs: Array, power: float, out: Array) -> None:
    """Water-fill on a channel."""
    slots, links, subcarriers, rx, tx = beliefs.shape
    floors, work = reserve(work, (slots, links, subcarriers, min(rx, tx)), np.float64)
    directions, work = reserve(work, (slots, links, subcarriers, tx, min(rx, tx)), np.complex128)
    find_modes(work, beliefs, floors, directions)
    _water_fill(work, floors, directions, power, out)


@inlined
def _is_due(age: int, m: int) -> bool:
    return age & (_PERIODS[m] - 1) == 0 or 0 <= age < _PERIODS[m]


@kernel
def average(
    work: Workspace, known: Knowledge, m: int, age: int, grams: Array, energies: Array, power: float, out: Array
) -> None:
    """Water-fill, now and then, on running mean `m`. `age` is the number of the first report."""
    mean, count, standing = known.means[m], known.counts[m], known.standing[m]
    fresh, work = reserve(work, out.shape, np.complex128)
    due = 0
    for t in range(len(out)):
        for link in range(len(mean)):
            if energies[t, link] > 0.0:
                count[link] = min(count[link] + 1.0, _MEMORIES[m])
                arrays.blend(mean[link], 1.0 - 1.0 / count[link], grams[t, link], 1.0 / count[link])
        if _is_due(age + t, m):
            arrays.copy(mean, fresh[due])
            due += 1
    fresh = fresh[:due]
    gains, work = reserve(work, fresh.shape[:-1], np.float64)
    decompose(work, fresh, gains, fresh, True)
    floors = flat(gains)
    for i in range(len(floors)):
        floors[i] = 1.0 / floors[i] if floors[i] > 1e-290 else np.inf
    _water_fill(work, gains, fresh, power, fresh)
    due = 0
    for t in range(len(out)):
        if _is_due(age + t, m):
            arrays.copy(fresh[due], standing)
            due += 1
        arrays.copy(standing, out[t])


@kernel
def climb(work: Workspace, known: Knowledge, slot: int, reports: Array, power: float, out: Array) -> None:
    """Algorithm 3, with one step for each stretch, normalised by the gradients seen."""
    q = known.standing[GRADIENT - MEANS]
    slopes, work = reserve(work, out.shape, np.complex128)
    nats, work = reserve(work, (*out.shape[:3], 1), np.float64)
    for t in range(len(out)):
        arrays.copy(q, out[t])
    rates_and_gradients(work, reports, out, nats, slopes)
    for t in range(len(out)):
        arrays.blend(known.slope, 1.0, slopes[t], power)
    if (slot + len(out)) % STRETCH == 0:
        for link in range(len(q)):
            size = arrays.energy(known.slope[link]) / q.shape[1]
            if size > 0.0:
                known.slopes[link] += size - known.slopes[link] / _STEP_MEMORY
                arrays.blend(q[link], 1.0, known.slope[link], _STEP * power / math.sqrt(known.slopes[link] + size))
        project(work, q, power, True)
        arrays.set_all(known.slope, 0.0)
