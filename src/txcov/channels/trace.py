"""A channel trace, in memory or in a file, and how to walk over it in bounded memory."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov._checks import dimensions, numbers
from txcov._warnings import warn
from txcov.channels import boxes
from txcov.channels.axes import BARE, ORDER, WHOLE, Names, arrange, lengths
from txcov.channels.indices import Indices
from txcov.channels.interpretation import Interpretation, interpret
from txcov.channels.paths import Band
from txcov.channels.plausibility import resolve
from txcov.channels.shape import Shape
from txcov.channels.stored import Stored

PIECE_BYTES = 16 << 20
_AHEAD_BYTES = 32 << 20
_ADDED_AXES: dict[Names, Any] = {BARE[3]: np.s_[None, :, None], BARE[4]: None, BARE[5]: ()}


@dataclass(frozen=True)
class Origin:
    """What is known of a trace besides its values."""

    doubts: tuple[str, ...] = ()
    """Warnings that it may have been read in another way than was meant."""
    times_us: NDArray[np.int64] | None = None
    """When each packet of a capture came."""
    cut_from: tuple["Trace", Mapping[str, Indices]] | None = None
    """The trace of which it is a selection, and the indices kept on each axis."""


_UNKNOWN = Origin()


class Trace:
    """A sequence of channel matrices, with the axes (link, slot, subcarrier, rx, tx).

    Args:
        array: Real or complex numbers: an array, nested lists or a CPU tensor of PyTorch. It is never changed.
        axes: The array's axes in order, as a comma-separated list of link, slot, subcarrier, rx, tx, path and reim
            (real and imaginary part). Axes of one name merge, the last varying fastest. The presets are sionna,
            quadriga, matlab-5g, deepmimo, sionna-paths, quadriga-paths and matlab-paths. By default, 3 axes are
            (slot, rx, tx), 4 are (slot, subcarrier, rx, tx), and 5 are the whole. There is a warning if that is
            implausible, as for 2 × 4 × 600, or if the values do not look like a complex channel.
        notes: What was skipped or assumed in making the trace, as sentences.
        delays: With a path axis, each path's delay in seconds. They may differ by link, slot or antenna.
        subcarriers: With a path axis, on how many subcarriers to take the frequency response.
        spacing_khz: Their spacing. Subcarrier k of K is (k - K // 2) spacings from the carrier.

    >>> Trace(np.ones((2, 4, 100)), axes="rx,tx,slot")
    Trace(links=1, slots=100, subcarriers=1, rx=2, tx=4)
    """

    __slots__ = ("_array", "_channel", "_names", "_notes", "_origin", "_shape")

    def __init__(
        self,
        array: ArrayLike | Stored,
        axes: str | None = None,
        *,
        notes: Iterable[str] = (),
        delays: ArrayLike | None = None,
        subcarriers: int | None = None,
        spacing_khz: float | None = None,
    ) -> None:
        array = array if isinstance(array, Stored) else numbers("The channel", array)
        band = Band(delays, subcarriers, spacing_khz)
        own_form = isinstance(axes, str) and axes == WHOLE and (array.dtype.kind == "c" or isinstance(array, Stored))
        if own_form and not band.is_given:  # it leaves nothing to doubt
            found = Interpretation(array, resolve(array.shape, axes))
        else:
            found = interpret(array, axes, band, quick=axes is None)
        notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self._hold(found.array, found.names, notes + found.notes, tuple(map(str, found.doubts)))
        for doubt in self._origin.doubts:
            warn(doubt)

    def _hold(
        self, array: NDArray[Any] | Stored, names: Names, notes: tuple[str, ...], doubts: tuple[str, ...]
    ) -> None:
        self._array, self._names, self._shape, self._notes = array, names, lengths(array.shape, names), notes
        self._channel: NDArray[np.complex128] | None = None
        self._origin = Origin(doubts) if doubts else _UNKNOWN

    @property
    def channel(self) -> NDArray[np.complex128]:
        """The trace's own array, (link, slot, subcarrier, rx, tx). It is made on first use."""
        if self._channel is None:
            channel = np.empty(self._shape, complex)
            for piece in pieces(self._shape):
                channel[piece] = read(self, *piece)
            self._channel = channel
        return self._channel

    @property
    def shape(self) -> Shape:
        """The numbers of links, slots, subcarriers, rx and tx, as a named tuple."""
        return self._shape

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed, as sentences."""
        return self._notes

    def __repr__(self) -> str:
        return f"Trace({', '.join(f'{name}={length}' for name, length in self._shape._asdict().items())})"


def holding(
    array: NDArray[Any] | Stored, names: Names = ORDER, notes: Iterable[str] = (), doubts: Iterable[str] = ()
) -> Trace:
    """A trace of an array whose axes are settled. Nothing is checked, and the `doubts` are kept but not raised."""
    trace = Trace.__new__(Trace)
    trace._hold(array, names, tuple(notes), tuple(doubts))
    return trace


def as_trace(channel: ArrayLike | Trace) -> Trace:
    """`channel` itself, or a Trace around a bare array."""
    return channel if isinstance(channel, Trace) else Trace(channel)


def as_reports(csit: ArrayLike | Trace, channel: Shape, name: str = "csit") -> Trace:
    """Reports as a Trace, which must have the `channel`'s shape. That leaves no doubt about a bare array's axes."""
    if not isinstance(csit, Trace):
        array = numbers(name, csit)
        csit = holding(array, resolve(array.shape, None))
    if csit.shape != channel:
        swapped = csit.shape == channel._replace(rx=channel.tx, tx=channel.rx)
        raise ValueError(
            f"{name} must have the channel's shape. As link × slot × subcarrier × rx × tx, the channel is "
            f"{dimensions(channel)} and {name} is {dimensions(csit.shape)}."
            + (" Swap its rx and tx axes, as for an uplink's estimates." if swapped else "")
        )
    return csit


def origin(trace: Trace) -> Origin:
    return getattr(trace, "_origin", _UNKNOWN)  # a Trace that 0.1.0 pickled has none


def annotated(trace: Trace, *notes: str, **known: Any) -> Trace:
    """The same trace with more notes, or with other values for the fields of its `Origin`."""
    copied = copy.copy(trace)
    copied._notes += notes
    copied._origin = replace(origin(trace), **known)
    return copied


def source_dtype(trace: Trace) -> np.dtype[Any]:
    """The type of what `read` gives."""
    return np.dtype(complex) if trace._channel is not None or "reim" in trace._names else trace._array.dtype


def own_axes(channel: ArrayLike | Trace, trace: Trace) -> int:
    """How many axes results have for `channel`, of which `trace` was made: all five, unless it was a bare array."""
    return 5 if channel is trace else len(trace._names)


def read(trace: Trace, links: slice, slots: slice) -> NDArray[Any]:
    """Some consecutive links and slots, with five axes and the source's dtype. It may be a view: do not write to it."""
    if trace._channel is not None:
        return trace._channel[links, slots]
    array, names = trace._array, trace._names
    if isinstance(array, np.ndarray) and names in _ADDED_AXES:
        return array[_ADDED_AXES[names]][links, slots]
    fetch = array.fetch if isinstance(array, Stored) else array.__getitem__
    box = [slice(0, length) for length in array.shape]

    def spans(name: str, wanted: slice, length: int) -> Iterator[None]:
        """Set `box` to each part of the axes of this `name` in turn."""
        own = [axis for axis in range(len(names)) if names[axis] == name]
        for part in boxes.covering(*wanted.indices(length)[:2], [array.shape[axis] for axis in own]):
            for axis, span in zip(own, part, strict=True):
                box[axis] = span
            yield

    rows = [
        _joined([arrange(fetch(tuple(box)), names) for _ in spans("slot", slots, trace.shape.slots)], axis=1)
        for _ in spans("link", links, trace.shape.links)
    ]
    return _joined(rows, axis=0)


def _joined(parts: list[NDArray[Any]], axis: int) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def pieces(shape: Shape, max_bytes: int = PIECE_BYTES) -> Iterator[tuple[slice, slice]]:
    """(links, slots) slices that tile a trace, one group of links after another, with slots ascending in each.

    As complex128, a piece takes at most `max_bytes`, or one slot of one link if that is more.
    """
    cells = max(1, max_bytes // (16 * shape.subcarriers * shape.rx * shape.tx))
    # Pieces near to square are read in long runs, whether a file has links or slots innermost.
    links = min(shape.links, max(cells // shape.slots, math.isqrt(cells)))
    slots = cells // links
    for link in range(0, shape.links, links):
        for slot in range(0, shape.slots, slots):
            yield slice(link, min(link + links, shape.links)), slice(slot, min(slot + slots, shape.slots))


def read_ahead(trace: Trace, places: Iterable[tuple[slice, slice]]) -> Iterator[NDArray[np.complex128]]:
    """Each of these small `pieces`, contiguous and in double precision, cut from a few large reads.

    A compressed file unpacks every chunk that a read touches, so small reads would unpack each many times.
    """
    shape = trace.shape
    cells = _AHEAD_BYTES // (16 * shape.subcarriers * shape.rx * shape.tx)
    held, first_link, first_slot = np.empty((0, 0)), 0, 0
    for links, slots in places:
        if links.stop > first_link + held.shape[0] or slots.stop > first_slot + held.shape[1]:
            del held
            first_link, first_slot = links.start, slots.start
            last_link = max(links.stop, first_link + cells // shape.slots)  # more links only if they fit whole
            last_slot = max(slots.stop, first_slot + cells // (last_link - first_link))
            held = read(trace, slice(first_link, last_link), slice(first_slot, last_slot))
        part = held[links.start - first_link : links.stop - first_link]
        yield np.array(part[:, slots.start - first_slot : slots.stop - first_slot], complex, order="C")
        del part
