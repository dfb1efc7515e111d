"""The Hermitian eigenproblem in the lanes: Householder's reduction to a real tridiagonal, then the QR algorithm.

Where a lane needs no reflection or no QR step it gets exactly the identity, so no matrix depends on its neighbours.
To keep the inner loops on neighbouring memory, the work is on rows: it is the transpose that gets reduced.
"""

import numpy as np

from txcov.kernels.arrays import EPSILON, TINY
from txcov.simd.lanes import Complex, Real, abs2, conj, count_lanes, maximum, sqrt, where
from txcov.simd.matrix import Matrix, scratch
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Workspace, any_size_kernel

_MAX_STEPS = 100  # for one eigenvalue, which takes about three


@inlined
def _reflection(a: Matrix, k: int, negligible: Real) -> tuple[Complex, Real]:
    """Turn x = a[k, k + 1:] into the u for which (I - weight u uᴴ)ᴴ x = (length, 0, ...). Returns those two."""
    first = a[k, k + 1]
    unwanted = first.imag * first.imag
    for j in range(k + 2, a.cols):
        unwanted += abs2(a[k, j])
    norm = sqrt(first.real * first.real + unwanted)
    length = where(first.real > 0.0, -norm, norm)
    a[k, k + 1] = u = first - length
    needed = unwanted > negligible
    return where(needed, u * (1.0 / abs2(u)) * (-1.0 / length), 0j), where(needed, length, first.real)


@inlined
def _reflect_rest(a: Matrix, k: int, weight: Complex, w: Matrix) -> None:
    """Apply row k's reflection to both sides of the upper triangle below it, as a change of rank two."""
    for i in range(k + 1, a.rows):
        w[0, i] = 0.0
    overlap = 0j
    for i in range(k + 1, a.rows):
        u, total = a[k, i], w[0, i] + a[i, i].real * a[k, i]
        for j in range(i + 1, a.rows):
            total += conj(a[i, j]) * a[k, j]
            w[0, j] += a[i, j] * u
        w[0, i] = weight * total
        overlap += conj(w[0, i]) * u
    half = 0.5 * (weight * overlap).real
    for i in range(k + 1, a.rows):
        w[0, i] -= half * a[k, i]
    for i in range(k + 1, a.rows):
        x, y = conj(w[0, i]), conj(a[k, i])
        for j in range(i, a.rows):
            a[i, j] = a[i, j] - x * a[k, j] - y * w[0, j]


@inlined
def _basis(a: Matrix, weights: Matrix, v: Matrix) -> None:
    """The product of the reflections, transposed."""
    n = a.rows
    for i in range(n):
        for j in range(n):
            v[i, j] = 1.0 if i == j else 0.0
    for k in range(n - 2, -1, -1):
        for i in range(k + 1, n):
            overlap = 0j
            for j in range(k + 1, n):
                overlap += conj(a[k, j]) * v[i, j]
            overlap *= weights[0, k]
            for j in range(k + 1, n):
                v[i, j] -= overlap * a[k, j]


@inlined
def _qr_step(a: Matrix, off: Matrix, last: int, active: Real, v: Matrix) -> None:
    """On the tridiagonal's rows up to `last`, with Wilkinson's shift.

    The shift is subtracted from every entry. The usual implicit one would stop at a zero beside the diagonal, which
    each lane has in another place.
    """
    corner, beside = a[last, last].real, abs2(off[0, last - 1].real)
    half_gap = 0.5 * (a[last - 1, last - 1].real - corner)
    radius = sqrt(half_gap * half_gap + beside)
    shift = where(active, corner - beside / (half_gap + where(half_gap > 0.0, radius, -radius)), 0.0)
    least = where(active, TINY, np.inf)
    c, s, pivot = 1.0, 0.0, a[0, 0].real - shift
    for k in range(last):
        coupling, below = off[0, k].real, a[k + 1, k + 1].real - shift
        square = pivot * pivot + coupling * coupling
        length, left, carried = sqrt(square), c * pivot, c * coupling
        if k > 0:
            off[0, k - 1] = where(active, s * length, off[0, k - 1].real)
        turns, scale = square > least, length * (1.0 / square)  # the root and the quotient overlap in time
        c, s = where(turns, pivot * scale, 1.0), where(turns, coupling * scale, 0.0)
        pivot = where(turns, (pivot * below - coupling * carried) * scale, below)
        a[k, k] = left + s * (c * carried + s * below) + shift
        for j in range(v.cols):
            x, y = v[k, j], v[k + 1, j]
            v[k, j], v[k + 1, j] = c * x + s * y, c * y - s * x
    a[last, last], off[0, last - 1] = c * pivot + shift, s * pivot


@any_size_kernel
def diagonalise(work: Workspace, a: Matrix, v: Matrix) -> None:
    """As ``eigen.diagonalise``."""
    n, energy = a.rows, 0.0
    off, work = scratch(work, 1, n)  # the tridiagonal's entries beside its diagonal, which stays in `a`
    weights, work = scratch(work, 1, n)
    w, work = scratch(work, 1, n)
    for i in range(n):
        for j in range(n):
            energy += abs2(a[i, j])
    negligible = maximum(energy * (0.5 * EPSILON) ** 2, TINY)
    for k in range(n - 1):
        weights[0, k], off[0, k] = _reflection(a, k, negligible)
        _reflect_rest(a, k, weights[0, k], w)
    _basis(a, weights, v)
    for last in range(n - 1, 0, -1):
        for _ in range(_MAX_STEPS):
            active = abs2(off[0, last - 1].real) > negligible
            if not count_lanes(active):
                break
            _qr_step(a, off, last, active, v)
        else:
            raise ArithmeticError("The eigenvalue iteration did not converge.")
    for i in range(n):
        a[i, i] = a[i, i].real
        for j in range(i + 1):
            v[i, j], v[j, i] = conj(v[j, i]), conj(v[i, j])
