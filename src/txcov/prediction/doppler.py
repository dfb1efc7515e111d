"""Each class's Doppler spectrum, and the covariance that it gives reports at any times.

A spectrum is a sum of atoms: flat bins, a line at zero, and white fading. It is the pooled shape times the exponential
of the class's own *tilt*. Beneath all spectra lies one white floor.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor
from txcov.kernels.elementary import exp
from txcov.prediction.state import ATOMS, BINS, STATIC, WHITE, Link, Stats
from txcov.simd.lanes import WIDTH, maximum, read_lanes, write_lanes
from txcov.simd.matrix import Matrix, gather, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_LEAST_SIGNAL = 0.12  # of a class's power, however high the floor: without any, it could never come out from under it
_FAINTEST = 1e-12  # of the mean power, for a class or the floor


@inlined
def series_of(link: Link, c: int) -> int:
    """How many time series a class has: one for each of its cells and receive antennas."""
    return (link.class_starts[c + 1] - link.class_starts[c]) * link.reports.shape[2]


@kernel
def atoms_at(stats: Stats, lags: Array, out: Array) -> None:
    """Each atom's correlation E[x(t + lag) x(t)*], as (lag, atom)."""
    for n in range(len(lags)):
        angle = 2 * math.pi * lags[n] / (stats.gap * BINS)
        taper = math.sin(0.5 * angle) / (0.5 * angle) if angle else 1.0
        value = complex(taper * math.cos(angle * stats.first_bin), taper * math.sin(angle * stats.first_bin))
        step = complex(math.cos(angle), math.sin(angle))
        row, twice = out[n], step * step
        thrice, stride = twice * step, twice * twice
        for i in range(stats.first_bin, stats.first_bin + BINS, 4):  # each product would wait for the one before
            row[i % BINS], row[(i + 1) % BINS] = value, value * step
            row[(i + 2) % BINS], row[(i + 3) % BINS] = value * twice, value * thrice
            value *= stride
        out[n, STATIC], out[n, WHITE] = 1.0, lags[n] == 0.0


@kernel
def correlations(link: Link, first: int, atoms: Array, out: Matrix) -> None:
    """The column of correlations at the `atoms`' lags, for the classes from `first` on."""
    spectra = link.spectra_in_lanes[first // WIDTH]
    for n in range(0, len(atoms), 3):  # three sums at once hide each one's latency
        middle, last = min(n + 1, len(atoms) - 1), min(n + 2, len(atoms) - 1)
        x, y, z = 0j, 0j, 0j
        for a in range(ATOMS):
            power = read_lanes(spectra, a * WIDTH)
            x, y, z = x + atoms[n, a] * power, y + atoms[middle, a] * power, z + atoms[last, a] * power
        out[n, 0], out[middle, 0], out[last, 0] = x, y, z


@kernel
def _distinct_lags(times: Array, lags: Array, index: Array) -> int:
    """List and count the lags between falling `times`, with 0 first. index[i, j] finds that of each i ≤ j."""
    listed = 0
    for i in range(len(index)):
        for j in range(i, len(index)):
            n, lag = j - i, times[i] - times[j]
            if n >= listed or lags[n] != lag:
                n = 0
                while n < listed and lags[n] != lag:
                    n += 1
            lags[n], index[i, j], listed = lag, n, max(listed, n + 1)
    return listed


@inlined
def lag_table(work: Workspace, stats: Stats, reports: int) -> tuple[Array, Array, Workspace]:
    """The atoms at the lags between the newest few reports, and where each pair's lag is among them."""
    lags, work = reserve(work, (reports * reports,), np.float64)
    index, work = reserve(work, (reports, reports), np.intp)
    listed = _distinct_lags(flat(stats.times), lags, index)
    atoms, work = reserve(work, (listed, ATOMS), np.complex128)
    atoms_at(stats, lags[:listed], atoms)
    return atoms, index, work


@kernel
def factor_covariance(work: Workspace, link: Link, first: int, atoms: Array, index: Array, out: Matrix) -> None:
    """``factor`` the covariance R of the reports in a ``lag_table``, over the class's power.

    If `out` has room for more reports, those are unrelated to any.
    """
    by_lag, work = scratch(work, len(atoms), 1)
    correlations(link, first, atoms, by_lag)
    for i in range(out.rows):
        for j in range(i, out.rows):
            out[i, j] = by_lag[index[i, j], 0] if j < len(index) else 0j
    factor(out, link.stats.floor / gather(work, link.class_powers, first, 0) + link.stats.ridge)


@kernel
def compose_spectra(work: Workspace, link: Link) -> None:
    """Each class has its power above the floor, spread by the pooled shape and its tilt."""
    shape, work = scratch(work, ATOMS, 1)
    for first in range(0, len(link.spectra), work.width):
        total = 0.0
        for a in range(ATOMS):
            shape[a, 0] = share = link.stats.pooled[a] * exp(gather(work, link.tilts, first, a))
            total += share
        above = maximum(1.0 - link.stats.floor / gather(work, link.class_powers, first, 0), _LEAST_SIGNAL) / total
        for a in range(ATOMS):
            scatter(shape[a, 0].real * above, link.spectra, first, a)
            write_lanes(shape[a, 0].real * above, link.spectra_in_lanes[first // WIDTH], a * WIDTH)


@kernel
def measure_classes(link: Link) -> None:
    stats, mean, squares = link.stats, arrays.total(link.powers) / len(link.powers), 0.0
    for c in range(len(link.class_powers)):
        cells = link.powers[link.class_starts[c] : link.class_starts[c + 1]]
        link.class_powers[c, 0] = max(arrays.total(cells) / len(cells), _FAINTEST * mean)
        squares += len(cells) * (link.class_powers[c, 0] / mean) ** 2
    stats.chance = min(squares / (len(link.powers) ** 2 * link.reports.shape[2]), 1.0)
    stats.gain, stats.floor = mean, min(max(stats.floor, _FAINTEST * mean), mean)
