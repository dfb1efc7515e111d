"""A block's effective SINR behind an LMMSE receiver: the true one, and the one that a forecast leads to expect.

Both take one slot of Beams that are fitted to a coded link, so every subcarrier has the same number of layers.
Only a power that underflows can upset that, and its layer then has an SINR of zero.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, multiply_hermitian, substitute
from txcov.link.information import effective_db
from txcov.link.mcs import MAX_LAYERS
from txcov.simd.lanes import WIDTH, conj, read_lanes, times_i, write_lanes
from txcov.simd.matrix import load, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reals, reserve, side_by_side

_ABREAST = WIDTH // 2  # columns of a precoder in one vector


def sinr_workspace(subcarriers: int, rx: int, tx: int, columns: int) -> Workspace:
    extra = 16 * (MAX_LAYERS * (subcarriers + WIDTH) * (rx + 2) + (tx + rx) * (columns + _ABREAST))
    return Workspace(1, 1, batch=1, square=False, extra=extra)


@inlined
def allow_for_error(sinrs: Array, powers: Array, error: Array, rx: int, spare: Array) -> None:
    """From one subcarrier's SINRs γ on a forecast to those that it can expect, given the forecast's error.

    The error gives layer j the power e_j = p_j error_j at each receive antenna, in a random direction. The receiver
    knows the true channel, so it nulls another layer k with the strength s_k / (1 + s_k), where s_k = γ_k + rx e_k.
    That costs layer j a share of its forecast part, and one dimension of its random part:

        γ_j Π_k (1 - e_k / (1 + s_k)) + e_j (rx - Σ_k s_k / (1 + s_k)),  over k ≠ j.

    `spare` is scratch, as long as `sinrs`.
    """
    kept, nulled = 1.0, 0.0
    for k in range(len(sinrs)):
        spare[k] = 1.0 / (1.0 + sinrs[k] + rx * powers[k] * error[k])
        kept *= max(1.0 - powers[k] * error[k] * spare[k], 1e-9)
        nulled += 1.0 - spare[k]
    for j in range(len(sinrs)):
        own = powers[j] * error[j]
        sinrs[j] = sinrs[j] * kept / max(1.0 - own * spare[j], 1e-9) + own * (rx - nulled + 1.0 - spare[j])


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
def _received_layers(work: Workspace, channel: Array, directions: Array, powers: Array, out: Array) -> None:
    """H W, (subcarrier, rx, layer), for the columns that have power."""
    (subcarriers, tx, columns), rx = directions.shape, channel.shape[1]
    padded, work = reserve(work, (2 * tx * columns + WIDTH,), np.float64)
    every, work = reserve(work, (rx, columns + _ABREAST), np.complex128)
    arrays.set_all(padded[2 * tx * columns :], 0.0)
    arrays.set_all(out, 0.0)
    for k in range(subcarriers):
        arrays.copy(directions[k], padded[: 2 * tx * columns])
        layer, done = 0, 0
        for j in range(columns):
            if powers[k, j] > 0.0 and layer < out.shape[2]:
                if j >= done:
                    _through_channel(channel[k], padded, columns, j, every)
                    done = j + _ABREAST
                amplitude = math.sqrt(powers[k, j])
                for i in range(rx):
                    out[k, i, layer] = complex(every[i, j].real * amplitude, every[i, j].imag * amplitude)
                layer += 1


@kernel
def _quick_sinrs(work: Workspace, received: Array, out: Array) -> None:
    """1 / [(I + Eᴴ E)⁻¹]ⱼⱼ - 1, by one factorisation. An expectation does not need the digits of ``stream_rates``."""
    subcarriers, rx, layers = received.shape
    e, work = scratch(work, rx, layers)
    gram, work = scratch(work, layers, layers)
    left, work = scratch(work, layers, layers)
    right, work = scratch(work, layers, layers)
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
            scatter(1.0 / mean_square_error - 1.0, out, first, j)


@inlined
def _of_layers(work: Workspace, values: Array, powers: Array) -> tuple[Array, Workspace]:
    """From (subcarrier, column) to (subcarrier, layer), for the columns that have power."""
    layers = 0
    for j in range(powers.shape[1]):
        layers += powers[0, j] > 0.0
    kept, work = reserve(work, (len(powers), layers), np.float64)
    arrays.set_all(kept, 0.0)
    for k in range(len(powers)):
        layer = 0
        for j in range(powers.shape[1]):
            if powers[k, j] > 0.0 and layer < layers:
                kept[k, layer] = values[k, j]
                layer += 1
    return kept, work


@kernel
def true_sinr(work: Workspace, curve: Array, sinrs: Array, powers: Array, out: Array) -> None:
    """The effective SINR in dB for each modulation, from each column's, (subcarrier, column)."""
    sent, work = _of_layers(work, sinrs, powers)
    effective_db(work, curve, sent, out)


@kernel
def expected_sinr(
    work: Workspace, curve: Array, forecast: Array, error: Array, directions: Array, powers: Array, out: Array
) -> int:
    """The same from a forecast, and an Expectation's error, which is empty if there is none. Returns the layers."""
    layer_powers, work = _of_layers(work, powers, powers)
    (subcarriers, layers), rx = layer_powers.shape, forecast.shape[1]
    received, work = reserve(work, (subcarriers, rx, layers), np.complex128)
    sinrs, work = reserve(work, (subcarriers, layers), np.float64)
    if layers:
        _received_layers(work, forecast, directions, powers, received)
        _quick_sinrs(side_by_side(work), received, sinrs)
    if error.size:
        layer_error, work = _of_layers(work, error, powers)
        spare, work = reserve(work, (layers,), np.float64)
        for k in range(subcarriers):
            allow_for_error(sinrs[k], layer_powers[k], layer_error[k], rx, spare)
    effective_db(work, curve, sinrs, out)
    return layers
