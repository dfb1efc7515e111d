"""How much power a slot should get, from a budget that can be saved but never borrowed.

Each slot is summed up by three water levels: where it starts to take power, where it takes the average, and where
it takes the peak. The pacer looks for the one level at which recent slots would have spent the budget, and leans
on it to keep a small reserve. Powers here are in units of the average.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from txcov.kernels.water import depth_for, lowest, rate_at
from txcov.simd.lanes import WIDTH, Real, largest_lane, maximum, minimum, read_lanes, sum_lanes, where
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace

_WINDOW = 256  # slots remembered
_PERIOD = 16  # slots between searches for the level, once there are a few periods to look back on
_RESERVE = 0.3  # × √slots × the spread of a slot's power
_PATIENCE = 80  # slots in a row that are far too weak to take power, after which they get the average
_FAR = 30.0  # how many times the level such a slot's lowest floor is: no ordinary fade stays 15 dB under it
_RISK = 0.009  # the share of constant power's rate that saving may lose
_HORIZON = 5.0  # × √slots: how long it takes to close the gap to the reserve
_RESOLUTION = 1e-8  # of a level: the least that a unit of power raises it, or at a very low SNR rounding would hide it

Pacer: TypeAlias = Any  # a record of this dtype
PACER = np.dtype(
    [
        ("credit", float),  # budget so far, less power spent
        ("slack", float),  # rate that may still be risked, in nats
        ("level", float),
        ("seen", np.int64),
        ("idle", np.int64),  # slots since one was not far too weak
        ("start", float, _WINDOW),  # the level at which each remembered slot starts to take power,
        ("middle", float, _WINDOW),  # the level at which it takes the average,
        ("end", float, _WINDOW),  # the level at which it takes the peak,
        ("lower", float, _WINDOW),  # and the power that it takes per unit of level, below the middle
        ("upper", float, _WINDOW),  # and above it
    ]
)


@inlined
def _clip(x: Real, least: float, most: float) -> Real:
    return minimum(maximum(x, least), most)


@inlined
def _spending(pacer: Pacer, level: float, peak: float) -> tuple[float, float]:
    """The mean and the mean square of the power that the remembered slots take at this level."""
    slots = min(pacer.seen, _WINDOW)
    total, squares = 0.0, 0.0
    for i in range(0, slots, WIDTH):  # places not yet filled have no slope, and take nothing
        power = _clip((level - read_lanes(pacer.start, i)) * read_lanes(pacer.lower, i), 0.0, 1.0)
        power += _clip((level - read_lanes(pacer.middle, i)) * read_lanes(pacer.upper, i), 0.0, peak - 1.0)
        total += power
        squares += power * power
    return sum_lanes(total) / slots, sum_lanes(squares) / slots


@kernel
def _find_level(pacer: Pacer, peak: float) -> None:
    lows, highs = np.inf, 0.0
    for i in range(0, min(pacer.seen, _WINDOW), WIDTH):
        remembered = read_lanes(pacer.lower, i) > 0.0
        lows = minimum(lows, where(remembered, read_lanes(pacer.start, i), np.inf))
        highs = maximum(highs, where(remembered, read_lanes(pacer.end, i), 0.0))
    low, high = -largest_lane(-lows), largest_lane(highs)
    mean, square = _spending(pacer, pacer.level, peak)
    root = math.sqrt(pacer.seen)
    reserve = _RESERVE * root * min(math.sqrt(max(square - mean * mean, 0.0)), 4.0)
    target = min(1.0 + (pacer.credit - reserve) / (_HORIZON * root), peak)
    at_low, at_high = 0.0, peak
    for _ in range(40):
        if at_high - at_low < 0.05:
            break
        level = math.sqrt(low) * math.sqrt(high)
        spent, _square = _spending(pacer, level, peak)
        if spent < target:
            low, at_low = level, spent
        else:
            high, at_high = level, spent
    pacer.level = low + (high - low) * (target - at_low) / (at_high - at_low)


@kernel
def _wanted_power(pacer: Pacer, start: float, to_average: float, to_peak: float, peak: float) -> float:
    """The power for a slot whose lowest floor is `start`, and which takes the average and the peak at these depths."""
    i = pacer.seen % _WINDOW
    least = _RESOLUTION * (start + to_average)
    below, above = max(to_average, least), max(to_peak - to_average, least * (peak - 1.0))
    pacer.start[i], pacer.middle[i], pacer.end[i] = start, start + below, start + below + above
    pacer.lower[i], pacer.upper[i] = 1.0 / below, (peak - 1.0) / above
    pacer.seen += 1
    if pacer.seen < 4 * _PERIOD or pacer.seen % _PERIOD == 0:
        _find_level(pacer, peak)
    power = min(max((pacer.level - start) * pacer.lower[i], 0.0), 1.0)
    power += min(max((pacer.level - pacer.middle[i]) * pacer.upper[i], 0.0), peak - 1.0)
    return min(power, 1.0 + pacer.credit)


@kernel
def pace(work: Workspace, pacer: Pacer, floors: Array, volume: float, peak: float) -> tuple[float, float]:
    """The power for a slot with these floors, and the share of the pacer's saving that the slack could pay for.

    `volume` is the water that the average power is. The rate is concave in the power, so a share of a saving costs at
    most that share of its loss.
    """
    bottom = lowest(floors)
    constant = depth_for(work, floors, bottom, volume)
    power = _wanted_power(pacer, bottom, constant, depth_for(work, floors, bottom, peak * volume), peak)
    pacer.idle = pacer.idle + 1 if bottom > _FAR * pacer.level else 0
    power = max(power, 1.0) if pacer.idle >= _PATIENCE else power
    constant_rate = rate_at(floors, bottom, constant)
    loss = constant_rate - rate_at(floors, bottom, depth_for(work, floors, bottom, power * volume))
    pacer.slack += _RISK * constant_rate
    share = 1.0 if loss <= max(pacer.slack, 0.0) else max(pacer.slack, 0.0) / loss
    if share < 1.0:
        power = 1.0 + share * (power - 1.0)
        loss = constant_rate - rate_at(floors, bottom, depth_for(work, floors, bottom, power * volume))
    pacer.slack -= loss
    return power, share


@inlined
def spend(pacer: Pacer, power: float) -> None:
    pacer.credit = max(pacer.credit + (1.0 - power), 0.0)
