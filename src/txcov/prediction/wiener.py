"""The Wiener filter of each class for one slot, from the spectra and the kept reports' times."""

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import solve
from txcov.kernels.vectors import padded, weighted_sum
from txcov.prediction.ambiguities import between_reports
from txcov.prediction.cells import columns_of
from txcov.prediction.doppler import atoms_at, correlations, factor_covariance, lag_table
from txcov.prediction.state import ATOMS, WHITE, Link
from txcov.simd.lanes import WIDTH, conj, maximum, minimum, read_lanes, write_lanes
from txcov.simd.matrix import gather, scatter, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve, side_by_side

ERROR, KNOWN = 0, 1  # the rows of a filter's variances
NEGLIGIBLE = 0.02  # of the error: what may be left out of a forecast, to save time. It costs up to 0.5% of the rate.


@kernel
def _factor_all(work: Workspace, link: Link) -> None:
    atoms, index, work = lag_table(work, link.stats, link.stats.kept)
    factors, work = scratch(work, len(link.reports), len(link.reports))
    for block in range(len(link.factors)):
        factor_covariance(work, link, block * WIDTH, atoms, index, factors)
        for i in range(factors.rows):
            for j in range(i, factors.rows):
                write_lanes(factors[i, j].real, link.factors[block, i, j], 0)
                write_lanes(factors[i, j].imag, link.factors[block, i, j], WIDTH)
    arrays.set_all(flat(link.fresh.ages), np.nan)
    link.fresh.factors = True


@kernel
def _design(work: Workspace, link: Link, time: float, taps: Array, errors: Array) -> None:
    """taps = r R⁻¹ and error = r(0) - r R⁻¹ rᴴ, where r holds the correlations of this slot with the reports."""
    stats, kept, size = link.stats, link.stats.kept, len(link.reports)
    lags, work = reserve(work, (kept + 1,), np.float64)
    atoms, work = reserve(work, (kept + 1, ATOMS), np.complex128)
    for i in range(kept + 1):
        lags[i] = time - stats.times[i] if i < kept else 0.0
    atoms_at(stats, lags, atoms)
    between_reports(stats, lags[:kept], atoms)
    factors, work = scratch(work, size, size)
    r, work = scratch(work, kept + 1, 1)
    column, work = scratch(work, size, 1)
    solved, work = scratch(work, size, 1)
    for first in range(0, len(errors), work.width):
        unit = 1.0 / gather(work, link.class_powers, first, 0)
        white, measured = (stats.floor - stats.noise) * unit, maximum(1.0 - stats.noise * unit, 0.01)
        correlations(link, first, atoms, r)
        # A class under the floor keeps a spectrum in order to learn, but has no more signal than was measured.
        shrink = minimum(measured / maximum(r[kept, 0].real + white, 1e-9), 1.0)
        for i in range(kept + 1):
            r[i, 0] = (r[i, 0] + white * atoms[i, WHITE].real) * shrink
        for i in range(kept):
            column[i, 0] = conj(r[i, 0])
        for i in range(kept, size):
            column[i, 0] = 0.0
        for i in range(size):
            for j in range(i, size):
                entry = link.factors[first // WIDTH, i, j]
                factors[i, j] = complex(read_lanes(entry, 0), read_lanes(entry, WIDTH))
        solve(factors, column, solved)
        known = 0.0
        for i in range(kept):
            known += (r[i, 0] * solved[i, 0]).real
            solved[i, 0] = conj(solved[i, 0])
        store(solved, taps, first)
        scatter(maximum(r[kept, 0].real - known, 0.0), errors, first, ERROR)
        scatter(maximum(known, 0.0), errors, first, KNOWN)


@kernel
def _sum_by_beam(link: Link, by_class: Array, out: Array) -> None:
    """The variances of an entry of H u for each beam u, and for any direction beyond them, as means over the band."""
    (_, subcarriers, _, tx), beams = link.reports.shape, len(link.beams)
    arrays.set_all(out, 0.0)
    for c in range(len(by_class)):
        scale = link.class_powers[c, 0] / subcarriers
        for rank in range(link.class_starts[c], link.class_starts[c + 1]):
            beam = min(link.places[rank, 1], beams)
            for row in range(2):
                out[row, beam] += by_class[c, row] * (scale if beam < beams else scale / tx)


@kernel
def _prune(link: Link, index: int) -> None:
    """Leave out the last classes and beams, as far as their forecasts are negligible beside the error."""
    by_class, by_beam, tx = link.class_variances[index], link.beam_variances[index], link.reports.shape[-1]
    beams = len(link.beams)
    allowance = NEGLIGIBLE * (arrays.total(by_beam[ERROR][:beams]) + (tx - beams) * by_beam[ERROR, beams])
    classes, dropped = len(by_class), 0.0
    while classes > 1:
        size = link.class_starts[classes] - link.class_starts[classes - 1]
        dropped += by_class[classes - 1, KNOWN] * link.class_powers[classes - 1, 0] * size / link.reports.shape[1]
        if dropped > allowance:
            break
        classes -= 1
    columns, dropped = columns_of(link), (tx - beams) * by_beam[KNOWN, beams]
    for b in range(beams, 0, -1):
        columns = b if dropped <= allowance else columns
        dropped += by_beam[KNOWN, b - 1]
    link.fresh.classes[index], link.fresh.columns[index] = classes, columns


@kernel
def _renew(work: Workspace, link: Link, time: float, index: int) -> None:
    if not link.fresh.factors:
        _factor_all(work, link)
    _design(work, link, time, link.taps[index], link.class_variances[index])
    _sum_by_beam(link, link.class_variances[index], link.beam_variances[index])
    _prune(link, index)
    link.fresh.ages[index] = time - link.stats.times[0]


@inlined
def filter_for(work: Workspace, link: Link, time: float) -> int:
    """Which of the kept filters is the one for this slot. It is designed if none is."""
    age = time - link.stats.times[0]
    index = int(min(abs(age), 1e15)) % len(link.taps)
    if not (link.fresh.factors and link.fresh.ages[index] == age):
        _renew(side_by_side(work), link, time, index)
    return index


@inlined
def apply_filter(work: Workspace, link: Link, index: int, out: Array) -> Array:
    """The cells of a forecast, in `out`, less those that are left out. A class writes a little past its end."""
    kept, rx, width = link.stats.kept, link.reports.shape[2], link.cells.shape[1]
    starts, work = reserve(work, (kept,), np.intp)
    for i in range(kept):
        starts[i] = link.stats.places[i] * width
    taps, cells = flat(link.taps[index]), flat(link.cells)
    for c in range(link.fresh.classes[index]):
        start, end = link.class_starts[c] * rx, link.class_starts[c + 1] * rx
        weighted_sum(
            taps[c * len(link.reports) :][:kept], cells[start:], starts, out[start : start + padded(end - start)]
        )
    return out[: link.class_starts[link.fresh.classes[index]] * rx]
