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
from txcov.channels.axes import BARE, AxesError, Names, arrange, resolve
from txcov.channels.indices import Indices
from txcov.channels.plausibility import doubt
from txcov.channels.shape import Shape
from txcov.channels.stored import Box, Stored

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
        axes: The array's axes in order, as a comma-separated list of link, slot, subcarrier, rx, tx and reim
            (real and imaginary part), or one of the presets sionna, quadriga, matlab-5g and deepmimo. By default,
            3 axes are (slot, rx, tx), 4 are (slot, subcarrier, rx, tx), and 5 are the whole. Where that
            reading is implausible, as for 2 × 4 × 600, there is a warning.
        notes: What was skipped or assumed in making the trace, as sentences.

    >>> Trace(np.ones((2, 4, 100)), axes="rx,tx,slot")
    Trace(links=1, slots=100, subcarriers=1, rx=2, tx=4)
    """

    __slots__ = ("_array", "_channel", "_names", "_notes", "_origin", "_shape")

    def __init__(self, array: ArrayLike | Stored, axes: str | None = None, *, notes: Iterable[str] = ()) -> None:
        self._array = array if isinstance(array, Stored) else numbers("The channel", array)
        self._names, self._shape = resolve(self._array.shape, axes)
        if "reim" in self._names and self._array.dtype.kind == "c":
            raise AxesError("is complex already, so it cannot have a reim axis")
        self._notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self._channel: NDArray[np.complex128] | None = None
        self._origin = _UNKNOWN
        if axes is None and (objection := doubt(self._array.shape)):
            self._origin = Origin(doubts=(str(objection),))
            warn(str(objection))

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


def as_trace(channel: ArrayLike | Trace) -> Trace:
    """`channel` itself, or a Trace around a bare array."""
    return channel if isinstance(channel, Trace) else Trace(channel)


def as_reports(csit: ArrayLike | Trace, channel: Shape, name: str = "csit") -> Trace:
    """Reports as a Trace, which must have the `channel`'s shape. That leaves no doubt about a bare array's axes."""
    if not isinstance(csit, Trace):
        array = numbers(name, csit)
        csit = Trace(array, ",".join(resolve(array.shape, None)[0]))
    if csit.shape != channel:
        raise ValueError(
            f"{name} must have the channel's shape. As link × slot × subcarrier × rx × tx, the channel is "
            f"{dimensions(channel)} and {name} is {dimensions(csit.shape)}."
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
    first, last, _ = links.indices(trace.shape.links)
    slots = slice(*slots.indices(trace.shape.slots)[:2])
    link_axes = [axis for axis, name in enumerate(names) if name == "link"]
    box = [slots if name == "slot" else slice(0, length) for name, length in zip(names, array.shape, strict=True)]
    parts = []
    for link_box in _boxes(first, last, [array.shape[axis] for axis in link_axes]):
        for axis, span in zip(link_axes, link_box, strict=True):
            box[axis] = span
        parts.append(arrange(fetch(tuple(box)), names))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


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


def _boxes(start: int, stop: int, lengths: list[int]) -> Iterator[Box]:
    """The fewest boxes that cover the flat range from `start` to `stop` of an array with these `lengths`, in order."""
    if len(lengths) <= 1:
        yield (slice(start, stop),) * len(lengths)
        return
    row = math.prod(lengths[1:])
    while start < stop:
        index, offset = divmod(start, row)
        rows = 0 if offset else (stop - start) // row
        end = start + rows * row if rows else min(stop, (index + 1) * row)
        for inner in _boxes(offset, min(end - index * row, row), lengths[1:]):
            yield (slice(index, index + max(rows, 1)), *inner)
        start = end
