"""The water level: the one allocation behind water-filling (Algorithm 2) and projection (Algorithm 4).

Floors are (..., subcarrier, mode), and the last two axes make one *pool*, with one level. A level is kept as a depth
above the pool's lowest floor, its *bottom*: at -120 dB the floors are 1e12 times the volume, and a level would
have no digits left for it.
"""

import math

import numpy as np

from txcov.simd.lanes import Real, count_lanes, first_lane, minimum, where
from txcov.simd.matrix import gather, scatter
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat, Stack, Table
from txcov.simd.workspace import Array, Workspace, one_at_a_time, pools, reserve, stack_kernel

BOTTOM, DEPTH = 0, 1


@inlined
def _depth(work: Workspace, floors: Array, first: int, bottom: Real, volume: float) -> Real:
    """The exact depth at which each pool from `first` on holds `volume`.

    The paper sorts the floors to find the wet ones. This finds the same set without the sort or its branches: level
    the water over the floors that may be wet, drop those left dry, and repeat until none is (Michelot's method).
    """
    depth, wet = volume, np.inf
    while True:
        filled, still_wet = volume, 0.0
        for j in range(floors.shape[1]):
            height = gather(work, floors, first, j) - bottom
            under = depth > height
            filled += where(under, height, 0.0)
            still_wet += where(under, 1.0, 0.0)
        fewer = where(still_wet > 0.0, wet, 0.0) > still_wet
        if not count_lanes(fewer):
            return depth
        depth, wet = where(fewer, filled / still_wet, depth), where(fewer, still_wet, 0.0)


@inlined
def _levels(work: Workspace, floors: Array, volume: float, out: Array) -> None:
    for first in range(0, len(floors), work.width):
        bottom = gather(work, floors, first, 0)
        for j in range(1, floors.shape[1]):
            bottom = minimum(bottom, gather(work, floors, first, j))
        scatter(bottom, out, first, BOTTOM)
        scatter(_depth(work, floors, first, bottom, volume), out, first, DEPTH)


@stack_kernel
def levels(work: Workspace, floors: Stack, volume: float, out: Table) -> None:
    """The BOTTOM and the DEPTH of each pool when it holds `volume`, (..., 2)."""
    rows = pools(floors)
    if rows.shape[1] == 1:
        for row in range(len(rows)):
            out[row, BOTTOM], out[row, DEPTH] = rows[row, 0], volume
    elif len(rows) < 4:
        _levels(one_at_a_time(work), rows, volume, out)
    else:
        _levels(work, rows, volume, out)


@inlined
def lowest(pool: Flat) -> float:
    """The bottom of a single pool."""
    bottom = np.inf
    for floor in pool:
        bottom = bottom if bottom < floor else floor
    return bottom


@kernel
def depth_for(work: Workspace, pool: Array, bottom: float, volume: float) -> float:
    """The depth of a single pool."""
    return first_lane(_depth(one_at_a_time(work), pools(pool), 0, bottom, volume))


@inlined
def fill(cells: Flat, bottom: float, depth: float, ceiling: float) -> float:
    """Replace each floor by the water on it, with the level at most `ceiling`, and return the volume."""
    volume = 0.0
    depth = ceiling - bottom if ceiling - bottom < depth else depth
    for i in range(len(cells)):
        water = depth - (cells[i] - bottom)
        cells[i] = water = water if water > 0.0 else 0.0  # also where every floor is infinite, and it is NaN
        volume += water
    return volume


@kernel
def pour(work: Workspace, floors: Stack, volume: float, ceiling: float) -> None:
    """Fill every pool until it holds `volume` or its level reaches `ceiling`. Floors become the water on them."""
    rows = pools(floors)
    level, work = reserve(work, (len(rows), 2), np.float64)
    levels(work, floors, volume, level)
    for row in range(len(rows)):
        fill(rows[row], level[row, BOTTOM], level[row, DEPTH], ceiling)


@inlined
def rate_at(pool: Flat, bottom: float, depth: float) -> float:
    """Σ log(1 + water / floor), in nats. The factors are multiplied first, since logarithms are slow."""
    total = excess = 0.0
    for floor in pool:
        water = depth - (floor - bottom)
        excess += (water if water > 0.0 else 0.0) / floor * (1.0 + excess)
        if excess > 1e60:  # about to overflow
            total, excess = total + math.log1p(excess), 0.0
    return total + math.log1p(excess)
