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
from txcov.simd.lanes import abs2, conj, maximum, sqrt
from txcov.simd.matrix import Matrix, count, load, scratch, store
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
def _root_of_grams(work: Workspace, reports: Array, newest: int, places: Array, weights: Array, out: Array) -> None:
    """An Ĥ whose ĤᴴĤ is near G = Σ weight HᴴH, without forming G.

    It is Nyström's (G Ω)(ΩᴴG Ω)⁻¹(G Ω)ᴴ, where Ω spans the newest report's rows. That is exact if G has rank rx.
    """
    rx, tx = reports.shape[-2:]
    h, work = scratch(work, rx, tx)
    omega, work = scratch(work, tx, rx)
    term, work = scratch(work, rx, tx)
    sketch, work = scratch(work, rx, tx)
    small, work = scratch(work, rx, rx)
    vectors, work = scratch(work, rx, rx)
    for first in range(0, count(out), work.width):
        load(reports[newest], first, h)
        for j in range(rx):
            for i in range(tx):
                omega[i, j], sketch[j, i] = conj(h[j, i]), 0.0
        triangulate(omega, small)
        for n in range(len(places)):
            load(reports[places[n]], first, h)
            _product(h, omega, small)
            for i in range(rx):
                for j in range(rx):
                    vectors[i, j] = conj(small[j, i]) * weights[n]
            _product(vectors, h, term)
            add_scaled(sketch, 1.0, term)
        multiply_hermitian(sketch, omega, small)
        diagonalise(work, small, vectors)
        multiply(vectors.H, sketch, term)
        for j in range(rx):
            energy = 1e-300
            for i in range(tx):
                energy += abs2(term[j, i])
            scale = 1.0 / sqrt(maximum(small[j, j].real, 0.3 * sqrt(energy)))  # negative taps can leave G indefinite
            for i in range(tx):
                term[j, i] *= scale
        store(term, out, first)


@kernel
def expected_factor(work: Workspace, link: Link, chosen: Filter, out: Array) -> tuple[float, float]:
    """Fill (subcarrier, row, tx), and return what ``expected_gram`` does."""
    (subcarriers, rx, tx), u = link.reports.shape[1:], link.eigenbeams.from_beams
    gain = link.history.gain * chosen.discount
    channel, work = reserve(work, (subcarriers, rx, tx), np.complex128)
    if chosen.phase_free:
        places, weights, work = _gram_taps(work, link, chosen)
        _root_of_grams(work, link.reports, place(link.history, 0), places, weights, channel)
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
