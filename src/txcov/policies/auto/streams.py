"""Planning for a radio: how many streams to send, how much power each can use, and how to turn their columns.

Tables here are one slot's (subcarrier, mode), with the strongest mode first.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import multiply, multiply_hermitian, normalise_column, scale_columns
from txcov.kernels.eigen import diagonalise
from txcov.kernels.elementary import log1p
from txcov.kernels.water import depth_for, fill, lowest
from txcov.simd.lanes import maximum, where
from txcov.simd.matrix import count, gather, load, scatter, scratch, store
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_WORTH_A_STREAM = 0.02  # of the rate: on a coded link a weak stream costs more than it adds
_FADING_COST = 0.45  # nats, for each unit of an SINR's relative variance


@kernel
def choose_rank(work: Workspace, floors: Array, errors: Array, rx: int, power: float) -> None:
    """Keep on each subcarrier the number of streams for which an LMMSE receiver's expected rate is highest.

    With the shares a and b of two modes' gains known, their columns overlap at the receiver by (1 - a b) / rx on
    average. A stream loses that much of its SNR to each other stream that is strong enough to be cancelled, and what it
    keeps varies, which costs rate too.

    Args:
        errors: the part of each mode's gain that is error.
    """
    modes = floors.shape[1]
    for first in range(0, len(floors), work.width):
        bottom = gather(work, floors, first, 0)
        best, best_rank, filled = bottom * 0.0, bottom * 0.0 + 1.0, power
        for rank in range(1, modes + 1):
            height = gather(work, floors, first, rank - 1) - bottom
            filled += height
            depth, strong, strong_and_known, rate = filled * (1.0 / rank), 0.0, 0.0, 0.0
            for counted in range(2):  # the first pass sums over the streams, and the second takes each against the rest
                for j in range(rank):
                    floor = gather(work, floors, first, j)
                    snr = maximum(depth - (floor - bottom), 0.0) / floor
                    known = maximum(1.0 - errors[j] * floor, 0.0)
                    strength = snr / (snr + 2.0 - known)  # a stream that fades is strong less often
                    if not counted:
                        strong, strong_and_known = strong + strength, strong_and_known + strength * known
                        continue
                    kept = 1.0 - (strong - strength - known * (strong_and_known - strength * known)) * (1.0 / rx)
                    sinr, variance = snr * kept, (1.0 - known * known) / (rx * kept)
                    rate += log1p(sinr) - _FADING_COST * variance * (sinr / (1.0 + sinr)) * (sinr / (1.0 + sinr))
            better = where(depth > height, rate, 0.0) > best * (1.0 + _WORTH_A_STREAM)
            best, best_rank = where(better, rate, best), where(better, 1.0 * rank, best_rank)
        for j in range(1, modes):
            scatter(where(best_rank > j, gather(work, floors, first, j), np.inf), floors, first, j)


@kernel
def fill_to_caps(work: Workspace, floors: Array, errors: Array, rx: int, volume: float, max_nats: float) -> None:
    """Water-fill, but give no stream more than carries `max_nats`, with a margin for its error, while others can."""
    powers, work = reserve(work, floors.shape, np.float64)
    water, work = reserve(work, floors.shape, np.float64)
    arrays.set_all(powers, 0.0)
    left, capped, most_snr = volume, True, math.expm1(min(max_nats, 200.0))
    while capped and lowest(floors) < np.inf:
        arrays.copy(floors, water)
        fill(water, lowest(floors), depth_for(work, floors, lowest(floors), left), np.inf)
        capped = False
        for k in range(len(floors)):
            for j in range(floors.shape[1]):
                unknown = min(errors[j] * floors[k, j], 1.0) if j < len(errors) else 1.0
                cap = most_snr * floors[k, j] * (1.0 + 2.0 * rx * math.sqrt(unknown))
                if water[k, j] > cap:
                    powers[k, j], floors[k, j], left, capped = cap, np.inf, max(left - cap, 0.0), True
    if not capped:
        arrays.blend(powers, 1.0, water, 1.0)
    total = arrays.total(powers)
    arrays.copy_scaled(powers, volume / total if total > 0.0 else 0.0, floors)


@kernel
def turn_columns(work: Workspace, modes: Array, gains: Array, directions: Array, powers: Array) -> None:
    """Mix a precoder's columns, with the same covariance, so that they arrive orthogonal on the channel's modes."""
    tx, n = directions.shape[1:]
    for table in (flat(gains), flat(powers)):
        for i in range(len(table)):
            table[i] = math.sqrt(table[i])
    v, work = scratch(work, tx, n)
    w, work = scratch(work, tx, n)
    received, work = scratch(work, n, n)
    overlaps, work = scratch(work, n, n)
    turn, work = scratch(work, n, n)
    for first in range(0, count(directions), work.width):
        load(modes, first, v)
        load(directions, first, w)
        scale_columns(work, v, gains, first, v)
        scale_columns(work, w, powers, first, w)
        multiply(v.H, w, received)
        multiply_hermitian(received.H, received, overlaps)
        diagonalise(work, overlaps, turn)
        multiply(w, turn, v)
        for j in range(n):
            norm = normalise_column(v, j)
            scatter(norm * norm, powers, first, j)
        store(v, directions, first)
