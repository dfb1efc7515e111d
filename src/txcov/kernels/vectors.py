"""Sums over long complex vectors, four entries to an instruction."""

import math

import numpy as np

from txcov.simd.lanes import WIDTH, Complex, read_lanes, sum_lanes, times_i, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reals, reserve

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


@kernel
def weighted_sum(weights: Array, source: Array, starts: Array, out: Array) -> None:
    """out = Σ weights[i] source[starts[i]:], for flat arrays. The length of `out` must be ``padded``.

    That many entries are read from each start, so `source` may need a spare vector after it. What is there reaches only
    the padding of `out`.
    """
    x, y = reals(source), reals(out)
    blocks = len(y) & -(4 * WIDTH)
    for at in range(0, blocks, 4 * WIDTH):  # four sums at once hide each one's latency
        a, b, c, d = 0j, 0j, 0j, 0j
        for i in range(len(weights)):
            weight, start = weights[i], 2 * starts[i] + at
            a += weight * read_lanes(x, start)
            b += weight * read_lanes(x, start + WIDTH)
            c += weight * read_lanes(x, start + 2 * WIDTH)
            d += weight * read_lanes(x, start + 3 * WIDTH)
        _write(a, y, at)
        _write(b, y, at + WIDTH)
        _write(c, y, at + 2 * WIDTH)
        _write(d, y, at + 3 * WIDTH)
    for at in range(blocks, len(y), WIDTH):
        a, b = 0j, 0j
        for i in range(len(weights)):
            a, b = b, a + weights[i] * read_lanes(x, 2 * starts[i] + at)
        _write(a + b, y, at)


@kernel
def _transform_rows(work: Workspace, matrix: Array, rows: Array, out: Array, first: int) -> None:
    starts, work = reserve(work, (len(rows),), np.intp)
    for j in range(len(rows)):
        starts[j] = j * rows.shape[1]
    for i in range(len(out)):
        weighted_sum(matrix[i], flat(rows), starts, out[i][first : first + rows.shape[1]])


@inlined
def transform(work: Workspace, matrix: Array, rows: Array, out: Array, first: int) -> None:
    """Write matrix × rows to the columns of `out` from `first` on. The rows have a ``padded`` length."""
    if out.shape[1] > ENTRIES:
        _transform_rows(work, matrix, rows, out, first)
        return
    for i in range(len(out)):  # a single subcarrier, where calls would cost more than the sums
        total = 0j
        for j in range(len(rows)):
            total += matrix[i, j] * read_lanes(reals(rows), j * WIDTH)
        _write(total, reals(out), i * WIDTH)


@inlined
def transpose(source: Array, source_stride: int, rows: int, cols: int, target: Array, target_stride: int) -> None:
    """Between flat arrays. It goes by strips, so that each cache line of the target is written at once."""
    for i in range(0, rows & -ENTRIES, ENTRIES):
        for j in range(cols):
            for k in range(ENTRIES):
                target[j * target_stride + i + k] = source[(i + k) * source_stride + j]
    for i in range(rows & -ENTRIES, rows):
        for j in range(cols):
            target[j * target_stride + i] = source[i * source_stride + j]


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
