"""What Auto does with a report. The costly steps come less often as the link ages, and never in the same slot."""

import numpy as np

from txcov.kernels import arrays
from txcov.policies.auto import eigenbeams, selectivity, smoother
from txcov.policies.auto.feedback import codeword_rank, first_in_use, has_fixed_phase
from txcov.policies.auto.history import (
    KEPT,
    MEMORY,
    compare_near_and_far,
    follow_static_part,
    has_drifted,
    note,
    place,
    step_size,
)
from txcov.policies.auto.link import Link
from txcov.policies.auto.window import learn_from_window
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve, side_by_side

SILENT = 1e-200  # a report with no more energy than this teaches nothing
_LESSONS = 32  # in the time that a young link's age takes to grow e-fold
_YOUTH = 256  # reports, after which lessons thin out faster
_PAUSE = 2048  # reports × their entries between lessons, at most, within these bounds on the reports:
_SHORTEST_PAUSE, _LONGEST_PAUSE = KEPT, 512
_TINY, _THINNING = 4, 3  # an old link with so few entries learns from one report in so many, or learning would dominate
_BASIS_PAUSE = 128  # reports between moves of the eigenbeams, at most


@inlined
def beam_gains(work: Workspace, link: Link, unit: float) -> tuple[Array, Workspace]:
    """The reports' mean gain on each eigenbeam and on the rest, with a mean of `unit`."""
    (_, subcarriers, rx, tx), measured = link.reports.shape, link.eigenbeams.measured[eigenbeams.LONG_RUN]
    gains, work = reserve(work, measured.shape, np.float64)
    eigenbeams.shrunk_gains(measured, tx, min(link.history.age, 2 * MEMORY) * subcarriers * rx, gains)
    arrays.copy_scaled(gains, unit, gains)
    return gains, work


@kernel
def _move_eigenbeams(work: Workspace, link: Link) -> None:
    eigenbeams.refresh(work, link.eigenbeams)
    for i in range(min(link.history.heard, KEPT)):
        eigenbeams.project(work, link.eigenbeams.to_beams, flat(link.reports[i]), link.coefficients[i])
    link.history.next_basis = link.history.heard + min(link.history.age, _BASIS_PAUSE)


@kernel
def _take_lesson(work: Workspace, link: Link) -> None:
    history = link.history
    gains, work = beam_gains(work, link, history.gain)
    if learn_from_window(work, link, gains):
        history.age = min(history.age, max(history.age // 4, KEPT))
    pause = min(max(_PAUSE // link.reports[0].size, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    wait = history.age * (history.age + _YOUTH) // (_LESSONS * _YOUTH)
    history.next_lesson = history.heard + min(wait * (2 if link.reports[0].size <= _TINY else 1), pause)
    history.next_basis = min(history.next_basis, history.heard + history.age)
    history.epoch += 1


@kernel
def _smooth(work: Workspace, link: Link, report: Array, noise: float, out: Array) -> None:
    """Copy a report into the ring, smoothed across subcarriers once there is a filter for that."""
    smoother.observe(link.smoother, report, step_size(link.history, MEMORY))
    if link.history.heard + 1 >= link.history.next_basis:
        smoother.redesign(work, link.smoother, len(report), noise)
    if link.smoother.noise_gain > 0.0:
        smoother.smooth(work, link.smoother, report, out)
    else:
        arrays.copy(report, out)


@inlined
def _follow_eigenbeams(work: Workspace, link: Link, energy: float) -> bool:
    """Update the spatial statistics with the newest report, and say whether they have changed by more than chance."""
    history, (_, subcarriers, rx, tx), beams = link.history, link.reports.shape, link.eigenbeams
    report, coefficients = link.reports[place(history, 0)], link.coefficients[place(history, 0)]
    step, rows = step_size(history, MEMORY), subcarriers * rx
    if len(link.deviations):
        selectivity.observe(side_by_side(work), history, link.deviations, report, step)
    eigenbeams.add_to_sketch(work, beams.sketch, flat(report), coefficients, history.gain, step, history.heard)
    if history.heard >= history.next_basis:
        _move_eigenbeams(work, link)
    shift = eigenbeams.measure(beams.measured, coefficients, energy, tx, 1.0 / (history.gain * rows), step)
    # On a slow channel the recent gains are one draw of the fading, and say nothing.
    return history.usual_change > 0.5 and shift > 0.08 + 8.0 / (eigenbeams.RECENT_REPORTS * rows)


@kernel
def _learn(work: Workspace, link: Link, report: Array, energy: float) -> None:
    """Update the statistics. `report` is the newest as it came, and `energy` is that of it as it was kept."""
    history = link.history
    sample = first_in_use(report)
    history.codeword_rank = codeword_rank(sample)
    history.is_feedback = history.codeword_rank > 0 or has_fixed_phase(sample)
    follow_static_part(history, link.reports[place(history, 0)])
    if link.spectra.gap > 1 and history.heard > 8:
        compare_near_and_far(history, link.reports)
    moving = history.heard >= history.next_basis
    changed = _follow_eigenbeams(work, link, energy) | has_drifted(history, link.reports)
    if changed and history.age > 2 * KEPT:
        history.age, history.next_lesson, history.next_basis = KEPT, 0, 0
    if history.heard >= max(history.next_lesson, 2) and (not moving or history.heard <= 4):
        _take_lesson(side_by_side(work), link)


@inlined
def hear(work: Workspace, link: Link, time: int, report: Array, noise: float) -> None:
    """Take in a report about slot `time`. `noise` is the share of its energy that is known to be noise."""
    history = link.history
    if not arrays.energy(report) > SILENT:
        return
    kept, coefficients = link.reports[place(history, -1)], link.coefficients[place(history, -1)]
    if noise > 0.0 and len(report) > 1:
        _smooth(work, link, report, noise, kept)
    else:
        arrays.copy(report, kept)
    energy = max(arrays.energy(kept), SILENT)
    note(history, time, energy / kept.size)
    eigenbeams.project(work, link.eigenbeams.to_beams, flat(kept), coefficients)
    if kept.size > _TINY or history.age < MEMORY or history.is_feedback or history.heard % _THINNING == 0:
        _learn(work, link, report, energy)
