"""Hermitian eigenproblems: in closed form, by Jacobi rotations in the lanes, or by LAPACK."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import multiply, multiply_hermitian, normalise_column, scale_columns
from txcov.kernels.one_antenna import matched_filters
from txcov.simd import lapack
from txcov.simd.lanes import Complex, Real, abs2, conj, count_lanes, first_lane, maximum, sqrt, where
from txcov.simd.matrix import Matrix, count, load, scatter, scratch, store
from txcov.simd.sharing import shared
from txcov.simd.subroutine import inlined
from txcov.simd.views import Stack, Table
from txcov.simd.workspace import Workspace, any_size_kernel, one_lane_kernel, reserve

LAPACK_FROM = 10  # the size from which LAPACK beats Jacobi on one matrix
_ROUNDING = 1e-15
_TINY = 1e-290


@inlined
def _rotation(a: Matrix, p: int, q: int, negligible: Real) -> tuple[Real, Complex, Real]:
    """The c and s of the rotation [[c, s], [-s̄, c]] that clears a[p, q], and what it moves from a[p, p] to a[q, q].

    In a lane where |a[p, q]|² is negligible it is exactly the identity, so no matrix depends on its neighbours.
    """
    off, half_gap = abs2(a[p, q]), 0.5 * (a[q, q].real - a[p, p].real)
    radius = sqrt(half_gap * half_gap + off)
    leg = abs(half_gap) + radius
    active = off > negligible
    scale = where(active, 1.0 / sqrt(2.0 * radius * leg), 0.0)
    signed = where(0.0 > half_gap, -scale, scale)  # noqa: SIM300
    return where(active, leg * scale, 1.0), a[p, q] * signed, (off * signed) * (2.0 * radius * scale)


@inlined
def _rotate(a: Matrix, v: Matrix, p: int, q: int, negligible: Real) -> None:
    c, s, moved = _rotation(a, p, q, negligible)
    a[p, p], a[q, q] = a[p, p].real - moved, a[q, q].real + moved
    a[p, q], a[q, p] = 0.0, 0.0
    for k in range(a.rows):
        x, y = v[k, p], v[k, q]
        v[k, p], v[k, q] = c * x - conj(s) * y, c * y + s * x
        if k != p and k != q:
            x, y = a[k, p], a[k, q]
            x, y = c * x - conj(s) * y, c * y + s * x
            a[k, p], a[k, q], a[p, k], a[q, k] = x, y, conj(x), conj(y)


@any_size_kernel
def _jacobi(a: Matrix, v: Matrix) -> None:
    n, energy = a.rows, 0.0
    for i in range(n):
        for j in range(n):
            energy += abs2(a[i, j])
            v[i, j] = 1.0 if i == j else 0.0
    negligible = maximum(energy * _ROUNDING**2, _TINY)
    rounds = n - 1 + n % 2  # of a round-robin tournament: a round's pairs are disjoint
    quiet, turn = 0, 0
    while quiet < rounds:
        quiet += 1
        for distance in range(n % 2, (rounds + 1) // 2):
            p = turn + distance if turn + distance < rounds else turn + distance - rounds
            q = turn - distance if turn >= distance else turn - distance + rounds
            p, q = (min(p, q), max(p, q)) if distance else (p, n - 1)
            if count_lanes(abs2(a[p, q]) > negligible):
                _rotate(a, v, p, q, negligible)
                quiet = 0
        turn = turn + 1 if turn + 1 < rounds else 0


@inlined
def diagonalise(work: Workspace, a: Matrix, v: Matrix) -> None:
    """Leave the eigenvalues of the Hermitian `a` on its diagonal, unsorted, and the eigenvectors in v's columns."""
    if a.rows == 2:
        c, s, moved = _rotation(a, 0, 1, _TINY)
        a[0, 0], a[1, 1] = a[0, 0].real - moved, a[1, 1].real + moved
        v[0, 0], v[0, 1], v[1, 0], v[1, 1] = c, s, -conj(s), c
    elif a.width == 1 and a.rows >= LAPACK_FROM:
        lapack.diagonalise(work, a, v)
    else:
        _jacobi(a, v)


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
    negligible, rank = 10 * _ROUNDING * arrays.total(left), 0
    root, _ = scratch(work, n, n)
    while True:
        pivot = 0
        for i in range(n):
            pivot = i if left[i] > left[pivot] else pivot
        if left[pivot] <= negligible + _TINY:
            break
        if 3 * rank >= 2 * n:
            return False
        scale = 1.0 / math.sqrt(left[pivot])
        for i in range(n):
            entry = a[pivot, i]
            for k in range(rank):
                entry -= conj(root[k, pivot]) * root[k, i]
            root[rank, i] = entry * scale
        for i in range(n):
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


@shared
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
        store(v, vectors, first)
        for j in range(a.rows):
            scatter(a[j, j].real, values, first, j)


@shared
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


@shared
def find_modes(work: Workspace, channel: Stack, floors: Table, directions: Stack) -> None:
    """The n = min(rx, tx) eigenmodes of each HᴴH: floors 1/gain, (..., n), and unit directions, (..., tx, n).

    They come from the smaller of HᴴH and HHᴴ. A mode whose gain is only rounding has an infinite floor.
    """
    rx, tx = channel.shape[-2:]
    if rx == 1 and tx > 1:
        matched_filters(work, channel, _TINY, floors, directions)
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
            scatter(where(gain > 4 * _ROUNDING * total + _TINY, 1.0 / gain, np.inf), floors, first, j)
