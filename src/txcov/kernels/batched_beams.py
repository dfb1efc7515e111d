"""The kernels on Beams as NumPy functions, for input that is already checked. Stacks are (slot, link, subcarrier)."""

import math

import numpy as np

from txcov.kernels import batched, beams, columns, radio, receivers
from txcov.kernels.batched import Matrices, Reals, plain
from txcov.kernels.beams import Beams
from txcov.kernels.radio import Limits
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array, Workspace

DETERMINANT_UP_TO = 1e10  # of ‖H‖² tr Q. Rounding costs a determinant about 1e-16 of that, in nats.
_MAX_LANE_COLUMNS = 24
NO_SINRS = np.empty((0, 1, 1, 1))  # for a caller that does not want them


def beam_workspace(rx: int, tx: int, columns: int, *, batch: int, extra: int = 0) -> Workspace:
    """For channels and Beams of these sizes, with no room for tx × tx matrices unless there are many columns."""
    square = columns > max(rx, _MAX_LANE_COLUMNS)
    return Workspace(rx, tx, batch=batch, square=square, extra=extra + 1024 * tx * columns)


def slot_bytes(subcarriers: int, tx: int, columns: int) -> int:
    """The workspace that fitting one slot, or writing its precoders, can take."""
    return 16 * tx * (columns * (subcarriers + 3) + 3)


def eigenbeams(covariances: Matrices, streams: int, spreads: int = 1) -> Beams:
    """Covariances as Beams of tx columns, of which up to `streams` will be sent."""
    batch, tx = covariances.shape[:3], covariances.shape[-1]
    out = Beams.empty(batch, tx, tx, spreads)
    _eigenbeams(Workspace(tx, tx, batch=math.prod(batch), square=True), plain(covariances), streams, out)
    return out


def of_precoders(w: Matrices) -> Beams:
    """Beams whose columns are those of the precoders."""
    powers = np.vecdot(w.mT, w.mT).real.copy()
    return Beams(w * np.where(powers > 0, powers, 1)[..., None, :] ** -0.5, powers, np.zeros((*w.shape[:2], 1)))


def fit(limits: Limits, sent: Beams) -> None:
    """Fit Beams to a radio, in place."""
    _fit(_one_at_a_time(sent), limits, sent)


def precoders(sent: Beams, streams: int) -> Matrices:
    """(slot, link, subcarrier, tx, stream), with the strongest stream first."""
    out = np.empty((*sent.directions.shape[:-1], streams), np.complex128)
    _precoders(_one_at_a_time(sent), sent, out)
    return out


def covariances(sent: Beams) -> Matrices:
    *batch, tx, n = sent.directions.shape
    out = np.empty((*batch, tx, tx), np.complex128)
    _expand(Workspace(n, tx, batch=math.prod(batch), square=True), sent, out)
    return out


def stream_rates(
    channel: Matrices, sent: Beams, *, linear: bool = False, max_nats: float = math.inf, sinrs: Reals = NO_SINRS
) -> Reals:
    """``receivers.stream_rates`` for each matrix of a stack. `sinrs` is shaped like the powers."""
    h, out = plain(channel), np.empty(sent.powers.shape[:3])
    extra = out.nbytes * sent.spread.shape[-1]
    work = beam_workspace(h.shape[1], h.shape[2], sent.powers.shape[-1], batch=len(h), extra=extra)
    _stream_rates(work, h, sent, linear, max_nats, out.reshape(-1, 1), sinrs)
    return out


def precoder_streams(
    channel: Matrices, w: Matrices, *, linear: bool = True, max_nats: float = math.inf
) -> tuple[Reals, Reals]:
    """The rates in nats, and the SINRs (..., stream), of precoders whose leading axes broadcast with the channels'."""
    (rx, tx), streams = channel.shape[-2:], w.shape[-1]
    batch = np.broadcast_shapes(channel.shape[:-2], w.shape[:-2])
    if rx == tx == 2 and streams > 2:  # the 2 × 2 kernels take just two columns, and a silent antenna changes nothing
        channel, rx = np.concatenate([channel, np.zeros_like(channel[..., :1, :])], axis=-2), 3
    columns = np.zeros((*batch, tx, 2 if rx == tx == 2 else streams), np.complex128)
    columns[..., :streams] = w
    sent = of_precoders(plain(columns)[:, None, None])
    sinrs = np.zeros_like(sent.powers) if linear else NO_SINRS
    channel = np.broadcast_to(channel, (*batch, rx, tx))
    nats = stream_rates(channel, sent, linear=linear, max_nats=max_nats, sinrs=sinrs)
    return nats.reshape(batch), sinrs[..., :streams].reshape(*batch, streams) if linear else sinrs


def exact_beams(covariances: Matrices) -> Beams:
    """Covariances, with any leading axes, as Beams for scoring: every positive eigenvalue counts, however weak."""
    values, vectors = batched.decompose(plain(covariances)[:, None, None])
    return Beams(vectors, np.maximum(values, 0), np.zeros((len(values), 1, 1)))


def beyond_determinant(channel: Matrices, power: float) -> bool:
    """Whether any of these channels is so strong, at this power, that only ``stream_rates`` can be trusted."""
    return bool(batched.energies(channel).max(initial=0) * power > DETERMINANT_UP_TO)


def _one_at_a_time(sent: Beams) -> Workspace:
    return Workspace(1, 1, batch=1, square=False, extra=slot_bytes(*sent.directions.shape[2:]))


@Entry
def _eigenbeams(work: Workspace, stack: Array, streams: int, out: Beams) -> None:
    columns.eigenbeams(work, stack, streams, out)


@Entry
def _fit(work: Workspace, limits: Limits, sent: Beams) -> None:
    radio.fit(work, limits, sent)


@Entry
def _precoders(work: Workspace, sent: Beams, out: Array) -> None:
    for t in range(len(out)):
        for link in range(out.shape[1]):
            directions, powers, spread = sent.directions[t, link], sent.powers[t, link], sent.spread[t, link]
            columns.slot_precoders(work, directions, powers, spread, out[t, link])


@Entry
def _expand(work: Workspace, sent: Beams, out: Array) -> None:
    beams.expand(work, sent, out)


@Entry
def _stream_rates(
    work: Workspace, channel: Array, sent: Beams, linear: bool, max_nats: float, out: Array, sinrs: Array
) -> None:
    spread, work = beams.spread_by_subcarrier(work, sent)
    receivers.stream_rates(work, channel, sent.directions, sent.powers, spread, linear, max_nats, out, sinrs)
