"""Projection onto the covariances within a power limit (Lemma 5)."""

import numpy as np

from txcov.kernels.algebra import factor
from txcov.kernels.eigen import compose, decompose
from txcov.kernels.water import pour
from txcov.simd.matrix import count, gather, load, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Stack, Table
from txcov.simd.workspace import Array, Workspace, flat, reserve, stack_kernel

_MAX_SHIFT = 100.0  # in units of the power: subtracting more would cancel digits that the limit needs


@inlined
def total_trace(stack: Array) -> float:
    """The sum of the traces of a stack (matrix, n, n)."""
    total = 0.0
    for k in range(len(stack)):
        for i in range(stack.shape[-1]):
            total += stack[k, i, i].real
    return total


@inlined
def add_identity(stack: Array, amount: float) -> None:
    """Add amount × I to each matrix of a stack (matrix, n, n)."""
    for k in range(len(stack)):
        for i in range(stack.shape[-1]):
            stack[k, i, i] += amount


@stack_kernel
def _any_dry(work: Workspace, x: Stack, shifts: Table) -> bool:
    """Whether any X - μI is not positive definite."""
    a, work = scratch(work, x.shape[1], x.shape[2])
    for first in range(0, count(x), work.width):
        load(x, first, a)
        if not factor(a, -gather(work, shifts, first, 0)):
            return True
    return False


@inlined
def _shift_down(work: Workspace, x: Array, power: float) -> bool:
    """Project without eigenvectors, if every mode stays wet: then the projection is X - μI. Says whether it did."""
    links, subcarriers, tx, _ = x.shape
    shifts, work = reserve(work, (links, subcarriers, 1), np.float64)
    for link in range(links):
        shift = max(total_trace(x[link]) - subcarriers * power, 0.0) * (1.0 / (subcarriers * tx))
        if shift > _MAX_SHIFT * power:
            return False
        for k in range(subcarriers):
            shifts[link, k, 0] = shift
    if _any_dry(work, x, shifts):
        return False
    for link in range(links):
        add_identity(x[link], -shifts[link, 0, 0])
    return True


@kernel
def _clip_eigenvalues(work: Workspace, x: Array, power: float, semidefinite: bool) -> None:
    values, work = reserve(work, x.shape[:-1], np.float64)
    decompose(work, x, values, x, semidefinite)
    floors = flat(values)
    for i in range(len(floors)):
        floors[i] = -floors[i]
    pour(work, values, power * x.shape[1], 0.0)
    compose(work, values, x, x)


@inlined
def project(work: Workspace, x: Array, power: float, semidefinite: bool) -> None:
    """Move Hermitian x, (link, subcarrier, tx, tx), to the nearest Q ⪰ 0 with each link's mean trace ≤ power.

    `semidefinite` says that x is known to have no negative eigenvalue, as after a step along a gradient.
    """
    if not _shift_down(work, x, power):
        _clip_eigenvalues(work, x, power, semidefinite)
