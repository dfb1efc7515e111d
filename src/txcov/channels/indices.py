"""Some of an axis's indices, as ``--select`` writes them."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.intp]

_BOUND = r"(-?\d{1,18})?"
_SLICE = re.compile(rf"{_BOUND}:{_BOUND}(?::{_BOUND})?")
_INDEX = re.compile(r"-?\d{1,18}")


@dataclass(frozen=True)
class Indices:
    """Distinct indices in any order. They are kept as ranges, since an axis may be very long.

    >>> tones = Indices.parse("1:29+-28:", "subcarrier", 64)
    >>> len(tones), str(tones.without(Indices.of(np.array([0, 30]))))
    (56, '2:29+36:38+39:64')
    """

    ranges: tuple[range, ...]

    @classmethod
    def of(cls, indices: Positions) -> "Indices":
        return cls(tuple(_runs(indices.tolist())))

    @classmethod
    def parse(cls, text: str, axis: str, length: int) -> "Indices":
        """Python's indices and slices, joined by +, on an axis of this `length`."""
        indices = cls(tuple(_range(part, axis, length) for part in text.split("+")))
        if len(indices.ranges) > 1:
            taken = np.zeros(length, bool)
            for span in indices.ranges:
                taken[min(span[0], span[-1]) :: abs(span.step)][: len(span)] = True
            if np.count_nonzero(taken) < len(indices):
                raise ValueError(f"The selection {axis}={text} takes a {axis} more than once.")
        return indices

    def __len__(self) -> int:
        return sum(map(len, self.ranges))

    def __str__(self) -> str:
        return "+".join(map(_spelled, self.ranges))

    def at(self, positions: Positions | slice) -> Positions:
        """The indices at these positions."""
        if isinstance(positions, slice):
            positions = np.arange(*positions.indices(len(self)))
        starts, steps, lengths = np.array([(span.start, span.step, len(span)) for span in self.ranges]).T
        firsts = lengths.cumsum() - lengths
        which = firsts.searchsorted(positions, "right") - 1
        return starts[which] + steps[which] * (positions - firsts[which])

    def only(self, positions: "Indices") -> "Indices":
        """Those at these positions, which ascend."""
        return Indices(tuple(part for span in positions.ranges for part in self._within(span)))

    def without(self, positions: "Indices") -> "Indices":
        """All but those at these positions, which ascend."""
        scattered = len(positions.ranges) > 2 and len(positions) > len(self) / 2
        if scattered or any(span.step != 1 for span in positions.ranges):  # what is left may be evenly spaced
            return Indices.of(self.at(np.delete(np.arange(len(self)), positions.at(slice(None)))))
        starts = [0, *(span.stop for span in positions.ranges)]
        stops = [*(span.start for span in positions.ranges), len(self)]
        return self.only(Indices(tuple(map(range, starts, stops))))

    def _within(self, positions: range) -> Iterator[range]:
        first = 0
        for span in self.ranges:
            if wanted := positions[bisect_left(positions, first) : bisect_left(positions, first + len(span))]:
                yield span[wanted.start - first : wanted.stop - first : wanted.step]
            first += len(span)


def _range(text: str, axis: str, length: int) -> range:
    extent = f"the {axis} axis has length {length}, and indices count from 0"
    if _INDEX.fullmatch(text):
        if not -length <= int(text) < length:
            raise ValueError(f"Cannot select {axis}={text}: {extent}.")
        return range(length)[int(text) :][:1]
    if not (match := _SLICE.fullmatch(text)) or int(match[3] or 1) == 0:
        raise ValueError(f"Cannot select {axis}={text}: give an index or a slice as in Python, such as 3, 6:58 or ::2.")
    if span := range(length)[slice(*(None if bound is None else int(bound) for bound in match.groups()))]:
        return span
    raise ValueError(f"The selection {axis}={text} is empty: {extent}. A slice stops before its end.")


def _runs(indices: list[int]) -> Iterator[range]:
    """Evenly spaced runs. Two indices make a run only if they are neighbours."""
    start = 0
    while start < len(indices):
        stop = start + 1
        step = indices[stop] - indices[start] if stop < len(indices) else 1
        while stop < len(indices) and indices[stop] - indices[stop - 1] == step:
            stop += 1
        if step != 1 and stop - start < 3:
            stop, step = start + 1, 1
        yield range(indices[start], indices[stop - 1] + step, step)
        start = stop


def _spelled(span: range) -> str:
    if len(span) == 1:
        return str(span[0])
    stop = span[-1] + (1 if span.step > 0 else -1)
    return f"{span[0]}:{stop if stop >= 0 else ''}" + ("" if span.step == 1 else f":{span.step}")
