"""How a report is turned against a reference: by a phase and a slope across subcarriers, or by unitary matrices."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import multiply, multiply_hermitian
from txcov.kernels.eigen import diagonalise
from txcov.kernels.fourier import dft, turn_of
from txcov.kernels.vectors import ENTRIES, inner
from txcov.simd.lanes import sqrt, where
from txcov.simd.matrix import Matrix, load, scratch, store
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_OVERSAMPLING = ENTRIES  # of the first search for a slope


@kernel
def _match_at(overlaps: Array, slope: float) -> tuple[complex, float]:
    """Σ overlap exp(-2πj slope k), with k counted from the middle, and Newton's step towards its largest magnitude."""
    middle, total, first, second = len(overlaps) // 2, 0j, 0j, 0j
    turn, step = turn_of(slope * middle), turn_of(-slope)
    for k in range(len(overlaps)):
        term = overlaps[k] * turn
        total, first, second = total + term, first + term * (k - middle), second + term * (1.0 * k - middle) ** 2
        turn *= step
    curvature = (total.conjugate() * second).real - (first.real**2 + first.imag**2)
    return total, (total.conjugate() * first).imag / (2 * math.pi * curvature) if curvature > 0.0 else 0.0


@kernel
def _best_slope(work: Workspace, roots: Array, report: Array, reference: Array, unit: float) -> tuple[complex, float]:
    subcarriers, points = len(report), len(roots) * _OVERSAMPLING
    overlaps, work = reserve(work, (subcarriers,), np.complex128)
    tables, work = reserve(work, (2, len(roots), _OVERSAMPLING), np.complex128)
    arrays.set_all(tables, 0.0)
    turn, step = 1.0 + 0j, turn_of(-1.0 / points)
    for k in range(subcarriers):
        overlaps[k] = term = inner(flat(reference[k]), flat(report[k])) * unit
        for offset in range(_OVERSAMPLING):
            tables[0, k, offset], term = term, term * turn
        turn *= step
    matches, best, most = flat(dft(work, roots, False, tables[0], tables[1])), 0, 0.0
    for i in range(points):
        size = matches[i].real ** 2 + matches[i].imag ** 2
        if size > most * (1.0 + 1e-9):
            best, most = i, size
    slope = best / points
    for _ in range(2):
        slope += min(max(_match_at(overlaps, slope)[1], -1.0 / points), 1.0 / points)
    return _match_at(overlaps, slope)[0], slope - math.floor(slope + 0.5)


@kernel
def match(work: Workspace, roots: Array, report: Array, reference: Array) -> tuple[complex, float, float]:
    """The phase and the slope, in cycles a subcarrier, by which a report is turned against a reference.

    The third result is their likeness once these are out: 1 if they are then equal, and 0 if they are orthogonal.
    """
    unit = 2.0 / (arrays.energy(report) + arrays.energy(reference))
    if len(report) == 1:
        overlap, slope = inner(flat(reference), flat(report)) * unit, 0.0
    else:
        overlap, slope = _best_slope(work, roots, report, reference, unit)
    likeness = overlap.real**2 + overlap.imag**2
    return overlap * (1.0 / math.sqrt(likeness)) if likeness > 1e-100 else 1.0 + 0j, slope, likeness


@kernel
def _product(a: Matrix, b: Matrix, out: Matrix) -> None:
    multiply(a, b, out)


@kernel
def rotate_rows(work: Workspace, report: Array, reference: Array) -> None:
    """Replace each subcarrier's Y by the ΩY that is nearest the reference X, where Ω is unitary.

    Ω is the unitary factor M (MᴴM)^-½ of M = X Yᴴ. A little of Y in X gives M the rank of Y.
    """
    subcarriers, rx, tx = report.shape
    y, work = scratch(work, rx, tx)
    x, work = scratch(work, rx, tx)
    m, work = scratch(work, rx, rx)
    square, work = scratch(work, rx, rx)
    v, work = scratch(work, rx, rx)
    u, work = scratch(work, rx, rx)
    energy = arrays.energy(report)
    arrays.blend(reference, 1.0 / energy, report, 1e-4 / energy)
    for first in range(0, subcarriers, work.width):
        load(report, first, y)
        load(reference, first, x)
        multiply(x, y.H, m)
        multiply_hermitian(m.H, m, square)
        diagonalise(work, square, v)
        _product(m, v, u)
        total = 1e-200
        for j in range(rx):
            total += square[j, j].real
        for j in range(rx):
            scale = where(square[j, j].real > 1e-12 * total, 1.0 / sqrt(square[j, j].real), 0.0)
            for i in range(rx):
                u[i, j] *= scale
        multiply(u, v.H, m)
        _product(m, y, x)
        store(x, report, first)
