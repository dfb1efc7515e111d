"""Choosing the beams and the grid of delays, and ranking the cells by power.

The beams U are the strongest eigenvectors of the mean HᴴH. They come from the sketch Uᴴ mean(HᴴH), so that the cost is
linear in tx on a wide array. Each report counts with unit energy, so that a few loud ones cannot turn the beams.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, multiply_hermitian, substitute
from txcov.kernels.columns import strongest_first
from txcov.kernels.eigen import find_modes
from txcov.kernels.fourier import dft, turn_back, turn_of
from txcov.kernels.vectors import inner, matrix_product, padded
from txcov.prediction.cells import add_powers, columns_of, refresh_basis, refresh_cells
from txcov.prediction.state import Link
from txcov.simd.lanes import sqrt
from txcov.simd.matrix import load, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_SKETCHED_ROWS = 16  # of a report's subcarriers × rx, once the link is no longer new
_SHIFT_REPORTS, _SHIFT_BEAMS, _WORTH_A_SHIFT = 3, 8, 0.01  # so many of each choose a shift, which must gain this share
_NOISY = 0.25  # the floor's share of the power from which all kept reports choose it. That gains 2% at -5 dB.
_TRACE = 0.01  # the share of a new cell below which an old one leaves it nothing
_RIDGE = 1e-5  # keeps the directions in which nothing has been seen yet, and their order


@kernel
def add_to_sketch(work: Workspace, link: Link, report: Array, energy: float, step: float) -> None:
    """Of a large report only some rows are taken, and others the next time."""
    (beams, span), tx = link.sketch.shape, report.shape[-1]
    rows = report.size // tx
    taken = min(rows, _SKETCHED_ROWS * (4 if link.stats.age <= 4 else 1))
    sample, work = reserve(work, (taken, span), np.complex128)
    on_beams, work = reserve(work, (taken, padded(beams)), np.complex128)
    weights, work = reserve(work, (beams, taken), np.complex128)
    total, work = reserve(work, (beams, span), np.complex128)
    arrays.set_all(sample, 0.0)
    for i in range(taken):
        row = i if taken == rows else (link.stats.heard + i * rows // taken + i) % rows
        arrays.copy(flat(report)[row * tx :], sample[i][:tx])
    matrix_product(flat(sample), span, taken, link.to_beams, flat(on_beams), padded(beams))
    for b in range(beams):
        for i in range(taken):
            weights[b, i] = on_beams[i, b].conjugate()
    matrix_product(flat(weights), taken, beams, sample, flat(total), span)
    arrays.blend(link.sketch, 1.0 - step, total, step * report.size / (energy * taken))


@inlined
def _nystrom_root(work: Workspace, sketch: Array, adjoint: Array) -> None:
    """Replace S by an F with FᴴF = Sᴴ (S U)⁻¹ S, which is the mean HᴴH itself if U is square."""
    beams, tx = sketch.shape[1:]
    s, work = scratch(work, beams, tx)
    u, work = scratch(work, beams, tx)
    core, work = scratch(work, beams, beams)
    solved, work = scratch(work, beams, tx)
    load(sketch, 0, s)
    load(adjoint, 0, u)
    multiply_hermitian(s, u.H, core)
    factor(core, 1e-6 * _RIDGE)
    substitute(core, s, solved)
    for b in range(beams):
        for j in range(tx):
            s[b, j] *= sqrt(core[b, b].imag)
    store(s, sketch, 0)


@kernel
def _move_beams(work: Workspace, beams: Array, sketch: Array, tx: int, overlaps: Array) -> None:
    """Fills `overlaps` with |new beamᴴ old beam|²."""
    count = len(beams)
    root, work = reserve(work, (1, count, tx), np.complex128)
    old, work = reserve(work, (1, count, tx), np.complex128)
    new, work = reserve(work, (1, tx, count), np.complex128)
    gains, work = reserve(work, (1, count), np.float64)
    order, work = reserve(work, (count,), np.intp)
    ridge = _RIDGE * (1.0 + math.sqrt(arrays.energy(sketch)))
    for b in range(count):
        arrays.copy(beams[b], old[0, b])
        arrays.copy(sketch[b], root[0, b])
        arrays.blend(root[0, b], 1.0, beams[b], ridge * (2.0 - b / count))
    _nystrom_root(work, root, old)
    find_modes(work, root, gains, new)
    for b in range(count):
        gains[0, b] = 1.0 / gains[0, b]
    for b in range(count if strongest_first(flat(gains), order) == count else 0):
        for j in range(tx):
            beams[b, j] = new[0, j, order[b]].conjugate()
        arrays.copy_scaled(beams[b], gains[0, order[b]], sketch[b])
    for b in range(count):
        for before in range(count):
            overlap = inner(beams[b], old[0, before])
            overlaps[b, before] = overlap.real**2 + overlap.imag**2


@kernel
def _shift_delays(work: Workspace, link: Link) -> float:
    """Move the grid of delays so that strong paths lie on it, and not between its points. Returns the shift.

    The sum of the cells' squared powers is a sinusoid in the shift, so three shifts tell where it is largest. With
    noisy reports of CDL-C, the best and the worst grid are 6% of the rate apart.
    """
    stats, (_, subcarriers, rx, tx), delays = link.stats, link.reports.shape, len(link.roots)
    width = min(link.to_beams.shape[1], _SHIFT_BEAMS)
    beams, work = reserve(work, (tx, width), np.complex128)
    tables, work = reserve(work, (3, delays, rx * width), np.complex128)
    powers, work = reserve(work, (3, delays, width), np.float64)
    for j in range(tx):
        arrays.copy(link.to_beams[j], beams[j])
    arrays.set_all(tables, 0.0)
    arrays.set_all(powers, 0.0)
    unit = 1.0 / math.sqrt(arrays.energy(link.reports[stats.places[0]]))
    stride = 1 if stats.floor > _NOISY * stats.gain else 1 + stats.kept // _SHIFT_REPORTS
    for i in range(0, stats.kept, stride):
        matrix_product(flat(link.reports[stats.places[i]]), tx, subcarriers * rx, beams, flat(tables), width)
        for third in range(3):
            arrays.copy(tables[0], tables[1])
            turn_back(tables[1], delays, unit + 0j, (stats.offset + third / 3) / delays)
            cells = flat(dft(work, link.roots, True, tables[1], tables[2]))
            for row in range(delays * rx):
                add_powers(cells[row * width :], 1, 1.0, powers[third, row // rx])
    swing, mean = 0j, arrays.energy(powers)
    for third in range(3):
        swing += arrays.energy(powers[third]) * turn_of(third / 3)
    worth_it = abs(swing) - swing.real > _WORTH_A_SHIFT * mean
    shift = math.atan2(swing.imag, swing.real) / (2 * math.pi) if worth_it else 0.0
    stats.offset += shift
    return shift


@kernel
def _rank_by(work: Workspace, powers: Array, out: Array) -> None:
    """List the indices, strongest first, by merging runs."""
    count, run = len(powers), 1
    merged, work = reserve(work, (count,), np.intp)
    for i in range(count):
        out[i] = i
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for i in range(start, end):
                from_left = right == end or (left < middle and powers[out[left]] >= powers[out[right]])
                merged[i], left, right = out[left if from_left else right], left + from_left, right + (not from_left)
        for i in range(count):
            out[i] = merged[i]
        run *= 2


@kernel
def _inherit(work: Workspace, link: Link, overlaps: Array, powers: Array, classes: Array) -> None:
    """Give each class the mean tilt of the old cells that its first cell is made of. Both tables are by old cell."""
    beams, columns = len(overlaps), columns_of(link)
    old, work = reserve(work, link.tilts.shape, np.float64)
    weights, work = reserve(work, (beams,), np.float64)
    arrays.copy(link.tilts, old)
    for c in range(len(old)):
        cell = link.order[link.class_starts[c]]
        column, total = cell % columns, 1e-300
        arrays.copy_scaled(old[classes[cell]], column >= beams, link.tilts[c])
        for before in range(beams if column < beams else 0):
            weights[before] = overlaps[column, before] * powers[cell - column + before]
            total += weights[before]
        for before in range(beams if column < beams else 0):
            if weights[before] > _TRACE * total:
                arrays.blend(link.tilts[c], 1.0, old[classes[cell - column + before]], weights[before] / total)


@kernel
def choose_basis(work: Workspace, link: Link, remembered: float) -> None:
    """Move the beams, and rank the cells anew.

    A cell's power is measured on the kept reports. The share `remembered` of it comes from the old cells instead.
    """
    stats, beams, columns, (_, _, rx, tx) = link.stats, len(link.beams), columns_of(link), link.reports.shape
    count = len(link.order)
    overlaps, work = reserve(work, (beams, beams), np.float64)
    old_powers, work = reserve(work, (count,), np.float64)
    old_classes, work = reserve(work, (count,), np.intp)
    powers, work = reserve(work, (count,), np.float64)
    unranked, work = reserve(work, (count * rx,), np.complex128)
    for c in range(len(link.tilts)):
        for rank in range(link.class_starts[c], link.class_starts[c + 1]):
            old_powers[link.order[rank]], old_classes[link.order[rank]] = link.powers[rank], c
            link.order[rank] = rank
    _move_beams(work, link.beams, link.sketch, tx, overlaps)
    refresh_basis(link)
    if len(link.tones) > 1:
        remembered *= 1.0 - 2.0 * abs(_shift_delays(work, link))
    refresh_cells(work, link)

    for cell in range(count):
        column = cell % columns
        old = old_powers[cell] if column >= beams else 0.0
        for before in range(beams if column < beams else 0):
            old += overlaps[column, before] * old_powers[cell - column + before]
        powers[cell] = remembered * old
    for i in range(stats.kept):
        add_powers(link.cells[stats.places[i]], rx, (1.0 - remembered) / stats.kept, powers)

    _rank_by(work, powers, link.order)
    _inherit(work, link, overlaps, old_powers, old_classes)
    for rank in range(count):
        link.powers[rank] = powers[link.order[rank]]
        link.places[rank, 0], link.places[rank, 1] = divmod(link.order[rank], columns)
    for i in range(stats.kept):
        values = link.cells[stats.places[i]]
        arrays.copy(values, unranked)
        for rank in range(count):
            for r in range(rx):
                values[rank * rx + r] = unranked[link.order[rank] * rx + r]
