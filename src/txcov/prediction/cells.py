"""From subcarriers and antennas to delays and beams, and back.

A report Y becomes F Y U, where F is the inverse DFT across subcarriers and U holds the eigenbeams. On a wide array,
what the beams leave of Y comes after them as tx more columns, scaled so that its noise is as strong as theirs.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.fourier import dft, turn_back
from txcov.kernels.vectors import matrix_product, padded
from txcov.prediction.state import Link
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve


@inlined
def columns_of(link: Link) -> int:
    beams, tx = len(link.beams), link.reports.shape[-1]
    return beams + tx if beams < tx else beams


@inlined
def _rest_scale(link: Link) -> float:
    tx = link.reports.shape[-1]
    return math.sqrt(tx / (tx - len(link.beams)))


@inlined
def _tables(work: Workspace, link: Link, width: int) -> tuple[Array, Array, Workspace]:
    """Two tables for the DFT, (delay, rx × padded column)."""
    shape = len(link.roots), link.reports.shape[2] * width
    table, work = reserve(work, shape, np.complex128)
    spare, work = reserve(work, shape, np.complex128)
    return table, spare, work


@kernel
def _split_off_rest(work: Workspace, link: Link, report: Array, table: Array) -> None:
    (beams, span), tx, width = link.beams.shape, report.shape[-1], padded(columns_of(link))
    within, work = reserve(work, (span,), np.complex128)
    for row in range(report.size // tx):
        matrix_product(table[row * width :], width, 1, link.beams, within, span)
        rest = table[row * width + beams :][:tx]
        arrays.copy_scaled(flat(report)[row * tx :], _rest_scale(link), rest)
        arrays.blend(rest, 1.0, within, -_rest_scale(link))


@kernel
def to_cells(work: Workspace, link: Link, report: Array, out: Array) -> None:
    """Fill `out`, (ranked cell × rx)."""
    (subcarriers, rx, tx), columns = report.shape, columns_of(link)
    width = padded(columns)
    table, spare, work = _tables(work, link, width)
    if columns > tx or len(table) > subcarriers:
        arrays.set_all(table, 0.0)
    matrix_product(flat(report), tx, subcarriers * rx, link.to_beams, flat(table), width)
    if columns > tx:
        _split_off_rest(work, link, report, flat(table))
    if subcarriers > 1:
        turn_back(table, len(table), 1.0 + 0j, link.stats.offset / len(table))
        table = dft(work, link.roots, True, table, spare)
    values = flat(table)
    for rank in range(len(link.order)):
        at = link.places[rank, 0] * rx * width + link.places[rank, 1]
        for r in range(rx):
            out[rank * rx + r] = values[at + r * width]


@kernel
def from_cells(work: Workspace, link: Link, cells: Array, columns: int, out: Array) -> None:
    """The inverse of ``to_cells``, from the strongest cells and the first columns."""
    (subcarriers, rx, tx), (beams, span) = out.shape, link.beams.shape
    width = padded(columns)
    table, spare, work = _tables(work, link, width)
    arrays.set_all(table, 0.0)
    for rank in range(len(cells) // rx):
        at = link.places[rank, 0] * rx * width + link.places[rank, 1]
        for r in range(rx if link.places[rank, 1] < columns else 0):
            flat(table)[at + r * width] = cells[rank * rx + r]
    if subcarriers > 1:
        table = dft(work, link.roots, False, table, spare)
        turn_back(table, len(table), 1.0 + 0j, -link.stats.offset / len(table))
    values = flat(table)
    rows, work = reserve(work, (subcarriers * rx, span), np.complex128)
    matrix_product(values, width, len(rows), link.beams[:columns], flat(out) if span == tx else flat(rows), span)
    for row in range(len(rows) if span > tx or columns > beams else 0):
        entries = flat(out)[row * tx :][:tx]
        if span > tx:
            arrays.copy(rows[row], entries)
        if columns > beams:
            arrays.blend(entries, 1.0, values[row * width + beams :], 1.0 / _rest_scale(link))


@inlined
def add_powers(cells: Array, rx: int, share: float, powers: Array) -> None:
    """powers += share × each cell's mean |value|²"""
    for cell in range(len(powers)):
        energy = 0.0
        for i in range(cell * rx, (cell + 1) * rx):
            energy += cells[i].real ** 2 + cells[i].imag ** 2
        powers[cell] += energy * (share / rx)


@kernel
def refresh_basis(link: Link) -> None:
    """Work out what follows from the beams and the ranking."""
    tx, columns = link.reports.shape[-1], columns_of(link)
    for j in range(tx):
        for b in range(len(link.beams)):
            link.to_beams[j, b] = link.beams[b, j].conjugate()
    for rank in range(len(link.order)):
        link.places[rank, 0], link.places[rank, 1] = divmod(link.order[rank], columns)


@kernel
def refresh_cells(work: Workspace, link: Link) -> None:
    for i in range(link.stats.kept):
        to_cells(work, link, link.reports[link.stats.places[i]], link.cells[link.stats.places[i]])
    link.fresh.cells = True
