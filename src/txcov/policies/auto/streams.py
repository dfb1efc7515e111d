"""Planning for a radio: how much power each stream can use, and how to turn their columns.

Tables here are one slot's (subcarrier, mode), with the strongest mode first.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import multiply, multiply_hermitian, normalise_column, scale_columns
from txcov.kernels.eigen import diagonalise
from txcov.kernels.water import depth_for, fill, lowest
from txcov.simd.matrix import count, load, scatter, scratch, store
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve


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
