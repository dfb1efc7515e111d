"""How many streams an LMMSE receiver can separate, when the transmitter knows only part of each mode.

In the eigenbasis of the receive antennas' correlation, the known part of stream j lies along direction j, and its error
spreads over all directions by their eigenvalues. The receiver gives up a share of each direction to cancel the other
streams, and a stream's SINR is its power in what is left.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.columns import strongest_first
from txcov.kernels.eigen import decompose
from txcov.kernels.elementary import log1p
from txcov.kernels.vectors import inner
from txcov.policies.auto.history import KEPT, RECEIVE_DIRECTIONS, History, place
from txcov.simd.lanes import Real, maximum, minimum, where
from txcov.simd.matrix import Matrix, gather, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_WORTH_A_STREAM = 0.02  # of the rate: on a coded link a weak stream costs more than it adds
_FADING_COST, _DEEPEST_FADING = 0.38, 1.3  # nats for each unit of an SINR's relative variance, up to so many units
_LEEWAY = 1.6  # how far a measured share may be under the true one, and a mode's gain over its direction's
_STREAM_SNR = 0.5  # in a receive direction, about which it starts to carry a stream
_WELL_KNOWN, _LEAST_WEIGHT = 1 / 3, 1e-6
_TRIED = 8  # ranks, and streams of each: with more modes than this, only some stand for all


@kernel
def measure_receive_shares(work: Workspace, history: History, reports: Array, phase_free: bool) -> None:
    """Update the shares of the error's energy in the receiver's directions, largest first, from one subcarrier.

    They are the eigenvalues of the mean Δ Δᴴ, where Δ is what changes from one report to the next, or the whole report
    if it has no phase. So few reports spread the eigenvalues, so only those far below the mean count as smaller.
    """
    (_, subcarriers, rx, tx), kept = reports.shape, min(history.heard, KEPT)
    change, work = reserve(work, (rx, tx), np.complex128)
    correlation, work = reserve(work, (1, rx, rx), np.complex128)
    values, work = reserve(work, (1, rx), np.float64)
    order, work = reserve(work, (rx,), np.intp)
    arrays.set_all(correlation, 0.0)
    k, unit = history.heard % subcarriers, 1.0 / math.sqrt(history.gain)
    for back in range(0, max(kept - 1, 1), 1 + kept // 12):
        arrays.copy_scaled(reports[place(history, back), k], unit, change)
        arrays.blend(change, 1.0, reports[place(history, back + 1), k], 0.0 if phase_free else -unit)
        for i in range(rx):
            for j in range(rx):
                correlation[0, i, j] += inner(change[j], change[i])
    decompose(work, correlation, values, correlation, False)
    total, listed, left = arrays.total(values), strongest_first(flat(values), order), 1.0
    step = 0.2 if history.receive_shares[0] > 0.0 else 1.0
    for i in range(rx - 1, -1, -1):
        found = values[0, order[i]] / total if i < listed else 0.0 if total > 0.0 else 1.0
        share = min(_LEEWAY * found, left / (i + 1)) if i else left
        left -= share
        if i < len(history.receive_shares):
            history.receive_shares[i] += step * (share - history.receive_shares[i])


@inlined
def shape_weight(history: History, rx: int, snr: float, known: float) -> float:
    """How much the error's covariance may bend the modes, if the estimate holds this share of the channel.

    A weak receive direction has a weak mode, and as weak an error. Beside that mode the whole error would be large
    enough to turn its stream away from it, and the receiver could then no longer tell the streams apart.
    """
    weight = 1.0
    for i in range(1, min(rx, RECEIVE_DIRECTIONS)):
        gain = rx * history.receive_shares[i]
        in_use = snr * gain / (snr * gain + _STREAM_SNR)
        weight = min(weight, gain ** (2.0 * in_use))
    return max(weight ** min(known / _WELL_KNOWN, 1.0), _LEAST_WEIGHT)


@inlined
def _power_along(streams: Matrix, shares: Array, j: int, i: int) -> Real:
    """Stream j's SNR in direction i. `streams` holds its known SNR and that of its error, as one complex number."""
    return streams[0, j].imag * shares[i] + streams[0, j].real * (1.0 if i == j else 0.0)


@kernel
def _stream_rate(streams: Matrix, rank: int, shares: Array, j: int, left: Matrix) -> Real:
    """The expected rate of stream j, in nats. `left` is scratch for the share of each direction that is left."""
    for i in range(len(shares)):
        left[0, i] = 1.0
    for other in range(rank):
        if other == j:
            continue
        known, unknown = streams[0, other].real, streams[0, other].imag
        seen, room = 0.0, 1e-300
        for i in range(len(shares)):
            seen, room = seen + _power_along(streams, shares, other, i) * left[0, i].real, room + left[0, i].real
        weakness = 1.0 / (1.0 + unknown / (known + unknown + 1e-300) + seen)  # a stream that fades is strong less often
        for i in range(len(shares)):
            power, share = _power_along(streams, shares, other, i), left[0, i].real
            met = share * power + (1.0 - share) * (seen / room)  # what is left of a direction leans into the others
            # Cancelling takes one dimension in all, and from no direction more than if the stream lay wholly in it.
            left[0, i] = maximum(share - share * met * weakness, share / (1.0 + power * share))
    sinr, variance = 1e-300, -streams[0, j].real * streams[0, j].real * left[0, j].real
    for i in range(len(shares)):
        power = _power_along(streams, shares, j, i)
        sinr, variance = sinr + power * left[0, i].real, variance + power * power * left[0, i].real
    fading = minimum(variance, _DEEPEST_FADING * sinr * sinr)
    return log1p(sinr) - _FADING_COST * fading / ((1.0 + sinr) * (1.0 + sinr))


@kernel
def choose_rank(work: Workspace, floors: Array, errors: Array, shares: Array, power: float) -> None:
    """Keep on each subcarrier the number of streams with the best expected rate, and make the other floors infinite.

    Args:
        floors: (subcarrier, mode), with the strongest mode first.
        errors: the part of each mode's gain that is error.
        shares: the eigenvalues of the receive correlation.
    """
    modes = min(floors.shape[1], len(shares))
    streams, work = scratch(work, 1, modes)
    left, work = scratch(work, 1, len(shares))
    for first in range(0, len(floors), work.width):
        bottom = gather(work, floors, first, 0)
        best, best_rank, filled = bottom * 0.0, bottom * 0.0 + 1.0, power
        for rank in range(1, modes + 1):
            height = gather(work, floors, first, rank - 1) - bottom
            filled += height
            if rank > 2 and (modes - rank) % (1 + (modes - 1) // _TRIED):
                continue
            for j in range(rank):
                floor = gather(work, floors, first, j)
                snr = maximum(filled * (1.0 / rank) - (floor - bottom), 0.0) / floor
                known, most = maximum(1.0 - errors[j] * floor, 0.0), _LEEWAY * len(shares) * shares[j] * floor / bottom
                known = minimum(known, most)  # what seems known where the receiver has no gain is error
                streams[0, j] = complex(snr * known, snr * (1.0 - known))
            rate, tried = bottom * 0.0, min(rank, _TRIED)
            for j in range(tried):
                rate += _stream_rate(streams, rank, shares, (2 * j + 1) * rank // (2 * tried), left) * (rank / tried)
            better = where(filled > height * rank, rate, 0.0) > best * (1.0 + _WORTH_A_STREAM)
            best, best_rank = where(better, rate, best), where(better, 1.0 * rank, best_rank)
        for j in range(1, floors.shape[1]):
            scatter(where(best_rank > j, gather(work, floors, first, j), np.inf), floors, first, j)
