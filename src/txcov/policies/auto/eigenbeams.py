"""The strongest eigenvectors U of the mean HᴴH, and the mean gain along each.

Each has its own SNR and Doppler spectrum, so the reports are filtered in this basis. At most 16 are followed, from
the sketch Uᴴ mean(HᴴH), so that the cost is linear in tx. On a larger array all other directions, the *rest*, count
as alike, and come last in every table of beams.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, multiply_hermitian, substitute
from txcov.kernels.columns import strongest_first
from txcov.kernels.eigen import find_modes
from txcov.kernels.vectors import (
    padded,
    transform,
    transpose,
    weighted_sum,
)
from txcov.simd.lanes import sqrt
from txcov.simd.matrix import load, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

MAX_BEAMS = 16
LONG_RUN, _RECENT = 0, 1  # the rows of the measured gains
RECENT_REPORTS = 32
_SKETCHED_ROWS = 32  # of a report's subcarriers × rx: more add little
_RIDGE = 1e-5  # keeps the directions in which nothing has been seen yet, and their order
_TILT = 1e-4  # from one beam's gain to the next's, so that rounding never decides between equal ones
_CHANCE = 3.0


class Eigenbeams(NamedTuple):
    """A leading axis of links comes before these shapes."""

    to_beams: Array  # Uᵀ, (beam, tx)
    from_beams: Array  # U conjugated, (tx, beam)
    sketch: Array  # (beam, tx)
    measured: Array  # the mean |H u|² of one receive antenna, over the reports' gain, (2, beam + 1)

    @classmethod
    def unknown(cls, links: int, tx: int) -> "Eigenbeams":
        """Start from chirps, which overlap every narrow beam and every antenna."""
        antenna, beam = np.ogrid[:tx, : min(tx, MAX_BEAMS)]
        u = np.tile(np.exp(1j * np.pi * antenna * (antenna + 2 * beam) / tx) / math.sqrt(tx), (links, 1, 1))
        to_beams = u.swapaxes(1, 2).copy()
        return cls(to_beams, u.conj(), np.zeros_like(to_beams), np.ones((links, 2, beam.size + 1)))


@inlined
def dimensions(beam: int, beams: int, tx: int) -> int:
    """How many directions an entry of a table of beams stands for."""
    return 1 if beam < beams else tx - beams


@inlined
def diagonal_entry(from_beams: Array, table: Array, i: int, j: int) -> complex:
    """An entry of the tx × tx matrix that is diagonal on the eigenbeams, with a table of beams for its diagonal."""
    tx, beams = from_beams.shape
    rest = table[beams] if beams < tx else 0.0
    entry = complex(rest if i == j else 0.0, 0.0)
    for b in range(beams):
        entry += from_beams[i, b].conjugate() * from_beams[j, b] * (table[b] - rest)
    return entry


@kernel
def project(work: Workspace, to_beams: Array, report: Array, out: Array) -> None:
    """A flat report's coefficients, (beam, row), where a row is a subcarrier and a receive antenna."""
    tx, width = to_beams.shape[1], out.shape[1]
    by_antenna, work = reserve(work, (tx, width), np.complex128)
    rows = min(len(report) // tx, width)
    transpose(report, tx, rows, tx, flat(by_antenna), width)
    for row in range(rows, width):
        for j in range(tx):
            by_antenna[j, row] = 0j
    transform(work, to_beams, by_antenna, out, 0)


@kernel
def add_to_sketch(
    work: Workspace, sketch: Array, report: Array, coefficients: Array, gain: float, step: float, turn: int
) -> None:
    """Of a large report only some rows are taken, others at each `turn`. The report is read past its end."""
    beams, tx = sketch.shape
    rows = len(report) // tx
    taken = min(rows, _SKETCHED_ROWS)
    chosen, work = reserve(work, (2, taken), np.intp)
    weights, work = reserve(work, (taken,), np.complex128)
    total, work = reserve(work, (padded(tx),), np.complex128)
    for i in range(taken):
        chosen[0, i] = i if taken == rows else (turn + i * rows // taken) % rows
        chosen[1, i] = chosen[0, i] * tx
    for b in range(beams):
        for i in range(taken):
            weights[i] = coefficients[b, chosen[0, i]].conjugate()
        weighted_sum(weights, report, chosen[1], total)
        arrays.blend(sketch[b], 1.0 - step, total, step / (gain * taken))


@inlined
def measure(measured: Array, coefficients: Array, energy: float, tx: int, unit: float, step: float) -> float:
    """Gains are measured on new reports, as the sketch's own would take chance for a favoured direction.

    Returns the relative square distance of the recent gains from the long-run ones.
    """
    beams, distance, size = len(coefficients), 0.0, 1e-30
    for b in range(beams + 1):
        along = arrays.energy(coefficients[b]) if b < beams else max(energy, 0.0) / max(tx - beams, 1)
        energy -= along
        measured[LONG_RUN, b] += step * (along * unit - measured[LONG_RUN, b])
        measured[_RECENT, b] += max(step, 1.0 / RECENT_REPORTS) * (along * unit - measured[_RECENT, b])
        distance += (measured[_RECENT, b] - measured[LONG_RUN, b]) ** 2
        size += measured[LONG_RUN, b] ** 2
    return distance / size


@kernel
def shrunk_gains(measured: Array, tx: int, samples: float, out: Array) -> None:
    """The gains with a mean of 1, less the differences that chance explains in so many samples (James and Stein)."""
    beams, mean, dispersion = len(out) - 1, 1e-300, 1e-30
    for b in range(beams + 1):
        mean += measured[b] * dimensions(b, beams, tx) / tx
    for b in range(beams + 1):
        dispersion += (measured[b] / mean - 1.0) ** 2 * dimensions(b, beams, tx)
    trust = max(1.0 - _CHANCE * beams / (samples * dispersion), 0.0)
    for b in range(beams + 1):
        out[b] = max(1.0 + trust * (measured[b] / mean - 1.0), 1e-6) * (1.0 - _TILT * b)


@inlined
def find_gains(work: Workspace, stack: Array, gains: Array, directions: Array) -> None:
    """``find_modes``, with gains in place of floors."""
    find_modes(work, stack, gains, directions)
    cells = flat(gains)
    for i in range(len(cells)):
        cells[i] = 1.0 / cells[i]


@kernel
def refresh(work: Workspace, eigenbeams: Eigenbeams) -> None:
    """Move U to the eigenvectors of Nyström's estimate Sᴴ (S U)⁻¹ S, from the sketch S. With every beam it is exact."""
    to_beams, from_beams, sketch, _ = eigenbeams
    beams, tx = sketch.shape
    root, work = reserve(work, (1, beams, tx), np.complex128)
    u, work = reserve(work, (1, tx, beams), np.complex128)
    gains, work = reserve(work, (1, beams), np.float64)
    order, work = reserve(work, (beams,), np.intp)
    ridge = _RIDGE * (1.0 + math.sqrt(arrays.energy(sketch)))
    for b in range(beams):
        for j in range(tx):
            u[0, j, b] = to_beams[b, j]
            root[0, b, j] = sketch[b, j] + from_beams[j, b] * (ridge * (2.0 - b / beams))
    _nystrom_root(work, root, u)
    find_gains(work, root, gains, u)
    if strongest_first(flat(gains), order) < beams:
        return
    for b in range(beams):
        for j in range(tx):
            to_beams[b, j] = u[0, j, order[b]]
            from_beams[j, b] = to_beams[b, j].conjugate()
            sketch[b, j] = from_beams[j, b] * gains[0, order[b]]


@inlined
def _nystrom_root(work: Workspace, sketch: Array, basis: Array) -> None:
    """Replace S by an F with FᴴF = Sᴴ (S U)⁻¹ S."""
    beams, tx = sketch.shape[1:]
    s, work = scratch(work, beams, tx)
    u, work = scratch(work, tx, beams)
    core, work = scratch(work, beams, beams)
    solved, work = scratch(work, beams, tx)
    load(sketch, 0, s)
    load(basis, 0, u)
    multiply_hermitian(s, u, core)
    factor(core, 1e-6 * _RIDGE)
    substitute(core, s, solved)
    for b in range(beams):
        for j in range(tx):
            s[b, j] *= sqrt(core[b, b].imag)
    store(s, sketch, 0)
