"""Part of a trace, such as ``subcarrier=6:58,tx=0:2``. Nothing is read until it is needed."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._checks import choice, dimensions
from txcov._memory import require_memory
from txcov.channels.axes import ORDER, excess
from txcov.channels.indices import Indices, Positions
from txcov.channels.shape import Shape
from txcov.channels.stored import Box, Stored
from txcov.channels.trace import Trace, annotated, holding, origin, pieces, read, source_dtype

Selection = Mapping[str, Indices]
"""The indices kept on each of the five axes."""

_EXAMPLE = "subcarrier=6:58,tx=0:2"


def select(trace: Trace, text: str | None) -> Trace:
    """The part of `trace` that `text` names, or all of it for None.

    >>> select(Trace(np.ones((100, 64, 3, 3))), "subcarrier=1:29+36:,tx=0:2")
    Trace(links=1, slots=100, subcarriers=56, rx=3, tx=2)
    """
    if text is None:
        return trace
    selection = everything(trace.shape) | {
        axis: Indices.parse(indices, axis, trace.shape[ORDER.index(axis)]) for axis, indices in split(text).items()
    }
    part = take(trace, selection)
    if too_many := excess(part.shape):
        raise ValueError(f"The selection {text!r} leaves {too_many}.")
    require_memory("One slot, before the selection,", 16 * math.prod(trace.shape[2:]))
    kept = ", ".join(
        f"{new:,} of {old:,} {name}"
        for name, old, new in zip(Shape._fields, trace.shape, part.shape, strict=True)
        if new < old
    )
    return annotated(part, f"Selected {kept or f'all of {dimensions(trace.shape)}'}.")


def split(text: str) -> dict[str, str]:
    """The text for each axis that is named."""
    if not isinstance(text, str):
        raise ValueError(f'select must be a string such as "{_EXAMPLE}", not {text!r}.')
    named: dict[str, str] = {}
    for term in "".join(text.lower().split()).split(","):
        axis, equals, indices = term.partition("=")
        if not equals:
            raise ValueError(
                f"Cannot select {text!r}. Write axis=indices for each axis, as in {_EXAMPLE}, "
                "and join the parts of one axis with +, as in rx=0+2."
            )
        if choice("axis", axis, ORDER) in named:
            raise ValueError(f"The selection {text!r} names {axis} twice. Join its parts with +, as in {axis}=0+2.")
        named[axis] = indices
    return named


def everything(shape: Shape) -> dict[str, Indices]:
    return {axis: Indices((range(length),)) for axis, length in zip(ORDER, shape, strict=True)}


def spelled(selection: Selection, shape: Shape) -> str:
    """The text that gives this selection of a trace of this `shape`."""
    whole = everything(shape)
    return ",".join(f"{axis}={selection[axis]}" for axis in ORDER if selection[axis] != whole[axis])


def take(trace: Trace, selection: Selection) -> Trace:
    """The selected part of `trace`, which remembers what it was cut from."""
    shape = tuple(len(selection[axis]) for axis in ORDER)
    dtype = source_dtype(trace)
    part = holding(Stored(shape, dtype, partial(_fetch, trace, selection, dtype)), notes=trace.notes)
    times = origin(trace).times_us
    return annotated(
        part,
        doubts=origin(trace).doubts,
        times_us=None if times is None else times[selection["slot"].at(slice(None))],
        cut_from=(trace, selection),
    )


def _fetch(trace: Trace, selection: Selection, dtype: np.dtype[Any], box: Box) -> NDArray[Any]:
    """Go through the pieces of `trace` that hold any wanted link and slot, so that memory stays bounded."""
    links, slots, *inner = (selection[axis].at(span) for axis, span in zip(ORDER, box, strict=True))
    array = np.empty((len(links), len(slots), *map(len, inner)), dtype)
    around = trace.shape._replace(links=int(np.ptp(links)) + 1, slots=int(np.ptp(slots)) + 1)
    link_axis, slot_axis = _Wanted(links), _Wanted(slots)
    for link_span, slot_span in pieces(around):
        rows, columns = link_axis.within(link_span), slot_axis.within(slot_span)
        if len(rows) and len(columns):
            piece = read(trace, _span(links[rows]), _span(slots[columns]))
            wanted = (links[rows] - links[rows[0]], slots[columns] - slots[columns[0]], *inner)
            for axis, indices in enumerate(wanted):
                piece = piece[*[slice(None)] * axis, _as_slice(indices)]
            array[np.ix_(rows, columns)] = piece
    return array


class _Wanted:
    """Indices in any order, to be looked up by their distance from the lowest."""

    def __init__(self, indices: Positions) -> None:
        self._order = indices.argsort(kind="stable")
        self._offsets = indices[self._order] - indices.min()

    def within(self, span: slice) -> Positions:
        """The positions of those in `span`, lowest index first."""
        return self._order[slice(*self._offsets.searchsorted([span.start, span.stop]))]


def _span(ascending: Positions) -> slice:
    return slice(int(ascending[0]), int(ascending[-1]) + 1)


def _as_slice(indices: Positions) -> Positions | slice:
    """A slice where one will do, since it copies nothing."""
    return _span(indices) if (np.diff(indices) == 1).all() else indices
