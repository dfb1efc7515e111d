"""Logs of the Atheros CSI Tool, in either byte order."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from txcov._plurals import counted
from txcov.formats.common import capture
from txcov.formats.common.capture import ByteOrder, Bytes, Headers, Offsets
from txcov.formats.common.source import Source

_HEADER = np.dtype(
    [
        ("length", "u2"),
        ("time", "u8"),
        ("csi", "u2"),
        ("channel", "u2"),
        ("phy_error", "u1"),
        ("noise", "u1"),
        ("rate", "u1"),
        ("bandwidth", "u1"),
        ("tones", "u1"),
        ("rx", "u1"),
        ("tx", "u1"),
        ("rssi", "u1"),
        ("chain_rssi", "u1", 3),
        ("payload", "u2"),
    ]
)
_RX_OFFSET = 19
_MOST_PADDING = 8
_MARKERS: dict[ByteOrder, int] = {"little": 0x00, "big": 0xFF}


def recognises(head: bytes) -> bool:
    data = np.frombuffer(head, np.uint8)
    return any(len(_find(data, order)[0]) or _opens_without_csi(data, order) for order in _MARKERS)


def read(path: Path) -> Source:
    data = np.fromfile(path, np.uint8)
    found = {order: _find(data, order) for order in _MARKERS}
    order = max(found, key=lambda order: len(found[order][0]))
    starts, headers = found[order]
    if data[0] == _MARKERS[order] and not _adds_up(_first_header(data, order)).any():
        data, starts = data[1:], starts - 1

    starts, headers, notes = capture.whole_packets(data, starts, headers, order)
    kept, shape_notes = capture.commonest_shape(headers["tones"], headers)
    starts, headers = starts[kept], headers[kept]
    notes += shape_notes
    if errors := np.count_nonzero(headers["phy_error"]):
        notes.append(f"Kept {counted(errors, 'packet')} that had CSI but a PHY error.")
    notes.append("The log has no absolute scale: each packet is scaled so that the mean of ‖H‖² / tx is its RSSI.")
    trace = capture.trace(partial(_decode, data), starts, headers, int(headers["tones"][0]), notes)
    return Source(trace, f"Atheros log, {order}-endian")


def _find(data: Bytes, order: ByteOrder) -> tuple[Offsets, Headers]:
    starts, headers = capture.headers_at(data, capture.antenna_counts(data) - _RX_OFFSET, _HEADER.newbyteorder(order))
    needed = (20 * headers["tones"].astype(int) * headers["rx"] * headers["tx"] + 7) // 8
    sound = _adds_up(headers) & (needed > 0) & (needed <= headers["csi"]) & (headers["csi"] <= needed + _MOST_PADDING)
    return starts[sound], headers[sound]


def _adds_up(headers: Headers) -> NDArray[np.bool_]:
    return headers["length"] == _HEADER.itemsize - 2 + headers["csi"].astype(int) + headers["payload"]


def _first_header(data: Bytes, order: ByteOrder) -> Headers:
    return capture.headers_at(data, np.array([0]), _HEADER.newbyteorder(order))[1]


def _opens_without_csi(data: Bytes, order: ByteOrder) -> bool:
    firsts = (_first_header(data[marker:], order) for marker in (0, 1))
    return any((_adds_up(header) & (header["csi"] == 0) & (header["channel"] > 0)).any() for header in firsts)


def _decode(data: Bytes, starts: Offsets, headers: Headers) -> NDArray[np.complex128]:
    tones, rx, tx = (int(headers[field][0]) for field in ("tones", "rx", "tx"))
    # Each tone is 10-bit (imaginary, real) pairs with rx varying fastest.
    tone, row, column, part = np.ogrid[:tones, :rx, :tx, :2]
    bits = 10 * (((tone * tx + column) * rx + row) * 2 + 1 - part)
    parts = capture.bit_fields(data, starts + _HEADER.itemsize, bits, 10).astype(float)
    flat = parts.reshape(len(starts), -1)
    gain = np.einsum("ij,ij->i", flat, flat) / (tones * tx)
    flat *= np.sqrt(np.divide(10 ** (headers["rssi"] / 10), gain, out=np.zeros_like(gain), where=gain > 0))[:, None]
    return parts.view(complex)[..., 0]
