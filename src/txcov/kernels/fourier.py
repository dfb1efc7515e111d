"""The unitary DFT down the columns of a table, by Stockham's form of the FFT."""

import math

import numpy as np

from txcov.kernels.vectors import weighted_sum
from txcov.simd.lanes import WIDTH, read_lanes, times_i, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat
from txcov.simd.workspace import Array, Workspace, flat, reserve

_LARGEST_RADIX = 19


def quick_length(least: int) -> int:
    """The first length from `least` on that has no large prime factor."""
    rest = least
    for factor in range(2, _LARGEST_RADIX + 1):
        while rest % factor == 0:
            rest //= factor
    return least if rest == 1 else quick_length(least + 1)


def roots_of_unity(length: int) -> Array:
    return np.exp(-2j * np.pi * np.arange(length) / length)


@inlined
def turn_of(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@kernel
def turn_back(rows: Flat, count: int, phase: complex, slope: float) -> None:
    """Take a phase, and a slope in cycles a row that is zero in the middle one, out of so many complex rows."""
    turn, step, length = phase.conjugate() * turn_of(slope * (count // 2)), turn_of(-slope), len(rows) // count
    for start in range(0, len(rows), length):
        whole = start + (length & -WIDTH)
        for i in range(start, whole, WIDTH):
            entries = read_lanes(rows, i)
            write_lanes(turn.real * entries + turn.imag * times_i(entries), rows, i)
        for i in range(whole, start + length, 2):
            entry = turn * complex(rows[i], rows[i + 1])
            rows[i], rows[i + 1] = entry.real, entry.imag
        turn *= step


@inlined
def _radix(length: int) -> int:
    radix = 4 if length % 4 == 0 else 2
    while length % radix:
        radix += 1
    return radix


@kernel
def dft(work: Workspace, roots: Array, inverse: bool, table: Array, spare: Array) -> Array:
    """Transform a table whose rows have a ``padded`` length. The result is left in it or in `spare`, and returned."""
    length, block = table.shape
    weights, work = reserve(work, (_LARGEST_RADIX,), np.complex128)
    starts, work = reserve(work, (_LARGEST_RADIX,), np.intp)
    left, done, scale = length, 1, 1.0 / math.sqrt(length)
    while left > 1:
        radix = _radix(left)
        left //= radix
        for q in range(left):
            for r in range(radix):
                angle = r * q * done
                for j in range(radix):
                    root, starts[j] = roots[angle], (q + left * j) * block
                    weights[j] = complex(root.real * scale, root.imag * (-scale if inverse else scale))
                    angle += r * left * done
                    angle -= length * (angle >= length)
                weighted_sum(weights[:radix], flat(table), starts, flat(spare)[(radix * q + r) * block :][:block])
        table, spare, block, done, scale = spare, table, block * radix, done * radix, 1.0
    return table
