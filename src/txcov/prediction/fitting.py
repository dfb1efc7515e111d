"""One step of the spectra towards the maximum likelihood of the newest reports.

For an atom a and a series y of covariance R, |aᴴ R⁻¹ y|² is *seen*, and aᴴ R⁻¹ a is *expected* if R is right. Their
ratio is the factor by which the atom's power should change. A tilt leaks away between steps, so a class departs from
the pooled shape only as far as its reports keep showing that it should.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import invert, multiply, multiply_hermitian
from txcov.prediction.doppler import factor_covariance, lag_table, series_of
from txcov.prediction.state import ATOMS, PRIOR, WHITE, Link
from txcov.simd.lanes import abs2, maximum, minimum
from txcov.simd.matrix import Matrix, gather, load, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_WINDOW, _SERIES = 16, 8  # reports in one step, and series of a class, at most
_POOLED_STEP, _LEAK = 0.6, 0.12  # while the link is young; they fall to a third. Half of either costs under 0.5%.
_TILTING = 7.0  # a tilt's step over its leak. CDL-C gains 3% from 1.5 to 6; measured tracks lose 2% beyond 9.
_SPARSITY = 0.03  # see ``_step_floor``. It gains 2% on reports at -5 dB; at 0.15 the floor swallows their signal.
_LARGEST_RATIO = 4.0  # so that one loud window cannot undo the rest


@kernel
def _sample_series(link: Link, out: Array) -> None:
    """Fill (class, time, series) from the newest reports, scaled so that a sum over series is a mean over the power."""
    arrays.set_all(out, 0.0)
    for c in range(len(out)):
        total, start = series_of(link, c), link.class_starts[c] * link.reports.shape[2]
        count = min(total, out.shape[2])
        scale = 1.0 / math.sqrt(link.class_powers[c, 0] * count)
        for s in range(count):
            at = start + (link.stats.heard + s * total // count) % total
            for i in range(out.shape[1]):
                out[c, i, s] = link.cells[link.stats.places[i], at] * scale


@kernel
def _by_atom(work: Workspace, m: Matrix, atoms: Array, index: Array, first: int, out: Array) -> None:
    """aᴴ M a for every atom a, from the upper half of a Hermitian M."""
    by_lag, work = scratch(work, len(atoms), 1)
    for n in range(len(atoms)):
        by_lag[n, 0] = 0.0
    for i in range(m.rows):
        for j in range(i, m.rows):
            by_lag[index[i, j], 0] += m[i, j] * (1.0 if i == j else 2.0)
    for a in range(ATOMS):
        even, odd = 0.0, 0.0
        for n in range(len(atoms)):
            even, odd = even + by_lag[n, 0].real * atoms[n, a].real, odd + by_lag[n, 0].imag * atoms[n, a].imag
        scatter(maximum(even + odd, 1e-100), out, first, a)


@kernel
def _score(work: Workspace, link: Link, series: Array, seen: Array, expected: Array, squares: Array) -> None:
    """Fill (class, atom) of `seen`, as a mean over the series, and of `expected`. `squares` gets tr R⁻²."""
    classes, length, count = series.shape
    atoms, index, work = lag_table(work, link.stats, length)
    factors, work = scratch(work, length, length)
    square, work = scratch(work, length, length)
    inverse, work = scratch(work, length, length)
    y, work = scratch(work, length, count)
    solved, work = scratch(work, length, count)
    for first in range(0, classes, work.width):
        factor_covariance(work, link, first, atoms, index, factors)
        load(series, first, y)
        invert(factors, inverse)
        multiply(inverse, y, solved)
        multiply_hermitian(solved, solved.H, square)
        total = 0.0
        for i in range(length):
            for j in range(length):
                total += abs2(inverse[i, j])
        _by_atom(work, square, atoms, index, first, seen)
        _by_atom(work, inverse, atoms, index, first, expected)
        scatter(total, squares, first, 0)


@kernel
def _step_tilts(work: Workspace, link: Link, seen: Array, expected: Array, steps: Array, leak: float) -> None:
    for first in range(0, len(seen), work.width):
        step = gather(work, steps, first, 0)
        for a in range(ATOMS):
            ratio = minimum(gather(work, seen, first, a) / gather(work, expected, first, a), _LARGEST_RATIO)
            change = step * (ratio - 1.0)
            logarithm = 2.0 * change / (2.0 + change)  # of 1 + change, nearly
            scatter((1.0 - leak) * gather(work, link.tilts, first, a) + logarithm, link.tilts, first, a)


@kernel
def _step_pooled(work: Workspace, link: Link, seen: Array, expected: Array, series: int, step: float) -> None:
    """The likelihood's step for a factor common to all classes, in which each counts by its power."""
    sums, work = reserve(work, (2, ATOMS), np.float64)
    pooled = flat(link.stats.pooled)
    arrays.set_all(sums, 1e-200)
    for c in range(len(seen)):
        weight = min(series_of(link, c), series) * link.class_powers[c, 0] / link.class_powers[0, 0]
        for a in range(ATOMS):
            sums[0, a] += weight * link.spectra[c, a] * seen[c, a]
            sums[1, a] += weight * link.spectra[c, a] * expected[c, a]
    for a in range(ATOMS):
        pooled[a] *= 1.0 + step * (min(sums[0, a] / sums[1, a], 10.0) - 1.0)
    total = arrays.total(pooled)
    for a in range(ATOMS):
        pooled[a] = max(pooled[a] / total, 1e-7 * PRIOR[a])


@inlined
def _step_floor(link: Link, seen: Array, expected: Array, squares: Array, step: float) -> None:
    """Fisher's scoring step, Σ (‖R⁻¹ y‖² - tr R⁻¹) / Σ tr R⁻².

    Flat bins explain noise as well as the floor does, but their tilts then fit it. So the step leans towards the floor,
    most of all on a young link.
    """
    stats, slope, curvature, unit = link.stats, 0.0, 0.0, link.class_powers[0, 0]
    for c in range(len(seen)):
        weakness = unit / link.class_powers[c, 0]
        slope += (
            series_of(link, c) * weakness * (seen[c, WHITE] - expected[c, WHITE] * (1.0 - _SPARSITY - 1.0 / stats.age))
        )
        curvature += series_of(link, c) * weakness**2 * squares[c, 0]
    stats.floor += min(max(step, 2.0 / stats.age), 1.0) * max(unit * slope / curvature, -0.8 * stats.floor)


@kernel
def fit_spectra(work: Workspace, link: Link) -> None:
    """Steps are longer where there are more series, and tilts where more cells have split the paths among them."""
    stats, classes, cells = link.stats, len(link.spectra), len(link.order)
    count = min(_SERIES, series_of(link, classes - 1))
    series, work = reserve(work, (classes, min(stats.kept, _WINDOW), count), np.complex128)
    tables, work = reserve(work, (2, classes, ATOMS), np.float64)
    squares, work = reserve(work, (classes, 1), np.float64)
    steps, work = reserve(work, (classes, 1), np.float64)
    seen, expected = tables[0], tables[1]
    _sample_series(link, series)
    _score(work, link, series, seen, expected, squares)

    youth, total = min(max(math.sqrt(_WINDOW / stats.age), 1 / 3), 1.0), cells * link.reports.shape[2]
    step, leak = _POOLED_STEP * youth * math.sqrt(total / (total + 20.0)), _LEAK * youth
    tilting = leak * _TILTING * (min(cells, 1024) / 128) ** 0.3
    for c in range(classes):
        steps[c, 0] = min(tilting * math.sqrt((min(series_of(link, c), count) - 0.5) / 3.5), 0.9)
    _step_pooled(work, link, seen, expected, count, step)
    _step_tilts(work, link, seen, expected, steps, leak)
    _step_floor(link, seen, expected, squares, 1.5 * step)
