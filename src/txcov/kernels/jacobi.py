"""The Hermitian eigenproblem by Jacobi's rotations.

One solves a 2 × 2 matrix. Larger ones take longer than by the QR algorithm, but a weak row keeps its own digits beside
strong ones, which rates need at a very high SNR.
"""

from txcov.kernels.arrays import EPSILON, TINY
from txcov.simd.lanes import Complex, Real, abs2, conj, count_lanes, maximum, sqrt, where
from txcov.simd.matrix import Matrix
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import any_size_kernel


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
def diagonalise(a: Matrix, v: Matrix) -> None:
    """As ``eigen.diagonalise``."""
    n, energy = a.rows, 0.0
    for i in range(n):
        for j in range(n):
            energy += abs2(a[i, j])
            v[i, j] = 1.0 if i == j else 0.0
    negligible = maximum(energy * EPSILON**2, TINY)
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
def diagonalise_pair(a: Matrix, v: Matrix) -> None:
    """The same for 2 × 2, in closed form."""
    c, s, moved = _rotation(a, 0, 1, TINY)
    a[0, 0], a[1, 1] = a[0, 0].real - moved, a[1, 1].real + moved
    v[0, 0], v[0, 1], v[1, 0], v[1, 1] = c, s, -conj(s), c
