"""Logs of the Atheros CSI Tool, in either byte order."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov._plurals import counted
from txcov.formats.common import capture
from txcov.formats.common.capture import ByteOrder, Bytes, Headers, Offsets
from txcov.formats.common.trace_file import TraceFile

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
        ("rssi", "i1"),
        ("chain_rssi", "i1", 3),
        ("payload", "u2"),
    ]
)
_RX_OFFSET = 19
_WORD_BYTES = 8  # the CSI may be padded to a whole number of words
_TONES = (56, 114)
_INVALID_RSSI = -128
_MARKERS = (0x00, 0xFF)  # some versions open the log with one of these, for little- or big-endian


class _Layout(NamedTuple):
    """In a log that was relayed to another machine, that machine wrote each record's length in its own order."""

    order: ByteOrder
    length_order: ByteOrder

    @property
    def header(self) -> np.dtype[np.void]:
        orders = {name: self.length_order if name == "length" else self.order for name in _HEADER.names or ()}
        return np.dtype([(name, _HEADER[name].newbyteorder(order)) for name, order in orders.items()])


_LAYOUTS = (_Layout("little", "little"), _Layout("big", "big"), _Layout("big", "little"), _Layout("little", "big"))


def recognises(head: bytes) -> bool:
    data = np.frombuffer(head, np.uint8)
    return len(_find(data)[1]) > 0 or any(_opens_without_csi(data, layout) for layout in _LAYOUTS)


def read(path: Path, sender: str | None) -> TraceFile:
    data = np.fromfile(path, np.uint8)
    layout, starts, headers = _find(data)
    fits = _fits(headers)
    if np.count_nonzero(fits) < len(fits) / 2:
        odd = headers[~fits][0]
        raise ValueError(
            f"It is an Atheros log in a layout that txcov does not know: a record has {odd['csi']:,} bytes of CSI, "
            f"where {odd['tones']} tones of {odd['rx']} rx × {odd['tx']} tx take {_needed(headers[~fits])[0]:,}. "
            "Read it with its driver's own reader, and save the CSI with numpy.save."
        )
    starts, headers = starts[fits], headers[fits]
    if data[0] in _MARKERS and not _adds_up(_first_header(data, layout)).any():
        data, starts = data[1:], starts - 1

    starts, headers, notes = capture.whole_packets(data, starts, headers, layout.length_order)
    valid = headers["rssi"] != _INVALID_RSSI
    if not valid.any():
        raise ValueError("No packet of the log has a valid RSSI, so their scale is not known.")
    if not valid.all():
        notes.append(f"Skipped {counted((~valid).sum(), 'packet')} with an invalid RSSI ({_INVALID_RSSI}).")
        starts, headers = starts[valid], headers[valid]
    kept, kind_notes = capture.commonest_kind(headers, headers["tones"], headers["bandwidth"] > 0, headers["channel"])
    starts, headers = starts[kept], headers[kept]
    notes += kind_notes
    if errors := np.count_nonzero(headers["phy_error"]):
        notes.append(f"Kept {counted(errors, 'packet')} that had CSI but a PHY error.")
    notes.append("The log has no absolute scale: each packet is scaled so that the mean of ‖H‖² / tx is its RSSI.")
    trace = capture.trace(partial(_decode, data), starts, headers, int(headers["tones"][0]), notes)
    relayed = "" if layout.order == layout.length_order else ", relayed"
    return TraceFile(trace, f"Atheros log, {layout.order}-endian{relayed}").ignoring(
        "the log does not tell its senders", variable=sender
    )


def _find(data: Bytes) -> tuple[_Layout, Offsets, Headers]:
    """The layout in which the most headers with CSI add up, and those headers."""
    candidates = capture.antenna_counts(data) - _RX_OFFSET
    starts, raw = capture.headers_at(data, candidates, _HEADER)
    sound = {layout: _has_csi(raw.view(layout.header)) for layout in _LAYOUTS}
    layout = max(sound, key=lambda layout: np.count_nonzero(sound[layout]))
    return layout, starts[sound[layout]], raw[sound[layout]].view(layout.header)


def _has_csi(headers: Headers) -> NDArray[np.bool_]:
    return _adds_up(headers) & (headers["csi"] > 0) & (_fits(headers) | np.isin(headers["tones"], _TONES))


def _fits(headers: Headers) -> NDArray[np.bool_]:
    """Whether the CSI has the length that its shape needs. With more, nothing tells where in it the values begin."""
    needed = _needed(headers)
    return (needed <= headers["csi"]) & (headers["csi"] <= needed + -needed % _WORD_BYTES)


def _needed(headers: Headers) -> NDArray[np.int_]:
    return (20 * headers["tones"].astype(int) * headers["rx"] * headers["tx"] + 7) // 8


def _adds_up(headers: Headers) -> NDArray[np.bool_]:
    return headers["length"] == _HEADER.itemsize - 2 + headers["csi"].astype(int) + headers["payload"]


def _first_header(data: Bytes, layout: _Layout) -> Headers:
    return capture.headers_at(data, np.array([0]), layout.header)[1]


def _opens_without_csi(data: Bytes, layout: _Layout) -> bool:
    firsts = (_first_header(data[marker:], layout) for marker in (0, 1))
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
