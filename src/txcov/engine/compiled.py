"""The compiled calls that the engine makes. Arrays are slot first: (slot, link, subcarrier, ...)."""

import math
from typing import Any

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.batched_beams import beam_workspace, slot_bytes
from txcov.kernels.beams import Beams, expand, spread_by_subcarrier, total_powers
from txcov.kernels.capacity import beam_rates, covariance_rates
from txcov.kernels.columns import eigenbeams, slot_precoders
from txcov.kernels.projection import total_trace
from txcov.kernels.radio import fit_slot
from txcov.policies.base import Group, Plan, update
from txcov.simd.held import Held, held
from txcov.simd.jit import Entry
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve

BITS_PER_NAT = 1 / math.log(2)


def matrix_bytes(group: Group, columns: int) -> int:
    """Of one channel or one decision, whichever is larger. `columns` is as in a Plan."""
    return 16 * group.tx * max(group.rx, columns or group.tx)


def workspace(
    group: Group, columns: int, *, batch: int, slots: int = 1, buffers: int = 0, scratch: int = 0
) -> Workspace:
    """Enough for any policy: a few of one slot's decisions or channels, and a few numbers for each matrix."""
    links, subcarriers, rx, tx = group.size
    numbers = 32 + 16 * buffers + (8 * tx if group.radio else 0)
    extra = scratch + links * subcarriers * (
        (6 + buffers * slots) * matrix_bytes(group, columns) + numbers * slots + 1024
    )
    if columns:
        return beam_workspace(rx, tx, columns, batch=batch, extra=extra + slot_bytes(subcarriers, tx, columns))
    return Workspace(rx, tx, batch=batch, square=True, extra=extra)


def policy_workspace(plan: Plan, group: Group, slots: int) -> Workspace:
    """Subcarriers always go side by side. Links and slots do too, unless the plan or the state stands in the way."""
    batch = group.subcarriers * (1 if plan.sequential else group.links * (slots if plan.columns or plan.buffers else 1))
    return workspace(group, plan.columns, batch=batch, slots=slots, buffers=plan.buffers, scratch=plan.scratch)


@Entry
def advance(
    work: Workspace,
    settings: Any,
    state: Any,
    slot: int,
    reports: Array,
    arrived: Array,
    out: Any,
    log: Array,
    more: Any,
) -> None:
    """`more` holds the plan's ``further_arguments``."""
    update(work, settings, state, slot, reports, arrived, out, log, *more)


@Entry
def score_beams(work: Workspace, channel: Array, beams: Beams, rate: Array, power: Array) -> None:
    nats, work = reserve(work, (*channel.shape[:3], 1), np.float64)
    spread, work = spread_by_subcarrier(work, beams)
    total_powers(beams, power)
    beam_rates(work, channel, beams.directions, beams.powers, spread, nats)
    arrays.pool_sums(nats, BITS_PER_NAT / channel.shape[2], rate)


@Entry
def score_covariances(work: Workspace, channel: Array, covariances: Array, rate: Array, power: Array) -> None:
    slots, links, subcarriers = channel.shape[:3]
    nats, work = reserve(work, (slots, links, subcarriers, 1), np.float64)
    for t in range(slots):
        for link in range(links):
            power[t, link] = total_trace(covariances[t, link]) * (1.0 / subcarriers)
    covariance_rates(work, channel, covariances, nats)
    arrays.pool_sums(nats, BITS_PER_NAT / subcarriers, rate)


@inlined
def _one_slot(work: Workspace, sizes: tuple[int, int, int, int], report: Array, gain: float) -> Any:
    """A Controller's report, which has no slot or link axis, as the arrays of a run. A gain of 0 means no report."""
    subcarriers, rx, tx, logged = sizes
    reports, work = reserve(work, (1, 1, subcarriers, rx, tx), np.complex128)
    arrived, work = reserve(work, (1, 1), np.bool_)
    log, work = reserve(work, (1, 1, logged), np.float64)
    arrays.copy_scaled(report, gain, reports)
    arrived[0, 0] = gain > 0.0
    return reports, arrived, log, work


@inlined
def _is_one_slot(report: Array, sizes: tuple[int, int, int, int]) -> bool:
    """Whether the report really has this shape, and is C-contiguous. Any stride serves an axis of length 1."""
    subcarriers, rx, tx, _ = sizes
    fits, stride = report.shape[-2:] == (rx, tx) and report.size == subcarriers * rx * tx, 16
    for axis in range(report.ndim - 1, -1, -1):
        fits &= report.shape[axis] == 1 or report.strides[axis] == stride
        stride *= report.shape[axis]
    return fits


@inlined
def _step(work: Workspace, first_half: Any, policy: Any, slot: int, report: Array, gain: float, out: Any) -> bool:
    settings, state, sizes, more = policy
    if not _is_one_slot(report, sizes):
        return False
    reports, arrived, log, work = _one_slot(work, sizes, report, gain)
    sound = arrays.energy(reports) <= MAX_MAGNITUDE**2
    if sound:
        if first_half is not None:
            update(work, first_half, state, slot, reports, arrived, out, log, *more)
        update(work, settings, state, slot, reports, arrived, out, log, *more)
    return sound


@Entry
def step_covariances(fixed: Held, slot: int, report: Array, gain: float, out: Array) -> bool:
    """One slot in one call. Returns False, with the state untouched, if the report is not sound or is misshapen.

    The choice stays among the held arrays for ``transmit``. Its covariance goes to `out`, unless that is empty.
    """
    work, _, first_half, settings, state, sizes, more, covariances = held(fixed)
    if not _step(work, first_half, (settings, state, sizes, more), slot, report, gain, covariances):
        return False
    arrays.copy(covariances, out)
    return True


@Entry
def step_beams(fixed: Held, slot: int, report: Array, gain: float, out: Array) -> bool:
    """The same for a policy that sends beams."""
    work, square_work, first_half, settings, state, sizes, more, beams = held(fixed)
    if not _step(work, first_half, (settings, state, sizes, more), slot, report, gain, beams):
        return False
    if out.size:
        expand(square_work, beams, out)
    return True


@inlined
def _as_beams(work: Workspace, covariances: Array | None, streams: int, beams: Beams) -> None:
    if covariances is not None:
        eigenbeams(work, covariances, streams, beams)


@Entry
def transmit(fixed: Held, as_precoder: bool, out: Array) -> None:
    """Fit the choice of a step to the radio, and write its precoders or covariances, (subcarrier, tx, column)."""
    work, limits, covariances, beams = held(fixed)
    _as_beams(work, covariances, limits.streams, beams)
    fit_slot(work, limits, beams, 0, 0)
    if as_precoder:
        slot_precoders(one_at_a_time(work), beams.directions[0, 0], beams.powers[0, 0], beams.spread[0, 0], out)
    else:
        expand(work, beams, out)
