"""What the predictor does with a report. The costly steps come less often as the link ages."""

import numpy as np

from txcov.kernels import arrays
from txcov.prediction import alignment, ambiguities, basis, checking, doppler, spacing
from txcov.prediction.cells import add_powers, refresh_basis, refresh_cells, to_cells
from txcov.prediction.feedback import CHANNEL, kind_of
from txcov.prediction.fitting import fit_spectra
from txcov.prediction.state import ATOMS, PAIRS, PRIOR, Link
from txcov.prediction.wiener import apply_filter, filter_for
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve, side_by_side

_SILENT = 1e-200  # a report with no more energy than this teaches nothing
_VOTES = 4  # reports of another kind that it takes to change the verdict on what they are
_ROWS_REMEMBERED, _MEMORY_RANGE = 1024, (64, 512)  # of subcarriers × rx, in the long-run means; and so many reports
_LOUDEST = 8.0  # how many times the usual energy a report can count for
_FITS = 16  # in the time that a young link's age takes to grow e-fold
_PAUSE_ENTRIES, _PAUSE_RANGE = 1024, (8, 256)  # between an old link's fits. At 16 reports, drifting paths lose 1%.
_BASIS_PAUSE = 2  # memories between an old link's choices of beams
_DENSE = 3  # how many times as long both pauses are with a report in every slot, when each brings less news
_SKIMMING = 4  # an old link with a report in every slot learns from one in so many
_SHARP, _STEP = 0.05, 2.0  # but with an NMSE under the first, also from one whose energy changes by the second
_RIDGES = 1e-9, 2e-4  # with a common phase, and without: aligning adds errors in proportion to the signal
_FIRST_FLOOR = 0.02  # of the power, if the noise is not told
_YOUNG = 8  # the age to which a change cuts a link back
_AFTER_A_CHANGE = 4  # reports that are kept, which is how many it takes to notice one


@kernel
def _restore(work: Workspace, link: Link) -> None:
    refresh_basis(link)
    refresh_cells(work, link)
    doppler.compose_spectra(side_by_side(work), link)
    link.fresh.factors = False


@inlined
def make_ready(work: Workspace, link: Link) -> None:
    """Fill the cache, if the link is new, was loaded, or has been scaled."""
    if not link.fresh.cells:
        _restore(work, link)


@kernel
def _start_again(link: Link, doubt: float) -> None:
    """Learn as quickly as a young link, from spectra that have gone the share `doubt` of the way back to the prior."""
    stats = link.stats
    stats.age, stats.next_fit, stats.next_basis = min(stats.age, _YOUNG), 0, 0
    arrays.copy_scaled(link.tilts, 1.0 - doubt, link.tilts)
    for a in range(ATOMS):
        stats.pooled[a] += doubt * (PRIOR[a] - stats.pooled[a])
    stats.surprise = stats.measured = stats.claimed = 0.0


@inlined
def _insert(link: Link, time: float) -> int:
    """Make room among the kept reports, in the order of their times, and return the place."""
    stats, size = link.stats, len(link.reports)
    steady = stats.kept == size and time > stats.times[0]
    i = stats.kept = min(stats.kept + 1, size)
    place, i = stats.places[i - 1], i - 1
    while i > 0 and stats.times[i - 1] <= time:
        steady &= stats.times[i - 1] - stats.times[i] == time - stats.times[0]
        stats.times[i], stats.places[i] = stats.times[i - 1], stats.places[i - 1]
        i -= 1
    stats.times[i], stats.places[i] = time, place
    link.fresh.factors &= steady
    return place


@inlined
def _memory(link: Link) -> int:
    """In reports."""
    rows = link.reports.shape[1] * link.reports.shape[2]
    return min(max(_ROWS_REMEMBERED // rows, _MEMORY_RANGE[0]), _MEMORY_RANGE[1])


@kernel
def _fit(work: Workspace, link: Link, told: float) -> None:
    stats, lanes = link.stats, side_by_side(work)
    if spacing.follow(work, stats):
        _start_again(link, 1.0)
    moves, stretch = stats.heard >= stats.next_basis, _DENSE if stats.gap < 2.0 else 1
    if moves:
        basis.choose_basis(work, link, max(1.0 - stats.kept / min(stats.age, _memory(link)), 0.0))
        stats.next_basis = stats.heard + min(stats.age, _BASIS_PAUSE * _memory(link) * stretch)
    if stats.heard == 1:
        stats.floor = (told or _FIRST_FLOOR) * arrays.total(link.powers) / len(link.powers)
    stats.ridge = _RIDGES[0] if alignment.is_coherent(stats) else _RIDGES[1]
    doppler.measure_classes(link)
    if stats.kept > 1 and not (moves and stats.age > _FITS):  # both in one slot would make it the slowest by far
        doppler.compose_spectra(lanes, link)
        fit_spectra(lanes, link)
    doppler.compose_spectra(lanes, link)
    ambiguities.cut_band(work, link)
    ambiguities.explain_white_level(work, link, told)
    link.fresh.factors = False
    pause = min(max(_PAUSE_ENTRIES // link.reports[0].size, _PAUSE_RANGE[0]), _PAUSE_RANGE[1])
    stats.next_fit = stats.heard + min(max(stats.age // _FITS, 1), pause * stretch)


@inlined
def _update_means(work: Workspace, link: Link, place: int, energy: float) -> None:
    report, step = link.reports[place], 1.0 / min(link.stats.age, _memory(link))
    usual = arrays.total(link.powers) * report.shape[1] or energy
    arrays.copy_scaled(link.powers, 1.0 - step, link.powers)
    add_powers(link.cells[place], report.shape[1], step * min(_LOUDEST * usual / energy, 1.0), link.powers)
    for k in range(len(report)):
        link.tones[k] += step * (arrays.energy(report[k]) * len(report) / energy - link.tones[k])
    basis.add_to_sketch(work, link, report, energy, step)


@inlined
def _keep(work: Workspace, link: Link, time: float, report: Array, phase: complex, slope: float) -> int:
    stats, place = link.stats, _insert(link, time)
    stats.heard, stats.age, stats.turns[place], stats.slopes[place] = stats.heard + 1, stats.age + 1, phase, slope
    arrays.copy(report, link.reports[place])
    to_cells(work, link, report, link.cells[place])
    return place


@kernel
def _study(work: Workspace, link: Link, time: float, report: Array, energy: float) -> None:
    """Keep a report, and learn all that it shows."""
    stats = link.stats
    vote = -1 if kind_of(report) == CHANNEL else 1
    stats.feedback_votes = min(max(stats.feedback_votes + vote, -_VOTES), _VOTES)
    aligned, work = reserve(work, report.shape, np.complex128)
    expected, work = reserve(work, link.cells.shape[1:], np.complex128)
    arrays.copy(report, aligned)
    phase, slope, index, is_first = 1.0 + 0j, 0.0, 0, stats.kept == 0
    if not is_first:
        index = filter_for(work, link, time)
        expected = apply_filter(work, link, index, expected)
        checking.follow_step(work, link, link.class_variances[index], expected, report, energy)
        make_ready(work, link)
        phase, slope = alignment.align(work, link, time, expected, link.fresh.columns[index], aligned)
    place = _keep(work, link, time, aligned, phase, slope)
    if not is_first:
        energy *= checking.level(work, link, link.class_variances[index], expected, place) ** 2
        neighbour = link.cells[stats.places[1 if stats.places[0] == place else 0]]
        checking.check_forecast(link, link.class_variances[index], expected, link.cells[place], neighbour)
    _update_means(work, link, place, energy)

    if stats.feedback_votes <= 0 and alignment.seems_jumping(stats, len(report)) != (stats.jumping > 0):
        alignment.switch(work, link)
        refresh_cells(work, link)
        _start_again(link, 1.0)
    if checking.has_changed(link) and stats.age > len(link.reports):
        stats.kept = min(stats.kept, _AFTER_A_CHANGE) if stats.surprise > 0.0 else stats.kept
        stats.pairs, stats.jitter = min(stats.pairs, PAIRS + stats.pairs % PAIRS), stats.jitter * stats.jumping
        _start_again(link, 0.5)


@inlined
def _can_skim(link: Link, energy: float) -> bool:
    stats = link.stats
    is_old = stats.age >= _memory(link) and stats.gap < 2.0 and stats.heard % _SKIMMING > 0
    if is_old and stats.unexplained < _SHARP:
        is_old = 1 / _STEP < energy / arrays.energy(link.reports[stats.places[0]]) < _STEP
    return is_old and alignment.is_coherent(stats) and not alignment.has_gain_jumps(stats)


@inlined
def observe(work: Workspace, link: Link, time: float, report: Array, told: float) -> None:
    """Take in a report about slot `time`. `told` is the noise's share of its energy, or 0 if that is unknown."""
    stats, energy = link.stats, arrays.energy(report)
    if not energy > _SILENT or (stats.kept == len(link.reports) and time < stats.times[stats.kept - 1]):
        return
    make_ready(work, link)
    if _can_skim(link, energy):
        _keep(work, link, time, report, 1.0 + 0j, 0.0)
    else:
        _study(work, link, time, report, energy)
    if stats.heard >= min(stats.next_fit, stats.next_basis):
        _fit(work, link, told)
