"""A block's effective SINR behind an LMMSE receiver: the true one, and the one that a forecast leads to expect."""

import math

import numpy as np

from txcov.kernels.batched_beams import beam_workspace
from txcov.kernels.beams import Beams
from txcov.kernels.receivers import stream_rates
from txcov.link.information import effective_db
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve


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
        spare[k] = 1.0 / (1.0 + sinrs[k] + rx * powers[k] * error[k]) if powers[k] > 0.0 else 1.0
        kept *= max(1.0 - powers[k] * error[k] * spare[k], 1e-9) if powers[k] > 0.0 else 1.0
        nulled += 1.0 - spare[k]
    for j in range(len(sinrs)):
        own = powers[j] * error[j]
        sinrs[j] = sinrs[j] * kept / max(1.0 - own * spare[j], 1e-9) + own * (rx - nulled + 1.0 - spare[j])


@kernel
def _block_sinrs(
    work: Workspace, curve: Array, sinrs: Array, powers: Array, error: Array, rx: int, layers: Array, out: Array
) -> None:
    """From each column's SINR to each block's, and its number of layers. `error` has no slots if there is none."""
    slots, links, subcarriers, columns = powers.shape
    sent, work = reserve(work, (subcarriers * columns + 1,), np.float64)
    spare, work = reserve(work, (columns,), np.float64)
    for t in range(slots):
        for link in range(links):
            count = 0
            for k in range(subcarriers):
                if len(error):
                    allow_for_error(sinrs[t, link, k], powers[t, link, k], error[t, link, k], rx, spare)
                for j in range(columns):
                    sent[count] = sinrs[t, link, k, j]
                    count += powers[t, link, k, j] > 0.0
            effective_db(work, curve, sent[: max(count, 1)], out[t, link])
            layers[t, link] = count // subcarriers


@inlined
def expected_sinrs(
    work: Workspace, curve: Array, forecast: Array, error: Array, sent: Beams, layers: Array, out: Array
) -> None:
    """Each block's layers, (slot, link), and its effective SINR in dB, (slot, link, modulation).

    The Beams are fitted to a coded link's radio. `error` is an Expectation's, or has no slots if there is none.
    """
    sinrs, work = reserve(work, sent.powers.shape, np.float64)
    nothing, work = reserve(work, (0, 1), np.float64)
    stream_rates(work, forecast, sent.directions, sent.powers, nothing, True, np.inf, nothing, sinrs)
    _block_sinrs(one_at_a_time(work), curve, sinrs, sent.powers, error, forecast.shape[-2], layers, out)


@inlined
def true_sinrs(work: Workspace, curve: Array, sinrs: Array, sent: Beams, layers: Array, out: Array) -> None:
    """The same, from the SINRs that each column really has."""
    _block_sinrs(one_at_a_time(work), curve, sinrs, sent.powers, sinrs[:0], 0, layers, out)


def sinr_workspace(sent: Beams, rx: int) -> Workspace:
    """For Beams of up to this size."""
    *batch, tx, columns = sent.directions.shape
    return beam_workspace(rx, tx, columns, batch=math.prod(batch), extra=4 * sent.powers.nbytes)
