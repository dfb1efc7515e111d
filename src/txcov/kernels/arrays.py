"""Whole-array steps on C-contiguous arrays. NumPy's own would allocate, and take Numba seconds to compile.

Most of these arrays are one small matrix, shorter than the loops that LLVM would build for them, so each function
takes whole vectors itself and then the few numbers that are left. The target sets the length.
"""

from txcov.simd.lanes import WIDTH, read_lanes, sum_lanes, write_lanes
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, pools, reals

MAX_MAGNITUDE = 1e40  # of a channel's entries: beyond it, the squares inside the kernels could overflow


@inlined
def _whole(x: Array) -> int:
    return len(x) & -WIDTH


@inlined
def copy_scaled(source: Array, factor: float, target: Array) -> None:
    """target = factor source. They may be the same array."""
    x, y = reals(source), reals(target)
    for i in range(0, _whole(y), WIDTH):
        write_lanes(read_lanes(x, i) * factor, y, i)
    for i in range(_whole(y), len(y)):
        y[i] = x[i] * factor


@inlined
def copy(source: Array, target: Array) -> None:
    copy_scaled(source, 1.0, target)


@inlined
def set_all(target: Array, value: float) -> None:
    y = reals(target)
    for i in range(len(y)):
        y[i] = value


@inlined
def blend(target: Array, keep: float, source: Array, add: float) -> None:
    """target = keep target + add source"""
    x, y = reals(source), reals(target)
    for i in range(0, _whole(y), WIDTH):
        write_lanes(keep * read_lanes(y, i) + add * read_lanes(x, i), y, i)
    for i in range(_whole(y), len(y)):
        y[i] = keep * y[i] + add * x[i]


@inlined
def total(array: Array) -> float:
    x, result = reals(array), 0.0
    for i in range(0, _whole(x), WIDTH):
        result += sum_lanes(read_lanes(x, i))
    for i in range(_whole(x), len(x)):
        result += x[i]
    return result


@inlined
def pool_sums(array: Array, factor: float, out: Array) -> None:
    """out = factor × the sums over the last two axes."""
    rows, sums = pools(array), reals(out)
    if rows.shape[1] == 1:
        copy_scaled(rows, factor, sums)
        return
    for row in range(len(rows)):
        sums[row] = factor * total(rows[row])


@inlined
def distance(a: Array, b: Array, weight: float) -> float:
    """Σ|a - weight b|²"""
    x, y, squares = reals(a), reals(b), 0.0
    for i in range(0, _whole(x), WIDTH):
        difference = read_lanes(x, i) - weight * read_lanes(y, i)
        squares += difference * difference
    result = sum_lanes(squares)
    for i in range(_whole(x), len(x)):
        result += (x[i] - weight * y[i]) ** 2
    return result


@inlined
def energy(array: Array) -> float:
    """Σ|x|², which is NaN or infinite if any entry is."""
    return distance(array, array, 0.0)
