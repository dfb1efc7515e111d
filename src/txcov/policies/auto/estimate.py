"""Applying a filter: the HᴴH to send for in one slot.

A small array gets that matrix itself. A *wide* one gets a factor F of it, with a few rows: the estimate Ĥ, then the
eigenbeams on which its error is largest. What FᴴF leaves out is taken as the same in every direction: the *background*.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import add_scaled, multiply, multiply_hermitian, triangulate
from txcov.kernels.eigen import diagonalise
from txcov.kernels.vectors import padded, transform, weighted_sum
from txcov.policies.auto.eigenbeams import diagonal_entry, dimensions
from txcov.policies.auto.history import place
from txcov.policies.auto.link import TAPS, Filter, Link
from txcov.policies.auto.spectrum import GRAM, lane_of
from txcov.simd.lanes import conj, maximum, sqrt
from txcov.simd.matrix import Matrix, count, load, scratch, store
from txcov.simd.sharing import share
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve

_NEGLIGIBLE = 0.003  # a tap on HᴴH, each of which costs a product


@kernel
def _filter_channel(work: Workspace, link: Link, chosen: Filter, out: Array) -> None:
    """Ĥ, (subcarrier, rx, tx). All of it goes through the rest's taps, and each eigenbeam through the difference."""
    (_, beams, width), tx = link.coefficients.shape, out.shape[-1]
    length, taps, entries = min(link.history.heard, TAPS), flat(chosen.taps), flat(out)
    starts, work = reserve(work, (length,), np.intp)
    weights, work = reserve(work, (length,), np.complex128)
    by_beam, work = reserve(work, (beams, width), np.complex128)
    by_antenna, work = reserve(work, (tx, width), np.complex128)
    for i in range(length):
        starts[i] = place(link.history, i) * beams * width
    for b in range(beams):
        own = taps[lane_of(b, beams, tx) * TAPS :][:length]
        if beams < tx:
            for i in range(length):
                weights[i] = own[i] - taps[(GRAM - 1) * TAPS + i]
            own = weights
        weighted_sum(own, flat(link.coefficients)[b * width :], starts, by_beam[b])
    transform(work, link.eigenbeams.from_beams, by_beam, by_antenna)
    for row in range(len(entries) // tx):
        for j in range(tx):
            entries[row * tx + j] = by_antenna[j, row]
    if beams < tx:
        rest, work = reserve(work, (padded(len(entries)),), np.complex128)
        for i in range(length):
            starts[i] = place(link.history, i) * len(entries)
        weighted_sum(taps[(GRAM - 1) * TAPS :][:length], flat(link.reports), starts, rest)
        arrays.blend(entries, 1.0, rest, 1.0)


@inlined
def _gram_taps(work: Workspace, link: Link, chosen: Filter) -> tuple[Array, Array, Workspace]:
    """The places of the reports that count, and their weights."""
    places, work = reserve(work, (TAPS,), np.intp)
    weights, work = reserve(work, (TAPS,), np.float64)
    used = 0
    for i in range(min(link.history.heard, TAPS)):
        places[used], weights[used] = place(link.history, i), chosen.taps[GRAM, i].real
        used += abs(weights[used]) > _NEGLIGIBLE
    return places[:used], weights[:used], work


@kernel
def _sum_grams(work: Workspace, base: Array, reports: Array, places: Array, weights: Array, out: Array) -> None:
    """out = base + Σ weight HᴴH, over the reports in these places."""
    rx, tx = reports.shape[-2:]
    h, work = scratch(work, rx, tx)
    gram, work = scratch(work, tx, tx)
    total, work = scratch(work, tx, tx)
    for first in range(0, count(out), work.width):
        load(base, 0, total)
        for i in range(len(places)):
            load(reports[places[i]], first, h)
            multiply_hermitian(h.H, h, gram)
            add_scaled(total, weights[i], gram)
        store(total, out, first)


@kernel
def expected_gram(work: Workspace, link: Link, chosen: Filter, out: Array) -> tuple[float, float]:
    """Fill (subcarrier, tx, tx). Returns the background, which is none, and the discount that is still to be made.

    A filtered HᴴH holds its own error, as the modes beyond the first rx, so only they can be discounted.
    """
    later = chosen.discount if chosen.phase_free else 1.0
    base, work = reserve(work, (1, *out.shape[1:]), np.complex128)
    scale = link.history.gain * chosen.discount / later
    for i in range(out.shape[1]):
        for j in range(i, out.shape[1]):
            entry = diagonal_entry(link.eigenbeams.from_beams, flat(chosen.diagonal), i, j) * scale
            base[0, j, i], base[0, i, j] = entry.conjugate(), entry if i < j else complex(entry.real, 0.0)
    if chosen.phase_free:
        places, weights, work = _gram_taps(work, link, chosen)
        _sum_grams(work, base, link.reports, places, weights, out)
    else:
        channel, work = reserve(work, (1, *link.reports.shape[1:]), np.complex128)
        places, work = reserve(work, (1,), np.intp)
        weights, work = reserve(work, (1,), np.float64)
        places[0], weights[0] = 0, 1.0
        _filter_channel(one_at_a_time(work), link, chosen, channel[0])
        _sum_grams(work, base, channel, places, weights, out)
    return 0.0, later


@kernel
def _product(a: Matrix, b: Matrix, out: Matrix) -> None:
    multiply(a, b, out)


@kernel
def _root_of_grams(
    work: Workspace, start: int, stop: int, reports: Array, newest: int, places: Array, weights: Array, out: Array
) -> None:
    """For these subcarriers, an Ĥ whose ĤᴴĤ is near G = Σ weight HᴴH, without forming G.

    One power step leads from the newest report's rows to a basis Ω, and Ĥ is the root of G within it.
    """
    rx, tx = reports.shape[-2:]
    h, work = scratch(work, rx, tx)
    omega, work = scratch(work, tx, rx)
    term, work = scratch(work, rx, tx)
    rows, work = scratch(work, rx, tx)
    seen, work = scratch(work, rx, rx)
    weighted, work = scratch(work, rx, rx)
    small_term, work = scratch(work, rx, rx)
    core, work = scratch(work, rx, rx)
    for first in range(start, stop, work.width):
        load(reports[newest], first, rows)
        for last in range(2):
            for j in range(rx):
                for i in range(tx):
                    omega[i, j], rows[j, i] = conj(rows[j, i]), 0.0
            triangulate(omega, seen)
            for i in range(rx):
                for j in range(rx):
                    core[i, j] = 0.0
            for n in range(len(places)):
                load(reports[places[n]], first, h)
                _product(h, omega, seen)
                for i in range(rx):
                    for j in range(rx):
                        weighted[i, j] = conj(seen[j, i]) * weights[n]
                if last:
                    _product(weighted, seen, small_term)
                    add_scaled(core, 1.0, small_term)
                else:
                    _product(weighted, h, term)
                    add_scaled(rows, 1.0, term)
        diagonalise(work, core, seen)
        for i in range(rx):
            for j in range(rx):
                weighted[i, j] = conj(seen[j, i]) * sqrt(maximum(core[i, i].real, 0.0))
        multiply(weighted, omega.H, rows)
        store(rows, out, first)


@kernel
def expected_factor(work: Workspace, link: Link, chosen: Filter, out: Array) -> tuple[float, float]:
    """Fill (subcarrier, row, tx), and return what ``expected_gram`` does."""
    (subcarriers, rx, tx), u = link.reports.shape[1:], link.eigenbeams.from_beams
    gain = link.history.gain * chosen.discount
    channel, work = reserve(work, (subcarriers, rx, tx), np.complex128)
    if chosen.phase_free:
        places, weights, work = _gram_taps(work, link, chosen)
        each, newest = 0.5 * len(places) * rx * rx * tx, place(link.history, 0)
        share(work, subcarriers, each, _root_of_grams, link.reports, newest, places, weights, channel)
    else:
        _filter_channel(one_at_a_time(work), link, chosen, channel)

    beams, singled_out, background = u.shape[1], out.shape[1] - rx, 0.0
    for b in range(singled_out, beams + 1):
        background += chosen.diagonal[b] * dimensions(b, beams, tx) / (tx - singled_out)
    background = max(background, 0.0)
    for b in range(singled_out):
        amplitude = math.sqrt(max(chosen.diagonal[b] - background, 0.0) * gain)
        for j in range(tx):
            out[0, rx + b, j] = u[j, b] * amplitude
    for k in range(subcarriers):
        arrays.copy(channel[k], out[k][:rx])
        arrays.copy(out[0][rx:], out[k][rx:])
    return background * gain, 1.0
