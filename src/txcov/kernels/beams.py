"""Covariances kept as factors, so that no tx × tx matrix is formed unless someone asks for it."""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.eigen import compose
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, flat, pools, reserve


class Beams(NamedTuple):
    """Q = V diag(powers) Vᴴ + diag(spread).

    The columns of V have unit norm where they have power. They may come in any order, and need not be orthogonal.
    The spread is one number for all antennas, or one for each if antenna limits may make them differ. A slot has it
    on every antenna or on none.
    """

    directions: Array  # (slot, link, subcarrier, tx, column)
    powers: Array  # (slot, link, subcarrier, column)
    spread: Array  # (slot, link, 1 or tx)

    @classmethod
    def empty(cls, batch: tuple[int, ...], tx: int, columns: int, spreads: int = 1) -> "Beams":
        """For a `batch` of (slots, links, subcarriers)."""
        directions = np.empty((*batch, tx, columns), np.complex128)
        return cls(directions, np.empty((*batch, columns)), np.empty((*batch[:2], spreads)))


@inlined
def total_powers(beams: Beams, out: Array) -> None:
    """tr Q as a mean over subcarriers, (slot, link)."""
    (subcarriers, tx), spreads = beams.directions.shape[2:4], beams.spread.shape[2]
    arrays.pool_sums(beams.powers, 1.0 / subcarriers, out)
    if spreads == 1:
        arrays.blend(out, 1.0, beams.spread, tx)
    else:
        for i in range(beams.spread.size):
            flat(out)[i // spreads] += flat(beams.spread)[i]


@inlined
def spread_by_subcarrier(work: Workspace, beams: Beams) -> tuple[Array, Workspace]:
    """The spread as a table with a row for each matrix, and the workspace that is left."""
    slots, links, subcarriers = beams.powers.shape[:3]
    spreads, source = beams.spread.shape[2], flat(beams.spread)
    table, work = reserve(work, (slots, links, subcarriers, spreads), np.float64)
    rows = pools(table)
    if subcarriers == 1:
        arrays.copy(source, table)
        return table, work
    arrays.set_all(table, 0.0)
    for row in range(len(rows)):
        if source[row * spreads] > 0.0:
            if spreads == 1:
                arrays.set_all(rows[row], source[row])
            else:
                for k in range(subcarriers):
                    arrays.copy(source[row * spreads :], table[row // links, row % links, k])
    return table, work


@inlined
def expand(work: Workspace, beams: Beams, out: Array) -> None:
    """The covariances, as a stack in the order (slot, link, subcarrier)."""
    (subcarriers, tx), spreads = beams.directions.shape[2:4], beams.spread.shape[2]
    compose(work, beams.powers, beams.directions, out)
    spread, matrices = flat(beams.spread), pools(out)
    for row in range(beams.spread.shape[0] * beams.spread.shape[1]):
        if spread[row * spreads] > 0.0:
            for k in range(row * subcarriers, (row + 1) * subcarriers):
                for i in range(tx):
                    matrices[k, i * (tx + 1)] += spread[row * spreads + min(i, spreads - 1)]
