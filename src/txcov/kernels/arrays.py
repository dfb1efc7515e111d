"""Whole-array steps on C-contiguous arrays. NumPy's own would allocate, and take Numba seconds to compile.

Most of these arrays are one small matrix, shorter than the loops that LLVM would build for them, so each function
takes whole vectors itself and then the few numbers that are left. The target sets the length.
"""

from txcov.simd.lanes import WIDTH, read_lanes, sum_lanes, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat, Stack
from txcov.simd.workspace import Array, pools

MAX_MAGNITUDE = 1e40  # of a channel's entries: beyond it, the squares inside the kernels could overflow
TINY = 1e-290  # a square that is about to underflow
EPSILON = 1e-15  # relative, of a few operations


@inlined
def _whole(x: Array) -> int:
    return len(x) & -WIDTH


@kernel
def copy_scaled(source: Flat, factor: float, target: Flat) -> None:
    """target = factor source. They may be the same array."""
    for i in range(0, _whole(target), WIDTH):
        write_lanes(read_lanes(source, i) * factor, target, i)
    for i in range(_whole(target), len(target)):
        target[i] = source[i] * factor


@inlined
def copy(source: Flat, target: Flat) -> None:
    copy_scaled(source, 1.0, target)


@kernel
def set_all(target: Flat, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel
def blend(target: Flat, keep: float, source: Flat, add: float) -> None:
    """target = keep target + add source"""
    for i in range(0, _whole(target), WIDTH):
        write_lanes(keep * read_lanes(target, i) + add * read_lanes(source, i), target, i)
    for i in range(_whole(target), len(target)):
        target[i] = keep * target[i] + add * source[i]


@kernel
def total(x: Flat) -> float:
    result = 0.0
    for i in range(0, _whole(x), WIDTH):
        result += sum_lanes(read_lanes(x, i))
    for i in range(_whole(x), len(x)):
        result += x[i]
    return result


@inlined
def pool_sums(array: Stack, factor: float, out: Flat) -> None:
    """out = factor × the sums over the last two axes."""
    rows = pools(array)
    if rows.shape[1] == 1:
        copy_scaled(rows, factor, out)
        return
    for row in range(len(rows)):
        out[row] = factor * total(rows[row])


@kernel
def distance(a: Flat, b: Flat) -> float:
    """Σ|a - b|²"""
    squares = 0.0
    for i in range(0, _whole(a), WIDTH):
        difference = read_lanes(a, i) - read_lanes(b, i)
        squares += difference * difference
    result = sum_lanes(squares)
    for i in range(_whole(a), len(a)):
        result += (a[i] - b[i]) ** 2
    return result


@kernel
def energy(array: Flat) -> float:
    """Σ|x|², which is NaN or infinite if any entry is."""
    squares = 0.0
    for i in range(0, _whole(array), WIDTH):
        squares += read_lanes(array, i) * read_lanes(array, i)
    result = sum_lanes(squares)
    for i in range(_whole(array), len(array)):
        result += array[i] ** 2
    return result
