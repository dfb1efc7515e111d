"""A radio on either side of the channel: what a policy's choice becomes when it is sent, and the rate that it gets."""

import math

from txcov._memory import require_memory
from txcov.kernels import batched_beams
from txcov.kernels.batched import Matrices, Reals, plain
from txcov.kernels.beams import Beams
from txcov.kernels.radio import Limits
from txcov.link.radio import Radio


def as_sent(limits: Limits, decisions: Beams | Matrices) -> Beams:
    """A stack of decisions, (slot, link, subcarrier, ...), fitted to the radio. Beams are changed in place."""
    if not isinstance(decisions, Beams):
        decisions = batched_beams.eigenbeams(decisions, limits.streams, limits.spreads)
    batched_beams.fit(limits, decisions)
    return decisions


def fit_covariances(radio: Radio | None, covariances: Matrices, rx: int) -> Matrices:
    """The precoders, (..., subcarrier, tx, stream), that a run would send for (..., subcarrier, tx, tx)."""
    limits = (radio or Radio())._compiled(rx, covariances.shape[-1])
    require_memory("Finding every covariance's precoder", covariances.nbytes * 5 // 2)
    sent = as_sent(limits, plain(covariances, 3)[:, None])
    return batched_beams.precoders(sent, limits.streams).reshape(*covariances.shape[:-1], limits.streams)


def precoder_rates(radio: Radio | None, channel: Matrices, precoders: Matrices) -> Reals:
    """The rate in bit/s/Hz of each precoder (..., tx, stream) on its channel (..., rx, tx), which has unit noise.

    The leading axes broadcast. The precoders are scored as they are, whether or not they keep the radio's limits.
    """
    limits = (radio or Radio())._compiled(*channel.shape[-2:])
    nats, _ = batched_beams.precoder_streams(channel, precoders, linear=limits.linear, max_nats=limits.max_nats)
    return nats / math.log(2)
