"""Products and factors of scratch matrices."""

from txcov.kernels.elementary import log1p
from txcov.simd import lapack
from txcov.simd.lanes import (
    Complex,
    Real,
    abs2,
    conj,
    count_lanes,
    maximum,
    sqrt,
    where,
)
from txcov.simd.matrix import Matrix, gather
from txcov.simd.subroutine import inlined, inlined_if
from txcov.simd.workspace import Array, Workspace

_BLAS_FROM = 400  # multiply-adds in a product, above which a call to BLAS pays

_product_kernel = inlined_if(lambda a, *_: a.two_by_two)  # those stay in registers


@inlined
def _for_blas(a: Matrix, out: Matrix) -> bool:
    return a.width == 1 and out.rows * out.cols * a.cols > _BLAS_FROM


@inlined
def _dot(a: Matrix, b: Matrix, i: int, j: int) -> Complex:
    total = a[i, 0] * b[0, j]
    for k in range(1, a.cols):
        total += a[i, k] * b[k, j]
    return total


@inlined
def _multiply_block(a: Matrix, b: Matrix, top: int, left: int, out: Matrix) -> None:
    """Four entries at once, which halves the loads. At an odd edge some of them are the same."""
    bottom, right = min(top + 1, out.rows - 1), min(left + 1, out.cols - 1)
    upper, lower, first, second = a[top, 0], a[bottom, 0], b[0, left], b[0, right]
    w, x, y, z = upper * first, upper * second, lower * first, lower * second
    for k in range(1, a.cols):
        upper, lower, first, second = a[top, k], a[bottom, k], b[k, left], b[k, right]
        w, x, y, z = w + upper * first, x + upper * second, y + lower * first, z + lower * second
    out[top, left], out[top, right], out[bottom, left], out[bottom, right] = w, x, y, z


@_product_kernel
def multiply(a: Matrix, b: Matrix, out: Matrix) -> None:
    """out = a b"""
    if _for_blas(a, out):
        lapack.multiply(a, b, out)
        return
    for i in range(0, out.rows, 2):
        for j in range(0, out.cols, 2):
            _multiply_block(a, b, i, j, out)


@_product_kernel
def multiply_hermitian(a: Matrix, b: Matrix, out: Matrix) -> None:
    """out = a b, for a product known to be Hermitian: half the work, and no rounding that breaks the symmetry."""
    if _for_blas(a, out):
        lapack.multiply(a, b, out)
    else:
        for i in range(0, out.rows, 2):
            for j in range(i, out.cols, 2):
                _multiply_block(a, b, i, j, out)
    for i in range(out.rows):
        for j in range(i + 1, out.cols):
            out[j, i] = conj(out[i, j])
        out[i, i] = out[i, i].real


@inlined
def add_scaled(a: Matrix, scale: Real, b: Matrix) -> None:
    """a += scale b"""
    for i in range(a.rows):
        for j in range(a.cols):
            a[i, j] += scale * b[i, j]


@inlined
def scale_columns(work: Workspace, a: Matrix, table: Array, first: int, out: Matrix) -> None:
    """out = a diag(x), where each lane's x is a row of `table`, from `first` on."""
    for j in range(a.cols):
        x = gather(work, table, first, j)
        for i in range(a.rows):
            out[i, j] = a[i, j] * x


@inlined
def factor(a: Matrix, shift: Real) -> bool:
    """Factor shift I + a = Uᴴ D⁻¹ U in place, for a positive semidefinite `a`. U is upper triangular with diagonal D.

    The diagonal holds D - shift in its real part, so that a tiny `a` is not lost beside the shift, and 1/D in its
    imaginary part. Stops, and returns False, if the sum is not positive definite in some lane.
    """
    for j in range(a.rows):
        excess = maximum(a[j, j].real, 0.0)
        if count_lanes(excess > -shift) < a.width:
            return False
        reciprocal = 1.0 / (excess + shift)
        a[j, j] = complex(excess, reciprocal)
        for i in range(j + 1, a.rows):
            multiplier = conj(a[j, i]) * reciprocal
            for k in range(i, a.rows):
                a[i, k] -= multiplier * a[j, k]
    return True


@inlined
def substitute(u: Matrix, b: Matrix, out: Matrix) -> None:
    """Given ``factor``'s U of S, leave `b` and `out` such that bᴴ out is what bᴴ S⁻¹ b was."""
    for j in range(b.rows):
        for k in range(b.cols):
            out[j, k] = b[j, k] * u[j, j].imag
        for i in range(j + 1, b.rows):
            multiplier = conj(u[j, i])
            for k in range(b.cols):
                b[i, k] -= multiplier * out[j, k]


@inlined
def substitute_back(u: Matrix, out: Matrix) -> None:
    """Turn the `out` of ``substitute`` into S⁻¹ b."""
    for j in range(out.rows - 1, 0, -1):
        for i in range(j):
            multiplier = u[i, j] * u[i, i].imag
            for k in range(out.cols):
                out[i, k] -= multiplier * out[j, k]


@inlined
def solve(u: Matrix, b: Matrix, out: Matrix) -> None:
    """Given ``factor``'s U of S, out = S⁻¹ b. `b` is overwritten."""
    substitute(u, b, out)
    substitute_back(u, out)


@inlined
def invert(u: Matrix, out: Matrix) -> None:
    """Given ``factor``'s U of S, out = S⁻¹, by Takahashi's recurrence from the last row up."""
    for i in range(u.rows - 1, -1, -1):
        for j in range(u.rows - 1, i - 1, -1):
            total = 0j
            for k in range(i + 1, u.rows):
                total += u[i, k] * out[k, j]
            entry = ((1.0 if i == j else 0.0) - total) * u[i, i].imag
            out[i, j], out[j, i] = entry, conj(entry)


@inlined
def log_det(a: Matrix) -> Real:
    """log det(I + A), given ``factor(A, 1)``."""
    excess = a[0, 0].real  # the product of the pivots so far, less 1
    total = 0.0
    for j in range(1, a.rows):
        if j > 1 and count_lanes(excess > 1e60):  # about to overflow
            total += log1p(excess)
            excess *= 0.0
        excess += a[j, j].real * (1.0 + excess)
    return total + log1p(excess)


@inlined
def normalise_column(a: Matrix, j: int) -> Real:
    """Scale a column to unit norm, unless it is zero, and return the norm that it had."""
    energy = abs2(a[0, j])
    for i in range(1, a.rows):
        energy += abs2(a[i, j])
    norm = sqrt(energy)
    scale = where(norm > 1e-150, 1.0 / norm, 0.0)
    for i in range(a.rows):
        a[i, j] *= scale
    return norm


@inlined
def triangulate(a: Matrix, r: Matrix) -> None:
    """The square R of a = QR, by modified Gram-Schmidt. `a` is overwritten."""
    for j in range(a.cols):
        r[j, j] = normalise_column(a, j)
        for k in range(j + 1, a.cols):
            overlap = _dot(a.H, a, j, k)
            r[j, k], r[k, j] = overlap, 0.0
            for i in range(a.rows):
                a[i, k] -= a[i, j] * overlap
