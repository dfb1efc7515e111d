"""How many streams an LMMSE receiver can separate, when the transmitter knows only part of each mode.

At the receiver, the known parts of the streams are orthogonal, and each one's error spreads over all directions. The
receiver gives up nearly a dimension to cancel each other stream, and a stream's SINR is its power in what is left.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.elementary import log1p
from txcov.link import mcs
from txcov.policies.auto.modes import Modes, pick
from txcov.policies.auto.settings import Rules
from txcov.simd.lanes import WIDTH, Complex, Real, maximum, minimum, read_lanes, where, write_lanes
from txcov.simd.matrix import Matrix, gather, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve

_FADING_COST, _DEEPEST_FADING = 0.38, 1.3  # nats for each unit of an SINR's relative variance, up to so many units
_WORTH_A_LAYER = 0.015  # of the bits: a rank that flickers makes the acknowledgements harder to learn from


@kernel
def _expected_sinrs(work: Workspace, modes: Modes, rx: int, first: int, rank: int, streams: Matrix) -> None:
    """Replace the powers of the first `rank` streams by their mean SINR + j cost.

    The cost is what fading takes from log(1 + SINR), in nats.
    """
    parts, work = scratch(work, 2, rank)
    cancelled, leaked = 0.0, 0.0
    for j in range(rank):
        power = streams[0, j].real
        known, unknown = power * gather(work, modes.gains, first, j), power * (rx * modes.errors[j])
        cost = 1.0 / (1.0 + known + unknown)
        parts[0, j], parts[1, j] = complex(known, unknown), complex(1.0 - cost, unknown * cost)
        cancelled, leaked = cancelled + (1.0 - cost), leaked + unknown * cost
    for j in range(rank):
        known, unknown = parts[0, j].real, parts[0, j].imag
        dimensions = rx - (cancelled - parts[1, j].real)  # that are left,
        kept = 1.0 - (leaked - parts[1, j].imag) * (1.0 / rx)  # and the share of the stream's own direction in them
        known, unknown = known * kept, unknown * dimensions * (1.0 / rx)
        sinr = known + unknown
        variance = (unknown * (unknown + 2.0 * known) + known * known * (1.0 - kept)) / dimensions
        fading = minimum(variance, _DEEPEST_FADING * sinr * sinr) / ((1.0 + sinr) * (1.0 + sinr))
        streams[0, j] = complex(sinr, _FADING_COST * fading)


@inlined
def _steady_sinr(stream: Complex) -> Real:
    """(1 + SINR) exp(-cost) - 1, which carries as much without fading. Padé's fraction is good to 1e-4 here."""
    sinr, cost = stream.real, stream.imag
    even, odd = 12.0 + cost * cost, 6.0 * cost
    return maximum((sinr * (even - odd) - 2.0 * odd) / (even + odd), 0.0)


@kernel
def choose_ranks(work: Workspace, modes: Modes, rx: int, power: float, floors: Array) -> None:
    """Keep on each subcarrier the number of streams with the best expected rate, and make the other floors infinite."""
    most = min(modes.floors.shape[1], rx)
    streams, work = scratch(work, 1, most)
    for first in range(0, len(floors), work.width):
        bottom = gather(work, floors, first, 0)
        best, best_rank, filled = bottom * 0.0, bottom * 0.0 + 1.0, power
        for rank in range(1, most + 1):
            height = gather(work, floors, first, rank - 1) - bottom
            filled += height
            for j in range(rank):
                streams[0, j] = maximum(filled * (1.0 / rank) - (gather(work, floors, first, j) - bottom), 0.0)
            _expected_sinrs(work, modes, rx, first, rank, streams)
            rate = bottom * 0.0
            for j in range(rank):
                rate += maximum(log1p(streams[0, j].real) - streams[0, j].imag, 0.0)
            better = where(filled > height * rank, rate, 0.0) > best
            best, best_rank = where(better, rate, best), where(better, 1.0 * rank, best_rank)
        for j in range(1, floors.shape[1]):
            scatter(where(best_rank > j, gather(work, floors, first, j), np.inf), floors, first, j)


@inlined
def tilt_powers(modes: Modes, layers: int, tilt: int, volume: float, out: Array) -> None:
    """Share a total power among the layers of every subcarrier, in proportion to √floor, 1 or 1 / √floor."""
    arrays.set_all(out, 0.0)
    for k in range(len(out)):
        for j in range(layers):
            root = math.sqrt(min(modes.floors[k, j], 1e4 * modes.floors[k, 0])) if tilt else 1.0
            out[k, j] = (root if tilt > 0 else 1.0 / root) if modes.floors[k, j] < np.inf else 0.0
    total = arrays.total(out)
    arrays.copy_scaled(out, volume / total if total > 0.0 else 0.0, out)


@kernel
def _expected_bits(
    work: Workspace, table: mcs.Table, modes: Modes, rx: int, power: float, layers: int, tilt: int
) -> float:
    shares, work = reserve(work, modes.floors.shape, np.float64)
    sinrs, work = reserve(work, (len(shares), layers), np.float64)
    streams, work = scratch(work, 1, layers)
    tilt_powers(modes, layers, tilt, power * len(shares), shares)
    for first in range(0, len(shares), work.width):
        for j in range(layers):
            streams[0, j] = gather(work, shares, first, j)
        _expected_sinrs(work, modes, rx, first, layers, streams)
        for j in range(layers):
            scatter(_steady_sinr(streams[0, j]), sinrs, first, j)
    return layers * mcs.expected_bits(one_at_a_time(work), table, sinrs)


@kernel
def _steady_gains(work: Workspace, gains: Array, power: float, out: Array) -> None:
    """For each mode, the one gain that would carry as much as its (subcarrier, mode) `gains` do, times `power`."""
    nats, work = reserve(work, (gains.size + WIDTH,), np.float64)
    arrays.copy_scaled(gains, power, nats[: gains.size])
    arrays.set_all(nats[gains.size :], 0.0)
    for i in range(0, gains.size, WIDTH):
        write_lanes(log1p(read_lanes(nats, i)), nats, i)
    for j in range(len(out)):
        total = 0.0
        for k in range(len(gains)):
            total += nats[k * len(out) + j]
        out[j] = math.expm1(total / len(gains))


@inlined
def sample_of_band(work: Workspace, rules: Rules, modes: Modes, power: float) -> tuple[Modes, Workspace]:
    """The floors and gains of a few subcarriers, with each mode's gains scaled to carry what the whole band's do.

    Unscaled, a channel that stands still would keep its sample's luck, and lose up to 16% by the wrong rank.
    """
    (subcarriers, columns), sampled = modes.gains.shape, len(rules.subcarriers)
    if sampled == subcarriers:
        return modes, work
    floors, work = reserve(work, (sampled, columns), np.float64)
    gains, work = reserve(work, (sampled, columns), np.float64)
    steady, work = reserve(work, (2, columns), np.float64)
    pick(rules, modes.floors, floors)
    pick(rules, modes.gains, gains)
    _steady_gains(one_at_a_time(work), modes.gains, power / columns, steady[0])
    _steady_gains(one_at_a_time(work), gains, power / columns, steady[1])
    for j in range(columns):
        scale = steady[0, j] / steady[1, j] if steady[1, j] > 1e-6 * steady[0, j] else 1.0
        for k in range(sampled):
            gains[k, j] *= scale
    return Modes(floors, modes.directions, gains, modes.errors, modes.open_floor), work


@kernel
def choose_layers(work: Workspace, table: mcs.Table, modes: Modes, rx: int, power: float) -> tuple[int, int]:
    """The number of layers on the whole band, and the tilt of their powers, with the most expected bits under a code.

    One modulation serves all layers. At high SNR strong ones saturate it, and power for the weak gains up to 4%, often
    with one layer more. At low SNR, power for the strong subcarriers gains up to 7%.
    """
    most, best, layers, tilt = min(modes.floors.shape[1], rx), 0.0, 1, 0
    for tried in range(1, most + 1):
        bits = _expected_bits(work, table, modes, rx, power, tried, 0)
        if bits > best * (1.0 + _WORTH_A_LAYER):
            best, layers = bits, tried
    equal = layers
    for tried, leaning in ((equal, -1), (equal, 1), (equal + 1, 1)):
        is_new = tried <= most and tried * len(modes.floors) > 1  # a single power has no tilt
        bits = _expected_bits(work, table, modes, rx, power, tried, leaning) if is_new else 0.0
        if bits > best * (1.0 + _WORTH_A_LAYER):
            best, layers, tilt = bits, tried, leaning
    return layers, tilt
