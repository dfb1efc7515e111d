"""Doppler spectra, learnt by maximum likelihood from reports at any times.

A spectrum is a sum of atoms: flat bins over the band that the reports' spacing allows, a line at zero, and white
noise. It gives the autocorrelation at any lag, and so a Wiener filter for any pattern of reports. Eight spectra lie
side by side in the lanes: up to seven for groups of eigenbeams, and the last for the entries of HᴴH.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, solve, substitute
from txcov.kernels.elementary import phasor
from txcov.simd.lanes import WIDTH, Complex, Real, conj, maximum, minimum, read_lanes, sum_lanes, where, write_lanes
from txcov.simd.matrix import Matrix, load, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

GRAM = WIDTH - 1  # the lane of HᴴH
RIDGE = 1e-8  # of the power: nothing counts as more predictable than this

_BINS = 64  # on each side of zero
_LINE, _WHITE, _ATOMS = 2 * _BINS, 2 * _BINS + 1, 2 * _BINS + 2
_EDGES = 0.5 * np.sinh(np.linspace(0, 2, _BINS + 1)) / math.sinh(2)  # cycles per gap; slow fading gets finer bins
_PER_WIDTH = 1 / (2 * np.pi * np.diff(_EDGES))
_BELL = np.diff(np.arctan(_EDGES / 0.02))
PRIOR = np.r_[np.tile(0.425 * _BELL / _BELL.sum(), 2), 0.1, 0.05]  # slow fading: at first, follow the newest report
_COHERENT = 1.0 * (np.arange(WIDTH) != GRAM)

_CAUTION = 5.0  # × ⁴√age: the number of series from which a window moves the spectrum half way
_OWN = 0.15  # what a series counts for in its own lane, beside 1 in the pooled step
_REACH = 0.85  # of a gap: how long aliased fading is taken to stay correlated
_MAX_STEP = 0.7
_SPARSITY = 0.06  # an atom must explain this much more than white noise would, or it fades

Spectra: TypeAlias = Any  # a record of this dtype
SPECTRA = np.dtype(
    [
        ("power", float, (_ATOMS, WIDTH)),  # positive bins, negative bins, the line and white noise
        ("gap", np.int64),  # the band is ±1 / (2 gap) cycles a slot
    ]
)


@inlined
def lane_of(beam: int, beams: int, tx: int) -> int:
    """Weak eigenbeams share a lane. The rest, where there is one, has the last before ``GRAM``."""
    lanes = min(beams, GRAM if beams == tx else GRAM - 1)
    return beam if lanes == beams else min(beam, int(lanes * math.sqrt(beam / beams)))


@kernel
def restart(spectra: Spectra, gap: int) -> None:
    spectra.gap = gap
    for atom in range(_ATOMS):
        for lane in range(WIDTH):
            spectra.power[atom, lane] = PRIOR[atom]


@inlined
def _power(spectra: Spectra, atom: int) -> Real:
    return read_lanes(spectra.power, atom * WIDTH)


@inlined
def lingering_white(spectra: Spectra, age: int, noise: Real) -> Real:
    """The correlation that the white part, less the noise, keeps for less than a gap if it is aliased fading."""
    reach = _REACH * spectra.gap
    kept = math.cos(0.5 * math.pi * age / reach) ** 2 if 0 < age < reach else 0.0
    return maximum(_power(spectra, _WHITE) - noise, 0.0) * kept


@kernel
def _bin_means(lags: Array, gap: int, out: Array) -> None:
    """The means of cos and sin(2π f lag) over each positive bin, (lag, 2, bin + 1): the rise of their integrals."""
    for n in range(len(lags)):
        gaps, start = lags[n] / gap, n * 2 * (_BINS + 1)
        out[n, 0, 0], out[n, 1, 0] = 0.0, -1.0
        for i in range(1, _BINS, WIDTH):
            edge = phasor(read_lanes(_EDGES, i) * gaps)
            write_lanes(edge.imag, out, start + i)
            write_lanes(-edge.real, out, start + _BINS + 1 + i)
    for row in range(2 * len(lags)):
        lag, start = lags[row // 2], row * (_BINS + 1)
        scale, at_zero = (gap / lag, 0.0) if lag else (0.0, 1.0 - row % 2)
        for i in range(0, _BINS, WIDTH):
            rise = read_lanes(out, start + i + 1) - read_lanes(out, start + i)
            write_lanes(rise * read_lanes(_PER_WIDTH, i) * scale + at_zero, out, start + i)


@kernel
def autocorrelations(spectra: Spectra, lags: Array, means: Array, out: Array) -> None:
    """E[x(t + lag) x(t)*], as (lag, real or imaginary, lane). It leaves the ``_bin_means`` in `means`."""
    _bin_means(lags, spectra.gap, means)
    for n in range(len(lags)):
        above, below = _power(spectra, _LINE) + _power(spectra, _WHITE) * (0.0 if lags[n] else 1.0) + 0j, 0j
        for i in range(_BINS):
            mean = complex(means[n, 0, i], means[n, 1, i])
            above, below = above + mean * _power(spectra, i), below + mean * _power(spectra, _BINS + i)
        write_lanes(above.real + below.real, out, 2 * n * WIDTH)
        write_lanes(above.imag - below.imag, out, (2 * n + 1) * WIDTH)


@inlined
def lag_tables(work: Workspace, lags: int) -> tuple[Array, Array, Workspace]:
    """Room for the two results of ``autocorrelations``."""
    means, work = reserve(work, (lags, 2, _BINS + 1), np.float64)
    values, work = reserve(work, (lags, 2, WIDTH), np.float64)
    return means, values, work


@inlined
def at_lag(table: Array, n: int) -> Complex:
    return complex(read_lanes(table, 2 * n * WIDTH), read_lanes(table, (2 * n + 1) * WIDTH))


@inlined
def find_lag(lags: Array, listed: int, lag: int, guess: int) -> int:
    """Where `lag` is among the first `listed`. If it is not, it is put after them."""
    n = guess
    if n >= listed or lags[n] != lag:
        n = 0
        while n < listed and lags[n] != lag:
            n += 1
        lags[n] = lag
    return n


@kernel
def distinct_lags(times: Array, lags: Array, index: Array) -> int:
    """List and count the lags between falling `times`, with 0 first. index[i, j] finds that of each i ≤ j."""
    listed = 0
    for i in range(len(times)):
        for j in range(i, len(times)):
            index[i, j] = find_lag(lags, listed, times[i] - times[j], j - i)
            listed = max(listed, index[i, j] + 1)
    return listed


@kernel
def factor_covariance(correlations: Array, index: Array, out: Matrix) -> None:
    """``factor`` the covariance of the reports whose lags `index` finds."""
    for i in range(out.rows):
        for j in range(i, out.rows):
            out[i, j] = at_lag(correlations, index[i, j])
    factor(out, RIDGE * read_lanes(correlations, 0))


@kernel
def solve_covariance(factors: Matrix, b: Matrix, out: Matrix) -> None:
    solve(factors, b, out)


@kernel
def _sum_by_lag(a: Matrix, b: Matrix, index: Array, out: Array) -> None:
    """The entries of the Hermitian a bᴴ, summed over each lag and its negative."""
    for i in range(a.rows):
        for j in range(i, a.rows):
            entry = a[i, 0] * conj(b[j, 0])
            for k in range(1, a.cols):
                entry += a[i, k] * conj(b[j, k])
            total = at_lag(out, index[i, j]) + entry * (1.0 if i == j else 2.0)
            write_lanes(total.real, out[index[i, j]], 0)
            write_lanes(total.imag * read_lanes(_COHERENT, 0), out[index[i, j]], WIDTH)  # HᴴH's is symmetric


@kernel
def _by_atom(by_lag: Array, means: Array, out: Array) -> None:
    """aᴴ M a for every atom a, (atom, lane), from the sums of M by lag."""
    for i in range(_BINS):
        even, odd = 0.0, 0.0
        for n in range(len(by_lag)):
            total = at_lag(by_lag, n)
            even, odd = even + total.real * means[n, 0, i], odd + total.imag * means[n, 1, i]
        write_lanes(even + odd, out[i], 0)
        write_lanes(even - odd, out[_BINS + i], 0)
    line = 0.0
    for n in range(len(by_lag)):
        line += at_lag(by_lag, n).real
    write_lanes(line, out[_LINE], 0)
    write_lanes(at_lag(by_lag, 0).real, out[_WHITE], 0)


@kernel
def _score(work: Workspace, spectra: Spectra, times: Array, series: Array, seen: Array, expected: Array) -> None:
    """For each atom a, the sum of |aᴴ C⁻¹ y|² over the series y, and aᴴ C⁻¹ a, which is its mean if C is right."""
    _, length, count = series.shape
    lags, work = reserve(work, (length * length,), np.intp)
    index, work = reserve(work, (length, length), np.intp)
    lags = lags[: distinct_lags(times, lags, index)]
    means, by_lag, work = lag_tables(work, len(lags))
    c, work = scratch(work, length, length)
    autocorrelations(spectra, lags, means, by_lag)
    factor_covariance(by_lag, index, c)

    y, work = scratch(work, length, count)
    solved, work = scratch(work, length, count)
    load(series, 0, y)
    solve_covariance(c, y, solved)
    arrays.set_all(by_lag, 0.0)
    _sum_by_lag(solved, solved, index, by_lag)
    _by_atom(by_lag, means, seen)

    identity, work = scratch(work, length, length)
    halfway, work = scratch(work, length, length)
    for i in range(length):
        for j in range(length):
            identity[i, j] = 1.0 if i == j else 0.0
    substitute(c, identity, halfway)
    arrays.set_all(by_lag, 0.0)
    _sum_by_lag(identity.H, halfway.H, index, by_lag)
    _by_atom(by_lag, means, expected)


@kernel
def learn(work: Workspace, spectra: Spectra, times: Array, series: Array, counts: Array, age: int) -> bool:
    """Take one step of p ← p Σ|aᴴ C⁻¹ y|² / Σ aᴴ C⁻¹ a, and say whether the spectra no longer fit at all.

    The step is as long as the window's evidence allows. A small link has too little for each eigenbeam alone, so the
    eigenbeams also take a longer step together.

    Args:
        series: (lane, time, series), scaled so that each lane's sum over series is their mean.
        counts: how many independent series each lane has.
    """
    seen, work = reserve(work, (_ATOMS, WIDTH), np.float64)
    expected, work = reserve(work, (_ATOMS, WIDTH), np.float64)
    _score(work, spectra, times, series, seen, expected)

    count, coherent = read_lanes(counts, 0), read_lanes(_COHERENT, 0)
    caution, pooled_count = _CAUTION * math.sqrt(math.sqrt(age)), sum_lanes(count * coherent)
    alone = count * (1.0 - (1.0 - _OWN) * coherent)
    own_step = alone / maximum(alone + caution, alone * (1.0 / _MAX_STEP))
    pooled_step = where(count * coherent > 0.0, min(pooled_count / (pooled_count + caution), _MAX_STEP) - own_step, 0.0)
    highest = 0.0
    for atom in range(_ATOMS):
        power, mean = _power(spectra, atom), maximum(read_lanes(expected[atom], 0), 1e-30)
        ratio = maximum(read_lanes(seen[atom], 0), 0.0) / mean * (1.0 if atom == _WHITE else 1.0 - _SPARSITY)
        ratio = minimum(ratio, 100.0)
        say = count * coherent * power * mean  # an atom's share in a lane's fit
        pooled = sum_lanes(say * ratio) / sum_lanes(say)
        highest = max(highest, pooled)
        power *= 1.0 + own_step * (ratio - 1.0) + pooled_step * (pooled - 1.0)
        write_lanes(maximum(power, 0.1 * RIDGE * PRIOR[atom]), spectra.power, atom * WIDTH)
    return highest > 2.0 + 6.0 / math.sqrt(pooled_count) + 8.0 / pooled_count
