"""Logs of the Linux 802.11n CSI Tool, for the Intel 5300, and of the WSR Toolbox's driver for it."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from txcov._plurals import counted, listed
from txcov.formats.common import capture
from txcov.formats.common.capture import Bytes, Headers, Offsets
from txcov.formats.common.trace_file import TraceFile

_HEADER = np.dtype(
    [
        ("length", ">u2"),
        ("code", "u1"),
        ("time", "<u4"),
        ("count", "<u4"),
        ("rx", "u1"),
        ("tx", "u1"),
        ("rssi", "u1", 3),
        ("noise", "i1"),
        ("agc", "u1"),
        ("selection", "u1"),
        ("payload", "<u2"),
        ("rate", "<u2"),
    ]
)
_WSR_HEADER = np.dtype([*_HEADER.descr, ("seconds", "<u4"), ("us", "<u4"), ("sender", "u1", 6), ("frame", "<u4")])
_RX_OFFSET = 11
_CSI_CODE = 0xBB
_TONES = 30  # at either bandwidth
_RATE_40_MHZ = 0x800
_UNKNOWN_NOISE, _USUAL_NOISE_DBM = -127, -92
_POWER_SPLIT = {1: 1.0, 2: 2.0, 3: 10**0.45}  # the card takes 4.5 dB for a factor of 3


def recognises(head: bytes) -> bool:
    return len(_find(np.frombuffer(head, np.uint8))[0]) > 0


def read(path: Path, sender: str | None) -> TraceFile:
    """`sender` is the address of the one to keep, in a log that tells them."""
    data = np.fromfile(path, np.uint8)
    starts, headers = _in_one_layout(data, *_find(data))
    starts, headers, notes = capture.whole_packets(data, starts, headers, "big")
    is_wsr = headers.dtype == _WSR_HEADER
    if is_wsr:
        kept, sender_notes = _one_sender(headers, sender)
        starts, headers, notes = starts[kept], headers[kept], notes + sender_notes
    kept, kind_notes = capture.commonest_kind(headers, _TONES, wide=headers["rate"] & _RATE_40_MHZ > 0)
    starts, headers = starts[kept], headers[kept]
    trace = capture.trace(partial(_decode, data), starts, headers, _TONES, notes + kind_notes + _assumptions(headers))
    if is_wsr:
        return TraceFile(trace, "Intel 5300 log, WSR Toolbox")
    return TraceFile(trace, "Intel 5300 log").ignoring("the log does not tell its senders", variable=sender)


def _find(data: Bytes) -> tuple[Offsets, Headers]:
    starts, headers = capture.headers_at(data, capture.antenna_counts(data) - _RX_OFFSET, _HEADER)
    payload = (_TONES * (16 * headers["rx"].astype(int) * headers["tx"] + 3) + 7) // 8
    sound = (headers["code"] == _CSI_CODE) & (headers["payload"] == payload)
    return starts[sound], headers[sound]


def _in_one_layout(data: Bytes, starts: Offsets, headers: Headers) -> tuple[Offsets, Headers]:
    """The records whose header has the commonest length. Only that length tells where the CSI begins."""
    sizes = 2 + headers["length"].astype(int) - headers["payload"]
    known = {header: np.count_nonzero(sizes == header.itemsize) for header in (_HEADER, _WSR_HEADER)}
    header = max(known, key=known.__getitem__)
    values, counts = np.unique(sizes, return_counts=True)
    if counts.max() > known[header]:
        raise ValueError(
            f"It is an Intel 5300 log in a layout that txcov does not know: its records have "
            f"{values[counts.argmax()] - 3} bytes beside their CSI, where the Linux 802.11n CSI Tool's have 20 and the "
            "WSR Toolbox's 38. Read it with its driver's own reader, and save the CSI with numpy.save."
        )
    return capture.headers_at(data, starts[sizes == header.itemsize], header)


def _one_sender(headers: Headers, wanted: str | None) -> tuple[NDArray[np.bool_], list[str]]:
    """Each sender has a channel of its own. By default, the one with the most packets is kept."""
    addresses, which, counts = np.unique(headers["sender"], axis=0, return_inverse=True, return_counts=True)
    senders = {addresses[index].tobytes().hex(":"): index for index in np.argsort(-counts, kind="stable")}
    listing = {sender: f"{sender} ({counted(counts[index], 'packet')})" for sender, index in senders.items()}
    chosen = next(iter(senders)) if wanted is None else wanted.strip().lower().replace("-", ":")
    if chosen not in senders:
        raise ValueError(f"There is no sender {wanted!r}. The log has {listed(list(listing.values()))}.")
    kept, others = listing.pop(chosen), listed(list(listing.values()), 5)
    note = f"Kept the sender {kept}, and skipped {others}. Choose one with --variable ADDRESS."
    return which.ravel() == senders[chosen], [note] if others else []


def _decode(data: Bytes, starts: Offsets, headers: Headers) -> NDArray[np.complex128]:
    rx, tx = int(headers["rx"][0]), int(headers["tx"][0])
    # Each subcarrier is 3 spare bits, then (real, imaginary) bytes with tx varying fastest.
    tone, row, column, part = np.ogrid[:_TONES, :rx, :tx, :2]
    bits = 3 * (tone + 1) + 8 * (((tone * rx + row) * tx + column) * 2 + part)
    parts = np.empty((len(starts), _TONES, rx, tx, 2))
    for selection in np.unique(headers["selection"]):
        chosen = headers["selection"] == selection
        by_antenna = np.argsort(_antennas(selection, rx), kind="stable")
        parts[chosen] = capture.bit_fields(data, starts[chosen] + headers.itemsize, bits[:, by_antenna], 8)
    flat = parts.reshape(len(starts), -1)
    flat *= _to_unit_noise(headers, np.einsum("ij,ij->i", flat, flat) / _TONES, rx, tx)[:, None]
    return parts.view(complex)[..., 0]


def _antennas(selection: int, rx: int) -> tuple[int, ...]:
    """The antenna on which each row was received."""
    return tuple(int(selection) >> 2 * row & 3 for row in range(rx))


def _to_unit_noise(headers: Headers, gain: NDArray[np.float64], rx: int, tx: int) -> NDArray[np.float64]:
    """The factor that makes thermal and quantisation noise 1, for packets whose raw ‖H‖² has the mean `gain`."""
    rssi = headers["rssi"]
    received = np.where(rssi > 0, 10 ** (rssi / 10), 0).sum(axis=1) * 10 ** (-(44.0 + headers["agc"]) / 10)
    scale = np.divide(received, gain, out=np.zeros_like(gain), where=gain > 0)
    thermal = 10 ** (np.where(headers["noise"] == _UNKNOWN_NOISE, _USUAL_NOISE_DBM, headers["noise"]) / 10)
    return np.sqrt(_POWER_SPLIT[tx] * scale / (thermal + scale * rx * tx))


def _assumptions(headers: Headers) -> list[str]:
    notes = []
    if unknown := np.count_nonzero(headers["noise"] == _UNKNOWN_NOISE):
        notes.append(f"Assumed a noise floor of {_USUAL_NOISE_DBM} dBm for {counted(unknown, 'packet')} without one.")
    rx = int(headers["rx"][0])
    used = {frozenset(_antennas(selection, rx)) for selection in np.unique(headers["selection"])}
    if any(len(antennas) < rx for antennas in used):
        notes.append("Some packets name one antenna for several rows; those rows stay in the order received.")
    elif len(used) > 1:
        notes.append("The receive antennas in use change during the log, so a row is not always the same antenna.")
    return notes
