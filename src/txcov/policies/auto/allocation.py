"""From one slot's modes to the beams that are sent: rank, power, water-filling and the radio."""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.columns import order_modes, strongest_first
from txcov.kernels.radio import Limits, fit_slot
from txcov.kernels.water import depth_for, fill, lowest
from txcov.policies.auto.pacer import Pacer, pace, sit_out, spend
from txcov.policies.auto.rank import choose_rank
from txcov.policies.auto.streams import fill_to_caps, turn_columns
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve, side_by_side

_ROUNDING = 4e-15  # of the strongest gain


class Budget(NamedTuple):
    avg_power: float
    peak: float  # over the average
    streams: int
    rx: int


class Modes(NamedTuple):
    """What one slot's channel is taken to be. The gain of each mode is attenuation × (its value + background)."""

    values: Array  # (subcarrier, mode), in any order
    directions: Array  # (subcarrier, tx, mode)
    background: float  # which every other direction has too
    discount: float  # a factor on the values beyond the first rx
    attenuation: float
    withheld: float  # the share of the errors that the values lack
    errors: Array  # the part of a gain that is error, for the strongest mode first
    shares: Array  # of an error's energy, in each of the receiver's directions
    is_report: bool  # a trusted one, so that having no modes means that the channel is silent
    is_codeword: bool  # whose columns must stay as they are


@inlined
def _has_ties(values: Array, order: Array, modes: int) -> bool:
    tied = False
    for j in range(1, modes):
        tied |= values[order[j]] > values[order[j - 1]] * (1.0 - 1e-9)
    return tied


@inlined
def _settle_ties(work: Workspace, limits: Limits | None, values: Array, directions: Array, order: Array) -> None:
    """A radio tells columns apart, so there the basis of equal modes must not be left to rounding."""
    if limits is not None and _has_ties(values, order, strongest_first(values, order)):
        order_modes(work, values, directions, limits.streams)


@kernel
def _take_strongest(
    work: Workspace,
    start: int,
    stop: int,
    limits: Limits | None,
    budget: Budget,
    modes: Modes,
    open_floor: float,
    floors: Array,
    out: Array,
) -> None:
    """Copy the strongest directions to `out`, with their floors. All other floors are `open_floor`."""
    tx, columns = out.shape[1:]
    order, work = reserve(work, modes.values.shape[1:], np.intp)
    for k in range(start, stop):
        values, directions = modes.values[k], modes.directions[k]
        _settle_ties(work, limits, values, directions, order)
        taken = min(strongest_first(values, order), budget.streams, columns)
        while taken > 0 and not values[order[taken - 1]] > _ROUNDING * values[order[0]] + 1e-290:
            taken -= 1
        for j in range(taken):
            value = values[order[j]] * (1.0 if j < budget.rx else modes.discount)
            floors[k, j] = 1.0 / (modes.attenuation * (value + modes.background) + modes.withheld * modes.errors[j])
        for j in range(taken, floors.shape[1]):
            floors[k, j] = open_floor
        if taken < columns:
            arrays.set_all(out[k], 0.0)
        for j in range(taken):
            source = order[j]
            for i in range(tx):
                out[k, i, j] = directions[i, source]


@inlined
def _as_columns_and_spread(water: Array, everywhere: float, powers: Array, spread: Array) -> None:
    """The background's water goes to every direction, so the columns hold only what they have beyond it."""
    for k in range(len(powers)):
        for j in range(powers.shape[1]):
            powers[k, j] = max(water[k, j] - everywhere, 0.0)
    arrays.set_all(spread, everywhere)


@kernel
def _water_fill(work: Workspace, floors: Array, open_floor: float, volume: float, powers: Array, spread: Array) -> None:
    bottom = lowest(floors)
    depth = depth_for(work, floors, bottom, volume)
    fill(floors, bottom, depth, np.inf)
    everywhere = max(depth - (open_floor - bottom), 0.0) if open_floor < np.inf else 0.0
    _as_columns_and_spread(floors, everywhere, powers, spread)


@inlined
def _plan_rank(work: Workspace, limits: Limits | None, budget: Budget, floors: Array, modes: Modes) -> None:
    if limits is not None and limits.linear and modes.errors[0] > 0.0:
        choose_rank(side_by_side(work), floors, modes.errors, modes.shares, budget.avg_power)


@inlined
def _send(
    work: Workspace,
    limits: Limits | None,
    budget: Budget,
    floors: Array,
    open_floor: float,
    modes: Modes,
    power: float,
    out: Beams,
    t: int,
    link: int,
) -> float:
    """Share out a slot's power, and return how much of it the radio lets through. Both are over the average."""
    directions, powers, spread = out.directions[t, link], out.powers[t, link], out.spread[t, link]
    volume = power * budget.avg_power * len(floors)
    if limits is None:
        _water_fill(one_at_a_time(work), floors, open_floor, volume, powers, spread)
        return power

    turning = limits.linear and len(limits.antenna_power) > 0 and limits.streams > 1 and not modes.is_codeword
    unscaled, work = reserve(work, (len(floors) * turning, *directions.shape[1:]), np.complex128)
    gains, work = reserve(work, (len(floors) * turning, floors.shape[1]), np.float64)
    arrays.copy(directions, unscaled)
    for k in range(len(gains)):
        for j in range(gains.shape[1]):
            gains[k, j] = 1.0 / floors[k, j]
    if limits.max_nats < np.inf:
        fill_to_caps(one_at_a_time(work), floors, modes.errors, budget.rx, volume, limits.max_nats)
        _as_columns_and_spread(floors, floors[0, -1] if open_floor < np.inf else 0.0, powers, spread)
        total = arrays.total(powers) + spread[0] * floors.size
        if spread[0] > 0.0:  # caps differ from one direction to the next, and the spread cannot
            arrays.copy_scaled(powers, volume / total, powers)
            arrays.copy_scaled(spread, volume / total, spread)
    else:
        _water_fill(one_at_a_time(work), floors, open_floor, volume, powers, spread)
    if len(limits.antenna_power) > 0:
        power = fit_slot(work, limits, out, t, link) / budget.avg_power
    if turning:
        turn_columns(work, unscaled, gains, directions, powers)
    return power


@kernel
def allocate(
    work: Workspace, limits: Limits | None, budget: Budget, pacer: Pacer, modes: Modes, out: Beams, t: int, link: int
) -> float:
    """Fill in one slot of one link, and return the pacer's share in its power.

    An estimate can have no modes on a live channel: a linear prediction of HᴴH may be negative, and all taps may be 0.
    """
    subcarriers, tx, columns = out.directions.shape[2:]
    spreading = modes.background * modes.attenuation > 1e-290 and budget.streams == tx
    open_floor = 1.0 / (modes.attenuation * modes.background) if spreading else np.inf
    floors, work = reserve(work, (subcarriers, tx if spreading else columns), np.float64)
    _take_strongest(
        one_at_a_time(work), 0, subcarriers, limits, budget, modes, open_floor, floors, out.directions[t, link]
    )
    _plan_rank(work, limits, budget, floors, modes)
    power, paced = 1.0, 0.0
    if lowest(floors) == np.inf:
        if not (modes.is_report or sit_out(pacer, budget.peak)):
            spread_evenly(budget, out, t, link)
            return 0.0
        power = 0.0
    elif budget.peak > 1.0:
        power, paced = pace(one_at_a_time(work), pacer, floors, budget.avg_power * subcarriers, budget.peak)
    spend(pacer, _send(work, limits, budget, floors, open_floor, modes, power, out, t, link))
    return paced


@inlined
def spread_evenly(budget: Budget, out: Beams, t: int, link: int) -> None:
    """With no direction to prefer. It spends the average power, or less if the radio says so, and saves nothing."""
    arrays.set_all(out.directions[t, link], 0.0)
    arrays.set_all(out.powers[t, link], 0.0)
    arrays.set_all(out.spread[t, link], budget.avg_power / out.directions.shape[3])
