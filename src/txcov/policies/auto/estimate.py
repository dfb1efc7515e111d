"""Applying a filter: the HᴴH to send for in one slot, in the cheapest of three forms.

- The estimate Ĥ and a *background*, the same gain in every direction, if the error's shape does not matter.
- On a small array, the tx × tx matrix itself.
- On a wide one, a background and a factor F with a few rows: Ĥ, then the strongest eigenbeams, scaled by their error.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import add_scaled, multiply, multiply_hermitian, normalise_column
from txcov.kernels.eigen import diagonalise
from txcov.kernels.vectors import (
    padded,
    transform,
    transpose,
    weighted_sum,
)
from txcov.policies.auto.eigenbeams import diagonal_entry, dimensions
from txcov.policies.auto.history import History, place
from txcov.policies.auto.link import TAPS, Filter, Link
from txcov.policies.auto.selectivity import relative_attenuation, relative_gain
from txcov.policies.auto.spectrum import GRAM, lane_of
from txcov.simd.lanes import abs2, conj, maximum, sqrt, where
from txcov.simd.matrix import Matrix, load, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve

_REST = GRAM - 1  # its lane
_NEGLIGIBLE = 0.003  # a tap on HᴴH, each of which costs a product
_ROUNDING = 1e-9  # of a matrix's norm


class _Heard(NamedTuple):
    """The part of a Link that filtering reads. Passing the whole would show in the time of a 2 × 2 slot."""

    history: History
    reports: Array
    coefficients: Array
    from_beams: Array


@inlined
def _filter_beams(work: Workspace, heard: _Heard, chosen: Filter, starts: Array, first: int, out: Array) -> None:
    """The eigenbeams' coefficients from row `first` on, through their own taps less the rest's."""
    (_, beams, width), tx = heard.coefficients.shape, heard.reports.shape[-1]
    difference, work = reserve(work, starts.shape, np.complex128)
    for i in range(len(starts)):
        starts[i] = place(heard.history, i) * beams * width + first
    for b in range(beams):
        weights = flat(chosen.taps)[lane_of(b, beams, tx) * TAPS :][: len(starts)]
        if beams < tx:
            for i in range(len(starts)):
                difference[i] = weights[i] - chosen.taps[_REST, i]
            weights = difference
        weighted_sum(weights, flat(heard.coefficients)[b * width :], starts, out[b])


@inlined
def _add_rest(work: Workspace, heard: _Heard, chosen: Filter, starts: Array, first: int, out: Array) -> None:
    """Add the whole reports from entry `first` on, through the rest's taps."""
    rest, work = reserve(work, (padded(len(out)),), np.complex128)
    for i in range(len(starts)):
        starts[i] = place(heard.history, i) * heard.reports[0].size + first
    weighted_sum(flat(chosen.taps)[_REST * TAPS :][: len(starts)], flat(heard.reports), starts, rest)
    arrays.blend(out, 1.0, rest, 1.0)


@kernel
def _filter_blocks(work: Workspace, heard: _Heard, chosen: Filter, out: Array) -> None:
    (_, beams, width), tx = heard.coefficients.shape, heard.reports.shape[-1]
    first, end = 0, width
    starts, work = reserve(work, (min(heard.history.heard, TAPS),), np.intp)
    by_beam, work = reserve(work, (beams, end - first), np.complex128)
    by_antenna, work = reserve(work, (tx, end - first), np.complex128)
    entries = out[first * tx : end * tx]
    _filter_beams(work, heard, chosen, starts, first, by_beam)
    transform(work, heard.from_beams, by_beam, by_antenna, 0)
    transpose(flat(by_antenna), end - first, tx, len(entries) // tx, entries, tx)
    if beams < tx:
        _add_rest(work, heard, chosen, starts, first * tx, entries)


@inlined
def _filter_channel(work: Workspace, link: Link, chosen: Filter, out: Array) -> None:
    """Ĥ, (subcarrier, rx, tx). All of it goes through the rest's taps, and each eigenbeam through the difference."""
    heard = _Heard(link.history, link.reports, link.coefficients, link.eigenbeams.from_beams)
    _filter_blocks(work, heard, chosen, flat(out))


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


@inlined
def _add_grams(work: Workspace, reports: Array, places: Array, weights: Array, start: int, out: Array) -> None:
    """out += Σ weight HᴴH, over the reports in these places, from subcarrier `start` on."""
    rx, tx = reports.shape[-2:]
    h, work = scratch(work, rx, tx)
    gram, work = scratch(work, tx, tx)
    total, work = scratch(work, tx, tx)
    for first in range(0, len(out), work.width):
        load(out, first, total)
        for i in range(len(places)):
            load(reports[places[i]], start + first, h)
            multiply_hermitian(h.H, h, gram)
            add_scaled(total, weights[i], gram)
        store(total, out, first)


@kernel
def _gram_of_subcarriers(
    work: Workspace,
    start: int,
    stop: int,
    history: History,
    chosen: Filter,
    error: tuple[Array, Array, float],
    terms: tuple[Array, Array, Array],
    out: Array,
) -> None:
    """`error` is the band's error covariance, the subcarriers' deviations from it, and their weight."""
    (band, deviations, weight), (reports, places, weights) = error, terms
    for k in range(start, stop):
        arrays.copy(band, out[k])
    if len(deviations):
        arrays.blend(out[start:stop], 1.0, deviations[start:stop], weight)
    _add_grams(work, reports, places, weights, start, out[start:stop])
    for k in range(start, min(stop, len(deviations))):
        gain = relative_gain(history, deviations[k], reports.shape[2])
        arrays.copy_scaled(out[k], relative_attenuation(gain, chosen.attenuation), out[k])


@kernel
def expected_gram(work: Workspace, link: Link, chosen: Filter, out: Array) -> float:
    """Fill (subcarrier, tx, tx), and return the discount that is still to be made.

    A filtered HᴴH holds its own error, as the modes beyond the first rx, so only they can be discounted.
    """
    later = chosen.discount if chosen.phase_free else 1.0
    scale = link.history.gain * chosen.discount / later
    band, work = reserve(work, out.shape[1:], np.complex128)
    for i in range(len(band)):
        for j in range(i, len(band)):
            entry = diagonal_entry(link.eigenbeams.from_beams, flat(chosen.diagonal), i, j) * scale
            band[j, i], band[i, j] = entry.conjugate(), entry if i < j else complex(entry.real, 0.0)
    if chosen.phase_free:
        reports = link.reports
        places, weights, work = _gram_taps(work, link, chosen)
    else:
        reports, work = reserve(work, (1, *link.reports.shape[1:]), np.complex128)
        places, work = reserve(work, (1,), np.intp)
        weights, work = reserve(work, (1,), np.float64)
        places[0], weights[0] = 0, 1.0
        _filter_channel(one_at_a_time(work), link, chosen, reports[0])
    error = band, link.deviations, chosen.selectivity * scale
    _gram_of_subcarriers(work, 0, len(out), link.history, chosen, error, (reports, places, weights), out)
    return later


@kernel
def _product(a: Matrix, b: Matrix, out: Matrix) -> None:
    multiply(a, b, out)


@kernel
def _orthonormalise(a: Matrix) -> None:
    """Gram-Schmidt on the columns. One that the others span becomes zero: its rounding would not be orthogonal."""
    energy = 0.0
    for i in range(a.rows):
        for j in range(a.cols):
            energy += abs2(a[i, j])
    for j in range(a.cols):
        kept = where(normalise_column(a, j) > _ROUNDING * sqrt(energy), 1.0, 0.0)
        for i in range(a.rows):
            a[i, j] *= kept
        for k in range(j + 1, a.cols):
            overlap = conj(a[0, j]) * a[0, k]
            for i in range(1, a.rows):
                overlap += conj(a[i, j]) * a[i, k]
            for i in range(a.rows):
                a[i, k] -= a[i, j] * overlap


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
        for last in range(2):  # the power step, and then G within Ω
            for j in range(rx):
                for i in range(tx):
                    omega[i, j], rows[j, i] = conj(rows[j, i]), 0.0
            _orthonormalise(omega)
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
def _estimate_channel(work: Workspace, rows: int | None, link: Link, chosen: Filter, out: Array) -> None:
    subcarriers = len(out)
    if rows is not None and chosen.phase_free:
        places, weights, work = _gram_taps(work, link, chosen)
        newest = place(link.history, 0)
        if subcarriers < 4:  # most lanes would be empty
            _root_of_grams(one_at_a_time(work), 0, subcarriers, link.reports, newest, places, weights, out)
        else:
            _root_of_grams(work, 0, subcarriers, link.reports, newest, places, weights, out)
    else:
        _filter_channel(one_at_a_time(work), link, chosen, out)


@inlined
def _background(link: Link, chosen: Filter, first: int) -> float:
    """The mean of the diagonal, from this eigenbeam on."""
    (tx, beams), total = link.eigenbeams.from_beams.shape, 0.0
    for b in range(first, beams + 1):
        total += chosen.diagonal[b] * dimensions(b, beams, tx)
    return max(total, 0.0) / (tx - first)


@inlined
def expected_channel(work: Workspace, rows: int | None, link: Link, chosen: Filter, out: Array) -> float:
    """Fill (subcarrier, rx, tx) with Ĥ, and return the background. `rows` is None on a small array."""
    _estimate_channel(work, rows, link, chosen, out)
    return _background(link, chosen, 0) * link.history.gain * chosen.discount


@kernel
def expected_factor(work: Workspace, link: Link, chosen: Filter, out: Array) -> float:
    """Fill (subcarrier, row, tx) with F, and return the background."""
    (subcarriers, rx, tx), rows = link.reports.shape[1:], out.shape[1]
    channel, work = reserve(work, (subcarriers, rx, tx), np.complex128)
    _estimate_channel(work, rows, link, chosen, channel)
    background, gain = _background(link, chosen, rows - rx), link.history.gain * chosen.discount
    for k in range(subcarriers):
        arrays.copy(channel[k], out[k][:rx])
        own = relative_gain(link.history, link.deviations[k], rx) if subcarriers > 1 else 1.0
        own *= relative_attenuation(own, chosen.attenuation)
        for b in range(rows - rx):
            amplitude = math.sqrt(max(own * chosen.diagonal[b] - background, 0.0) * gain)
            for j in range(tx):
                out[k, rx + b, j] = link.eigenbeams.to_beams[b, j].conjugate() * amplitude
    return background * gain
