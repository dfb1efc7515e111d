"""A block's effective SINR behind an LMMSE receiver: the true one, and the one that a forecast leads to expect.

Both take one slot of Beams that are fitted to a coded link, so every subcarrier has the same number of layers.
Only a power that underflows can upset that, and its layer then has an SINR of zero.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, multiply_hermitian, substitute
from txcov.link.information import ORDERS, effective_db
from txcov.link.mcs import MAX_LAYERS
from txcov.simd.lanes import WIDTH, conj, maximum, read_lanes, times_i, write_lanes
from txcov.simd.matrix import Matrix, gather, load, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat
from txcov.simd.workspace import Array, Workspace, flat, reals, reserve, side_by_side

_ABREAST = WIDTH // 2  # columns of a precoder in one vector


def sinr_workspace(subcarriers: int, rx: int, tx: int, columns: int) -> Workspace:
    extra = 16 * (MAX_LAYERS * (subcarriers + WIDTH) * (rx + 2) + (tx + rx + _ABREAST) * (columns + _ABREAST))
    extra += 8 * subcarriers * columns
    return Workspace(1, 1, batch=1, square=False, extra=extra)


@inlined
def _allow_for_error(work: Workspace, streams: Matrix, rx: int) -> None:
    """From the SINRs γ on a forecast to those that it can expect. `streams` is a row of γ + j e.

    The error gives layer j the power e_j = p_j error_j at each receive antenna, in a random direction. The receiver
    knows the true channel, so it nulls another layer k with the strength s_k / (1 + s_k), where s_k = γ_k + rx e_k.
    That costs layer j a share of its forecast part, and one dimension of its random part:

        γ_j Π_k (1 - e_k / (1 + s_k)) + e_j (rx - Σ_k s_k / (1 + s_k)),  over k ≠ j.
    """
    spare, work = scratch(work, 1, streams.cols)
    kept, nulled = 1.0, 0.0
    for k in range(streams.cols):
        left = 1.0 / (1.0 + streams[0, k].real + rx * streams[0, k].imag)
        keeps = maximum(1.0 - streams[0, k].imag * left, 1e-9)
        spare[0, k], kept, nulled = complex(left, keeps), kept * keeps, nulled + (1.0 - left)
    for j in range(streams.cols):
        random_part = streams[0, j].imag * (rx - nulled + 1.0 - spare[0, j].real)
        streams[0, j] = streams[0, j].real * kept / spare[0, j].imag + random_part


@inlined
def _through_channel(h: Array, directions: Array, columns: int, first: int, out: Array) -> None:
    """Four columns of H V, from `first` on. A row of V is one vector, so a wide array needs no transposing."""
    (rx, tx), width = h.shape, 2 * out.shape[1]
    for top in range(0, rx, 2):  # two sums at once hide each one's latency
        bottom, upper, lower = min(top + 1, rx - 1), 0j, 0j
        for i in range(tx):
            row = read_lanes(directions, 2 * (i * columns + first))
            upper, lower = upper + h[top, i] * row, lower + h[bottom, i] * row
        write_lanes(upper.real + times_i(upper.imag), reals(out), top * width + 2 * first)
        write_lanes(lower.real + times_i(lower.imag), reals(out), bottom * width + 2 * first)


@kernel
def _received_layers(
    work: Workspace, channel: Array, error: Array, directions: Array, powers: Array, out: Array, errors: Array
) -> None:
    """H W, (subcarrier, rx, layer), for the columns that have power; and the power of any errors."""
    (subcarriers, tx, columns), rx = directions.shape, channel.shape[1]
    padded, work = reserve(work, (tx + _ABREAST, columns), np.complex128)
    every, work = reserve(work, (rx, columns + _ABREAST), np.complex128)
    arrays.set_all(padded[tx:], 0.0)
    arrays.set_all(out, 0.0)
    arrays.set_all(errors, 0.0)
    for k in range(subcarriers):
        v, layer, done = directions[k], 0, 0
        if (subcarriers - 1 - k) * tx * columns < _ABREAST:  # the vector of its last row would run past the array
            arrays.copy(v, padded[:tx])
            v = padded[:tx]
        for j in range(columns):
            if powers[k, j] > 0.0 and layer < out.shape[2]:
                if j >= done:
                    _through_channel(channel[k], reals(v), columns, j, every)
                    done = j + _ABREAST
                amplitude = math.sqrt(powers[k, j])
                for i in range(rx):
                    out[k, i, layer] = complex(every[i, j].real * amplitude, every[i, j].imag * amplitude)
                if len(errors):
                    errors[k, layer] = powers[k, j] * error[k, j]
                layer += 1


@kernel
def quick_sinrs(work: Workspace, received: Array, errors: Array, out: Array) -> None:
    """1 / [(I + Eᴴ E)⁻¹]ⱼⱼ - 1, by one factorisation. An expectation does not need the digits of ``stream_rates``.

    `errors` is the power e that the forecast's error gives each layer, (subcarrier, layer), or empty.
    """
    subcarriers, rx, layers = received.shape
    e, work = scratch(work, rx, layers)
    gram, work = scratch(work, layers, layers)
    left, work = scratch(work, layers, layers)
    right, work = scratch(work, layers, layers)
    streams, work = scratch(work, 1, layers)
    for first in range(0, subcarriers, WIDTH):
        load(received, first, e)
        multiply_hermitian(e.H, e, gram)
        factor(gram, 1.0)
        for i in range(layers):
            for j in range(layers):
                left[i, j] = 1.0 if i == j else 0.0
        substitute(gram, left, right)
        for j in range(layers):
            mean_square_error = 0.0
            for i in range(j, layers):
                mean_square_error += (conj(left[i, j]) * right[i, j]).real
            streams[0, j] = 1.0 / mean_square_error - 1.0
        if len(errors):
            for j in range(layers):
                streams[0, j] = complex(streams[0, j].real, gather(work, errors, first, j))
            _allow_for_error(work, streams, rx)
        for j in range(layers):
            scatter(streams[0, j].real, out, first, j)


@inlined
def _layers(powers: Array) -> int:
    layers = 0
    for j in range(powers.shape[1]):
        layers += powers[0, j] > 0.0
    return layers


@kernel
def true_sinr(work: Workspace, curve: Array, sinrs: Flat, powers: Array, out: Array) -> None:
    """The effective SINR in dB for each modulation, from each column's, (subcarrier, column)."""
    sent, work = reserve(work, (powers.size,), np.float64)
    count, wanted = 0, len(powers) * _layers(powers)
    for i in range(powers.size):
        sent[count] = sinrs[i]
        count += flat(powers)[i] > 0.0
    arrays.set_all(sent[count:wanted], 0.0)
    effective_db(work, curve, sent[:wanted], out)


@kernel
def expected_sinr(
    work: Workspace, curve: Array, forecast: Array, error: Array, directions: Array, powers: Array, out: Array
) -> int:
    """The same from a forecast, and an Expectation's error, which is empty if there is none. Returns the layers."""
    (subcarriers, rx, _), layers = forecast.shape, _layers(powers)
    received, work = reserve(work, (subcarriers, rx, layers), np.complex128)
    errors, work = reserve(work, (subcarriers if error.size else 0, layers), np.float64)
    sinrs, work = reserve(work, (subcarriers, layers), np.float64)
    if layers:
        _received_layers(work, forecast, error, directions, powers, received, errors)
        quick_sinrs(side_by_side(work), received, errors, sinrs)
    effective_db(work, curve, sinrs, out)
    return layers


class Latest(NamedTuple):
    """Each link's latest beams, and the effective SINRs that they have on its newest report."""

    directions: Array
    powers: Array
    sinr_db: Array

    @classmethod
    def none_yet(cls, links: int, subcarriers: int, tx: int, columns: int) -> "Latest":
        directions = np.zeros((links, subcarriers, tx, columns), np.complex128)
        return cls(directions, np.full((links, subcarriers, columns), -1.0), np.zeros((links, len(ORDERS))))


@kernel
def reported_sinr(
    work: Workspace,
    curve: Array,
    report: Array,
    is_new: bool,
    directions: Array,
    powers: Array,
    latest: Latest,
    link: int,
    out: Array,
) -> int:
    """``expected_sinr`` on the newest report. Most policies keep their beams until the next, and then it stands."""
    old_directions, old_powers, sinr_db = latest.directions[link], latest.powers[link], latest.sinr_db[link]
    if is_new or arrays.distance(powers, old_powers) != 0.0 or arrays.distance(directions, old_directions) != 0.0:
        expected_sinr(work, curve, report, powers[:0], directions, powers, sinr_db)
        arrays.copy(directions, old_directions)
        arrays.copy(powers, old_powers)
    arrays.copy(sinr_db, out)
    return _layers(powers)
