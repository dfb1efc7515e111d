"""One rank on the whole band, as a block that spans it needs."""

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.columns import normalise, project_out, reference, strongest_first
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

_CLEAR = 0.01  # of a unit direction's energy, which must be left once the columns in use are taken out of it


@inlined
def _ranks(powers: Array, streams: int) -> tuple[int, bool]:
    """The sum of the subcarriers' ranks, as far as the radio can send them, and whether they are all the same."""
    total, same = 0, True
    for k in range(len(powers)):
        rank = 0
        for j in range(powers.shape[1]):
            rank += powers[k, j] > 0.0
        same &= min(rank, streams) * k == total
        total += min(rank, streams)
    return total, same


@kernel
def _add_column(work: Workspace, directions: Array, powers: Array, j: int) -> None:
    """Make an idle column orthogonal to those in use. If it then has no direction, it takes a reference one."""
    tx = len(directions)
    new, work = reserve(work, (tx,), np.complex128)
    old, work = reserve(work, (tx,), np.complex128)
    for attempt in range(-1, tx):
        for i in range(tx):
            new[i] = directions[i, j] if attempt < 0 else reference(i, attempt, tx, False)
        for other in range(len(powers)):
            if powers[other] > 0.0:
                for i in range(tx):
                    old[i] = directions[i, other]
                project_out(old, 1.0, new)
        if _CLEAR < normalise(new) < 2.0:
            break
    for i in range(tx):
        directions[i, j] = new[i]


@kernel
def level_ranks(work: Workspace, streams: int, directions: Array, powers: Array) -> None:
    """If one slot's subcarriers differ in rank, give all the mean rank, and share the power equally among layers."""
    subcarriers, columns = powers.shape
    total, same = _ranks(powers, streams)
    if same:
        return
    rank = max((2 * total + subcarriers) // (2 * subcarriers), 1)
    each = arrays.total(powers) / (subcarriers * rank)
    order, work = reserve(work, (columns,), np.intp)
    for k in range(subcarriers):
        in_use = 0
        for j in range(columns):
            in_use += powers[k, j] > 0.0
        if in_use > rank:
            for place in range(rank, strongest_first(powers[k], order)):
                powers[k, order[place]] = 0.0
        for j in range(columns):
            powers[k, j] = each if powers[k, j] > 0.0 else 0.0
        for j in range(columns if in_use < rank else 0):
            if in_use < rank and not powers[k, j] > 0.0:
                _add_column(work, directions[k], powers[k], j)
                powers[k, j], in_use = each, in_use + 1
