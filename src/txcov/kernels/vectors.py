"""Sums over long complex vectors, four entries to an instruction."""

import math

import numpy as np

from txcov.simd.lanes import WIDTH, Complex, read_lanes, sum_lanes, times_i, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, reals

ENTRIES = WIDTH // 2  # complex numbers in one vector


@inlined
def padded(length: int) -> int:
    """The next length that fills whole vectors."""
    return (length + ENTRIES - 1) & -ENTRIES


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Complex zeros that start on a cache line, so that no vector straddles two, with a spare vector after them."""
    memory = np.zeros(math.prod(shape) + 2 * ENTRIES, np.complex128)
    return memory[-memory.ctypes.data // 16 % ENTRIES :][: math.prod(shape)].reshape(shape)


@inlined
def _write(total: Complex, out: Array, start: int) -> None:
    """`total` holds the sums by the weights' real and by their imaginary parts."""
    write_lanes(total.real + times_i(total.imag), out, start)


@inlined
def weighted_sum(weights: Array, source: Array, starts: Array, out: Array) -> None:
    """out = Σ weights[i] source[starts[i]:], for flat arrays. The length of `out` must be ``padded``.

    That many entries are read from each start, so `source` may need a spare vector after it. What is there reaches only
    the padding of `out`.
    """
    x, y = reals(source), reals(out)
    blocks = len(y) - len(y) % (3 * WIDTH)
    for at in range(0, blocks, 3 * WIDTH):  # three sums at once hide each one's latency, and still fit in the registers
        a, b, c = 0j, 0j, 0j
        for i in range(len(weights)):
            weight, start = weights[i], 2 * starts[i] + at
            a += weight * read_lanes(x, start)
            b += weight * read_lanes(x, start + WIDTH)
            c += weight * read_lanes(x, start + 2 * WIDTH)
        _write(a, y, at)
        _write(b, y, at + WIDTH)
        _write(c, y, at + 2 * WIDTH)
    for at in range(blocks, len(y), WIDTH):
        a, b = 0j, 0j
        for i in range(len(weights)):
            a, b = b, a + weights[i] * read_lanes(x, 2 * starts[i] + at)
        _write(a + b, y, at)


@kernel
def matrix_product(a: Array, a_stride: int, rows: int, b: Array, out: Array, out_stride: int) -> None:
    """out = a b, where `a` and `out` are flat, with so many entries from row to row. Rows of `b` are ``padded``."""
    x, y, (depth, width) = reals(b), reals(out), b.shape
    for top in range(0, rows, 3):  # three rows share each load, and their sums still fit in the registers
        middle, bottom = min(top + 1, rows - 1), min(top + 2, rows - 1)
        for at in range(0, 2 * width, WIDTH):
            first, second, third = 0j, 0j, 0j
            for j in range(depth):
                entries = read_lanes(x, 2 * j * width + at)
                first += a[top * a_stride + j] * entries
                second += a[middle * a_stride + j] * entries
                third += a[bottom * a_stride + j] * entries
            _write(first, y, 2 * top * out_stride + at)
            _write(second, y, 2 * middle * out_stride + at)
            _write(third, y, 2 * bottom * out_stride + at)


@kernel
def inner(a: Array, b: Array) -> complex:
    """aᴴ b, over the length of `b`."""
    x, y, lanes = reals(a), reals(b), 0j
    for i in range(0, len(y) & -WIDTH, WIDTH):
        left, right = read_lanes(x, i), read_lanes(y, i)
        lanes += complex(left * right, times_i(left) * right)
    total = complex(sum_lanes(lanes.real), sum_lanes(lanes.imag))
    for i in range(len(b) & -ENTRIES, len(b)):
        total += a[i].conjugate() * b[i]
    return total
