"""The compiled calls that the engine makes. Arrays are slot first: (slot, link, subcarrier, ...)."""

import math
from typing import Any

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.capacity import beam_rates, covariance_rates
from txcov.kernels.projection import total_trace
from txcov.policies.base import Group, Plan, update
from txcov.policies.beams import Beams, expand
from txcov.simd.held import Held, held
from txcov.simd.jit import Entry
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, flat, pools, reserve

_BITS_PER_NAT = 1 / math.log(2)


def workspace(group: Group, *, batch: int, square: bool, slots: int = 1, buffers: int = 0) -> Workspace:
    """Enough for any policy: a few of one slot's covariances or channels, and a few numbers for each matrix."""
    _, links, subcarriers, rx, tx = group
    one_slot = 16 * tx * (max(rx, tx) if square else rx)
    each = (6 + buffers * slots) * one_slot + (32 + 16 * buffers) * slots + 1024
    return Workspace(rx, tx, batch=batch, square=square, extra=links * subcarriers * each)


def policy_workspace(plan: Plan, group: Group, slots: int) -> Workspace:
    """Links and subcarriers always go side by side. Slots do too, unless each depends on the one before."""
    batch = group.links * group.subcarriers * (slots if plan.sends_beams or plan.buffers else 1)
    return workspace(group, batch=batch, square=not plan.sends_beams, slots=slots, buffers=plan.buffers)


@inlined
def _is_sound(array: Array) -> bool:
    return arrays.energy(array) <= MAX_MAGNITUDE**2


@Entry
def is_sound(array: Array) -> bool:
    """Whether the entries are finite, and small enough to compute with."""
    return _is_sound(array)


@Entry
def advance(
    work: Workspace, settings: Any, state: Any, slot: int, reports: Array, arrived: Array, out: Any, log: Array
) -> None:
    update(work, settings, state, slot, reports, arrived, out, log)


@Entry
def expand_beams(work: Workspace, beams: Beams, out: Array) -> None:
    expand(work, beams, out)


@Entry
def score_beams(work: Workspace, channel: Array, beams: Beams, rate: Array, power: Array) -> None:
    subcarriers, _, tx = channel.shape[2:]
    nats, work = reserve(work, (*channel.shape[:3], 1), np.float64)
    spread, work = reserve(work, nats.shape, np.float64)
    each, rows = flat(beams.spread), pools(spread)
    arrays.pool_sums(beams.powers, 1.0 / subcarriers, power)
    arrays.blend(power, 1.0, each, tx)
    arrays.set_all(spread, 0.0)
    for row in range(len(rows)):
        if each[row] > 0.0:
            arrays.set_all(rows[row], each[row])
    beam_rates(work, channel, beams.directions, beams.powers, spread, nats)
    arrays.pool_sums(nats, _BITS_PER_NAT / subcarriers, rate)


@Entry
def score_covariances(work: Workspace, channel: Array, covariances: Array, rate: Array, power: Array) -> None:
    slots, links, subcarriers = channel.shape[:3]
    nats, work = reserve(work, (slots, links, subcarriers, 1), np.float64)
    for t in range(slots):
        for link in range(links):
            power[t, link] = total_trace(covariances[t, link]) * (1.0 / subcarriers)
    covariance_rates(work, channel, covariances, nats)
    arrays.pool_sums(nats, _BITS_PER_NAT / subcarriers, rate)


@inlined
def _one_slot(work: Workspace, sizes: tuple[int, int, int, int], report: Array, gain: float) -> Any:
    """A Controller's report, which has no slot or link axis, as the arrays of a run. A gain of 0 means no report."""
    subcarriers, rx, tx, logged = sizes
    reports, work = reserve(work, (1, 1, subcarriers, rx, tx), np.complex128)
    arrived, work = reserve(work, (1, 1), np.bool_)
    log, work = reserve(work, (1, 1, logged), np.float64)
    covariances, work = reserve(work, (1, 1, subcarriers, tx, tx), np.complex128)
    arrays.copy_scaled(report, gain, reports)
    arrived[0, 0] = gain > 0.0
    return reports, arrived, log, covariances, work


@Entry
def step_covariances(fixed: Held, slot: int, report: Array, gain: float, out: Array) -> bool:
    """One slot in one call. Returns False, with the state untouched, if the report is not sound."""
    work, settings, state, sizes = held(fixed)
    reports, arrived, log, covariances, work = _one_slot(work, sizes, report, gain)
    if not _is_sound(reports):
        return False
    update(work, settings, state, slot, reports, arrived, covariances, log)
    arrays.copy(covariances, out)
    return True


@Entry
def step_beams(fixed: Held, slot: int, report: Array, gain: float, out: Array) -> bool:
    """The same for a policy that sends beams."""
    work, settings, state, sizes = held(fixed)
    reports, arrived, log, covariances, work = _one_slot(work, sizes, report, gain)
    if not _is_sound(reports):
        return False
    subcarriers, rx, tx, _ = sizes
    directions, work = reserve(work, (1, 1, subcarriers, tx, min(rx, tx)), np.complex128)
    powers, work = reserve(work, (1, 1, subcarriers, min(rx, tx)), np.float64)
    spread, work = reserve(work, (1, 1), np.float64)
    beams = Beams(directions, powers, spread)
    update(work, settings, state, slot, reports, arrived, beams, log)
    expand(work, beams, covariances)
    arrays.copy(covariances, out)
    return True
