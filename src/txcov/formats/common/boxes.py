"""Reading a box of a large array in several small steps."""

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


def grains(box: Box, grain: tuple[int, ...]) -> list[int]:
    """How many cells of a grid the box touches along each axis."""
    return [(span.stop - 1) // size - span.start // size + 1 for span, size in zip(box, grain, strict=True)]


def extent(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)
