"""What Auto does with a report. The costly steps come less often as the link ages, and never in the same slot."""

import numpy as np

from txcov.kernels import arrays
from txcov.policies.auto import eigenbeams, smoother
from txcov.policies.auto.codewords import codeword_rank
from txcov.policies.auto.history import KEPT, MEMORY, note, place, step_size
from txcov.policies.auto.link import Link
from txcov.policies.auto.window import learn_from_window
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve, side_by_side

SILENT = 1e-200  # a report with no more energy than this teaches nothing
_LESSONS = 32  # in the time that a young link's age takes to grow e-fold
_YOUTH = 256  # reports, after which lessons thin out faster
_PAUSE = 2048  # reports × their entries between lessons, at most, within these bounds on the reports:
_SHORTEST_PAUSE, _LONGEST_PAUSE = KEPT, 512
_BASIS_PAUSE = 128  # reports between moves of the eigenbeams, at most


@inlined
def beam_gains(work: Workspace, link: Link, unit: float) -> tuple[Array, Workspace]:
    """The reports' mean gain on each eigenbeam and on the rest, with a mean of `unit`."""
    _, subcarriers, rx, tx = link.reports.shape
    gains, work = reserve(work, link.eigenbeams.measured.shape, np.float64)
    eigenbeams.shrunk_gains(link.eigenbeams.measured, tx, min(link.history.age, 2 * MEMORY) * subcarriers * rx, gains)
    arrays.copy_scaled(gains, unit, gains)
    return gains, work


@kernel
def _move_eigenbeams(work: Workspace, link: Link) -> None:
    eigenbeams.refresh(work, link.eigenbeams)
    for i in range(min(link.history.heard, KEPT)):
        eigenbeams.project(work, link.eigenbeams.to_beams, flat(link.reports[i]), link.coefficients[i])


@kernel
def _take_lesson(work: Workspace, link: Link) -> None:
    history = link.history
    gains, work = beam_gains(work, link, history.gain)
    if learn_from_window(work, link, gains):
        history.age = min(history.age, max(history.age // 4, KEPT))
    pause = min(max(_PAUSE // link.reports[0].size, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    history.next_lesson = history.heard + min(history.age * (history.age + _YOUTH) // (_LESSONS * _YOUTH), pause)
    history.next_basis = min(history.next_basis, history.heard + history.age)


@kernel
def hear(work: Workspace, link: Link, time: int, report: Array, noise: float) -> None:
    """Take in a report about slot `time`. `noise` is the share of its energy that is known to be noise."""
    history, (subcarriers, rx, tx) = link.history, report.shape
    energy = arrays.energy(report)
    if not energy > SILENT:
        return
    kept, coefficients = link.reports[place(history, -1)], link.coefficients[place(history, -1)]
    moving = history.heard + 1 >= history.next_basis
    if noise > 0.0 and subcarriers > 1:
        smoother.observe(link.smoother, report, energy / report.size, step_size(history, MEMORY))
        if moving:
            smoother.redesign(one_at_a_time(work), link.smoother, subcarriers, noise)
    if link.smoother.noise_gain > 0.0:
        smoother.smooth(one_at_a_time(work), link.smoother, report, kept)
        energy = max(arrays.energy(kept), SILENT)
    else:
        arrays.copy(report, kept)

    rank = codeword_rank(report[0])
    history.codewords = KEPT if rank > 1 else max(history.codewords - 1, 0) * rank
    note(history, time, kept, energy / report.size)
    step = step_size(history, MEMORY)
    eigenbeams.project(one_at_a_time(work), link.eigenbeams.to_beams, flat(kept), coefficients)
    eigenbeams.add_to_sketch(
        one_at_a_time(work), link.eigenbeams.sketch, flat(kept), coefficients, history.gain, step, history.heard
    )
    if moving:
        _move_eigenbeams(one_at_a_time(work), link)
        history.next_basis = history.heard + min(history.age, _BASIS_PAUSE)
    eigenbeams.measure(
        link.eigenbeams.measured, coefficients, energy, tx, 1.0 / (history.gain * subcarriers * rx), step
    )
    if history.heard >= max(history.next_lesson, 2) and (not moving or history.heard <= 4):
        _take_lesson(side_by_side(work), link)
        history.epoch += 1
