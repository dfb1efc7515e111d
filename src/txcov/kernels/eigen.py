"""Hermitian eigenproblems: in closed form, by the QR algorithm in the lanes, or by LAPACK."""

import math

import numpy as np

from txcov.kernels import arrays, jacobi, tridiagonal
from txcov.kernels.algebra import multiply, multiply_hermitian, normalise_column, scale_columns
from txcov.kernels.arrays import EPSILON, TINY
from txcov.kernels.one_antenna import matched_filters
from txcov.simd import lapack
from txcov.simd.lanes import abs2, conj, first_lane, where
from txcov.simd.matrix import Matrix, count, load, scatter, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat, Stack, Table
from txcov.simd.workspace import Workspace, one_lane_kernel, reserve, stack_kernel

_LAPACK_FROM = 96  # the size from which LAPACK beats our own on one matrix


@inlined
def diagonalise(work: Workspace, a: Matrix, v: Matrix) -> None:
    """Leave the eigenvalues of the Hermitian `a` on its diagonal, unsorted, and the eigenvectors in v's columns.

    Each eigenvalue is right to within the rounding of the largest.
    """
    if a.rows == 2:
        jacobi.diagonalise_pair(a, v)
    elif a.width == 1 and a.rows >= _LAPACK_FROM:
        lapack.diagonalise(work, a, v)
    else:
        tridiagonal.diagonalise(work, a, v)


@one_lane_kernel
def _diagonalise_range(work: Workspace, a: Matrix, v: Matrix) -> bool:
    """``diagonalise`` for one positive semidefinite matrix of low rank r, by way of an r × r problem.

    With a = Rᴴ R, from Cholesky's method with the largest pivot first, the eigenvalues are those of R Rᴴ. The null
    space gets zero columns in `v`. Returns False, with `a` untouched, if the rank is too high for this to pay.
    """
    n = a.rows
    left, work = reserve(work, (n,), np.float64)  # the diagonal that R does not yet account for
    for i in range(n):
        left[i] = first_lane(a[i, i].real)
    negligible, rank = 10 * EPSILON * arrays.total(left), 0
    root, _ = scratch(work, n, n)
    while True:
        pivot = 0
        for i in range(n):
            pivot = i if left[i] > left[pivot] else pivot
        if left[pivot] <= negligible + TINY:
            break
        if 3 * rank >= 2 * n:
            return False
        scale = 1.0 / math.sqrt(left[pivot])
        for i in range(n):
            root[rank, i] = a[pivot, i]
        for k in range(rank):
            factor = conj(root[k, pivot])
            for i in range(n):
                root[rank, i] -= factor * root[k, i]
        for i in range(n):
            root[rank, i] *= scale
            left[i] -= first_lane(abs2(root[rank, i]))
        rank += 1
    if rank == 0:
        return False

    root, work = scratch(work, rank, n)  # the same memory, cut to the rows that were filled
    small, work = scratch(work, rank, rank)
    u, work = scratch(work, rank, rank)
    spanning, work = scratch(work, n, rank)
    multiply_hermitian(root, root.H, small)
    diagonalise(work, small, u)
    _carry_over(root, u, spanning)
    for j in range(n):
        a[j, j] = small[j, j] if j < rank else 0.0
        for i in range(n):
            v[i, j] = spanning[i, j] if j < rank else 0.0
    return True


@inlined
def _carry_over(h: Matrix, u: Matrix, v: Matrix) -> None:
    """From eigenvectors `u` of H Hᴴ to those of Hᴴ H."""
    multiply(h.H, u, v)
    for j in range(v.cols):
        normalise_column(v, j)


@inlined
def _store_modes(a: Matrix, v: Matrix, values: Table, vectors: Stack, first: int) -> None:
    store(v, vectors, first)
    for j in range(a.rows):
        scatter(a[j, j].real, values, first, j)


@stack_kernel
def decompose(work: Workspace, stack: Stack, values: Table, vectors: Stack, range_only: bool) -> None:
    """Eigenvalues (..., n) and eigenvectors (..., n, n) of a stack of Hermitian matrices. `vectors` may be `stack`.

    `range_only` says that the matrices are positive semidefinite, and that their null spaces are not needed.
    """
    n = stack.shape[-1]
    a, work = scratch(work, n, n)
    v, work = scratch(work, n, n)
    try_low_rank = range_only and a.width == 1 and a.rows >= 4
    for first in range(0, count(stack), work.width):
        load(stack, first, a)
        if not (try_low_rank and _diagonalise_range(work, a, v)):
            diagonalise(work, a, v)
        _store_modes(a, v, values, vectors, first)


@kernel
def decompose_low_rank(work: Workspace, stack: Stack, values: Table, vectors: Stack, missed: Flat) -> None:
    """The quick way of `range_only` alone, for any Hermitian matrices, with one lane.

    `missed` is ‖X - V diag(values) Vᴴ‖² / ‖X‖². It is large or infinite if X is indefinite or of high rank.
    """
    n = stack.shape[-1]
    a, work = scratch(work, n, n)
    v, work = scratch(work, n, n)
    rebuilt, work = reserve(work, (1, n, n), np.complex128)
    for m in range(len(stack)):
        load(stack, m, a)
        missed[m] = np.inf
        if _diagonalise_range(work, a, v):
            _store_modes(a, v, values, vectors, m)
            compose(work, values[m : m + 1], vectors[m : m + 1], rebuilt)
            missed[m] = arrays.distance(stack[m], rebuilt) / (arrays.energy(rebuilt) + TINY)


@stack_kernel
def compose(work: Workspace, values: Table, vectors: Stack, out: Stack) -> None:
    """out = V diag(values) Vᴴ for a stack of V, (..., tx, n). `out` may be `vectors`."""
    tx, n = vectors.shape[-2:]
    v, work = scratch(work, tx, n)
    weighted, work = scratch(work, tx, n)
    product, work = scratch(work, tx, tx)
    for first in range(0, count(vectors), work.width):
        load(vectors, first, v)
        scale_columns(work, v, values, first, weighted)
        multiply_hermitian(weighted, v.H, product)
        store(product, out, first)


@stack_kernel
def find_modes(work: Workspace, channel: Stack, floors: Table, directions: Stack) -> None:
    """The n = min(rx, tx) eigenmodes of each HᴴH: floors 1/gain, (..., n), and unit directions, (..., tx, n).

    They come from the smaller of HᴴH and HHᴴ. A mode whose gain is only rounding has an infinite floor.
    """
    rx, tx = channel.shape[-2:]
    if rx == 1 and tx > 1:
        matched_filters(work, channel, floors, directions)
        return
    n = min(rx, tx)
    h, work = scratch(work, rx, tx)
    gram, work = scratch(work, n, n)
    u, work = scratch(work, n, n)
    v, work = scratch(work, tx, n)
    wide = h.cols > h.rows
    for first in range(0, count(channel), work.width):
        load(channel, first, h)
        if wide:
            multiply_hermitian(h, h.H, gram)
        else:
            multiply_hermitian(h.H, h, gram)
        diagonalise(work, gram, u)
        if wide:
            _carry_over(h, u, v)
            store(v, directions, first)
        else:
            store(u, directions, first)
        total = 0.0
        for j in range(gram.rows):
            total += gram[j, j].real
        for j in range(gram.rows):
            gain = gram[j, j].real
            scatter(where(gain > 4 * EPSILON * total + TINY, 1.0 / gain, np.inf), floors, first, j)
