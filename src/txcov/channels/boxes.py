"""Reading a box of a large array in several small steps."""

import math
from collections.abc import Callable, Iterator

from txcov.channels.stored import Box


def split(box: Box, small: Callable[[Box], bool], grain: tuple[int, ...]) -> Iterator[tuple[Box, Box]]:
    """Halve `box`, outermost axis first and at multiples of `grain`, until each part is `small` or one grain.

    Gives each part's place in the file's array, and its place in the box.
    """
    pending = [box]
    while pending:
        part = pending.pop()
        axis = next((axis for axis, count in enumerate(grains(part, grain)) if count > 1), None)
        if axis is None or small(part):
            yield part, tuple(slice(p.start - b.start, p.stop - b.start) for p, b in zip(part, box, strict=True))
            continue
        span = part[axis]
        middle = (span.start // grain[axis] + grains(part, grain)[axis] // 2) * grain[axis]
        for half in (slice(middle, span.stop), slice(span.start, middle)):
            pending.append((*part[:axis], half, *part[axis + 1 :]))


def covering(start: int, stop: int, lengths: list[int]) -> Iterator[Box]:
    """The fewest boxes that cover the flat range from `start` to `stop` of an array with these `lengths`, in order."""
    if len(lengths) <= 1:
        yield (slice(start, stop),) * len(lengths)
        return
    row = math.prod(lengths[1:])
    while start < stop:
        index, offset = divmod(start, row)
        rows = 0 if offset else (stop - start) // row
        end = start + rows * row if rows else min(stop, (index + 1) * row)
        for inner in covering(offset, min(end - index * row, row), lengths[1:]):
            yield (slice(index, index + max(rows, 1)), *inner)
        start = end


def grains(box: Box, grain: tuple[int, ...]) -> list[int]:
    """How many cells of a grid the box touches along each axis."""
    return [(span.stop - 1) // size - span.start // size + 1 for span, size in zip(box, grain, strict=True)]


def extent(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)
