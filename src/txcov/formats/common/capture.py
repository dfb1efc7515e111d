"""What the Wi-Fi logs share: records that begin with their length, and hold CSI as packed bit fields.

Packets are found by their headers, whose lengths and antenna counts must agree, and not by following one length to
the next. So damage costs only the packets that it touches.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from txcov._plurals import counted
from txcov.channels.axes import BARE
from txcov.channels.stored import Box, Stored
from txcov.channels.trace import Trace, annotated, holding

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]
Headers = NDArray[np.void]
Field = NDArray[Any] | int
"""A value for each packet, or one for all."""
ByteOrder = Literal["little", "big"]
Decoder = Callable[[Offsets, Headers], NDArray[np.complex128]]

_BLOCK_ENTRIES = 1 << 16  # decoded at a time, so that the temporaries stay in cache


def headers_at(data: Bytes, starts: Offsets, header: np.dtype[np.void]) -> tuple[Offsets, Headers]:
    """Those of `starts` that leave room for a header, and the headers there."""
    starts = starts[(starts >= 0) & (starts <= len(data) - header.itemsize)]
    if not len(starts):
        return starts, np.empty(0, header)
    return starts, sliding_window_view(data, header.itemsize)[starts].view(header)[:, 0]


def antenna_counts(data: Bytes) -> Offsets:
    """Where two bytes in a row are from 1 to 3, as a header's rx and tx are."""
    small = data - np.uint8(1) < 3
    return np.flatnonzero(small[:-1] & small[1:])


def whole_packets(
    data: Bytes, starts: Offsets, headers: Headers, order: ByteOrder
) -> tuple[Offsets, Headers, list[str]]:
    """The packets that are not cut short, and notes on all that lies between them."""
    ends = starts + 2 + headers["length"]
    whole = ends <= np.append(starts[1:], len(data))
    if not whole.any():
        raise ValueError("The log has no whole packet with CSI.")
    starts, ends, headers = starts[whole], ends[whole], headers[whole]

    gaps = np.stack([np.append(0, ends), np.append(starts, len(data))], axis=1)
    view = data.data
    others = damaged = cut = 0
    for position, stop in gaps[gaps[:, 0] < gaps[:, 1]].tolist():
        while 2 < (size := 2 + int.from_bytes(view[position : position + 2], order)) <= stop - position:
            position += size
            others += 1
        if stop == len(data):
            cut = stop - position
        else:
            damaged += stop - position

    notes = []
    if others:
        notes.append(f"Skipped {counted(others, 'record')} with no usable CSI.")
    if damaged:
        notes.append(f"Skipped {counted(damaged, 'damaged byte')} between packets.")
    if cut:
        notes.append(f"The log is cut off: skipped {counted(cut, 'byte')} after the last whole record.")
    return starts, headers, notes


def commonest_kind(
    headers: Headers, tones: Field, wide: Field, channel_mhz: Field = 0
) -> tuple[NDArray[np.bool_], list[str]]:
    """Which packets have the commonest shape, bandwidth and Wi-Fi channel (on a tie, the largest), and a note.

    `wide` is true for 40 MHz. Where the log does not tell the channel, `channel_mhz` is 0.
    """
    rx, tx = headers["rx"].astype(int), headers["tx"].astype(int)
    traits = np.broadcast_arrays(rx * tx, tones, rx, wide, channel_mhz)
    kind = np.ravel_multi_index(traits, (10, 256, 4, 2, 1 << 16))  # tells the kinds apart, and orders them
    kinds, counts = np.unique(kind, return_counts=True)
    kept = kind == kinds[counts == counts.max()][-1]
    if kept.all():
        return kept, []
    first = kept.argmax()
    entries, subcarriers, rows, widths, channels = (trait != trait[first] for trait in traits)
    differences = {
        "with other numbers of antennas or subcarriers": entries | rows | (subcarriers & ~widths),
        "of another bandwidth": widths,
        "from another Wi-Fi channel": channels,
    }
    skipped, told = [], kept.copy()
    for difference, packets in differences.items():
        if count := np.count_nonzero(packets & ~told):
            skipped.append(f"{count:,} {difference}")
        told |= packets
    *_, is_wide, mhz = (trait[first] for trait in traits)
    what = f"{rx[first]} rx × {tx[first]} tx, {40 if is_wide else 20} MHz wide" + (f" at {mhz} MHz" if mhz else "")
    return kept, [
        f"Kept {counted(kept.sum(), 'packet')} of the commonest kind ({what}), and skipped {' and '.join(skipped)}."
    ]


def bit_fields(data: Bytes, starts: Offsets, bits: Offsets, width: int) -> NDArray[np.int16]:
    """The signed fields of `width` bits that lie `bits` after each byte in `starts`, least significant bit first."""
    rows = sliding_window_view(data, bits.max() // 8 + 2)[starts]
    words = rows[:, 1:].astype(np.int16) << 8 | rows[:, :-1]
    # Shifting a field to the top of its word and back extends its sign.
    return words.take(bits // 8, axis=1) << (16 - width - bits % 8).astype(np.int16) >> (16 - width)


def trace(decode: Decoder, starts: Offsets, headers: Headers, tones: int, notes: list[str]) -> Trace:
    """The packets as slots, decoded on demand: as complex numbers, a log is eight times its size."""
    shape = (len(starts), tones, int(headers["rx"][0]), int(headers["tx"][0]))
    channel = Stored(shape, np.dtype(complex), partial(_fetch, decode, starts, headers, shape))
    intervals_us = np.diff(headers["time"].astype(np.uint32))  # the clock wraps at 32 bits
    times_us = np.append(0, intervals_us.cumsum(dtype=np.int64))
    return annotated(holding(channel, BARE[4], notes), times_us=times_us)


def _fetch(decode: Decoder, starts: Offsets, headers: Headers, shape: tuple[int, ...], box: Box) -> NDArray[Any]:
    starts, headers = starts[box[0]], headers[box[0]]
    channel = np.empty((len(starts), *shape[1:]), complex)
    step = _BLOCK_ENTRIES // (shape[1] * shape[2] * shape[3])
    for first in range(0, len(starts), step):
        block = slice(first, first + step)
        channel[block] = decode(starts[block], headers[block])
    return channel[:, *box[1:]]
