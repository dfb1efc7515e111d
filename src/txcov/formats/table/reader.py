"""Tables in text: long, with a row for each entry, or wide, with a row for each slot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._plurals import counted, listed
from txcov.channels.axes import ORDER, WHOLE, AxesError, arrange, join
from txcov.channels.interpretation import interpret
from txcov.channels.paths import Band
from txcov.channels.trace import holding
from txcov.formats.common import text
from txcov.formats.common.errors import require_room
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.request import Request
from txcov.formats.table import cells, header, matrix
from txcov.formats.table.header import Header

_MEMORY_PER_BYTE = 20  # each cell becomes a Python string


def read(path: Path, request: Request) -> TraceFile:
    require_room(_MEMORY_PER_BYTE * path.stat().st_size)
    lines = text.lines(path.read_bytes())
    try:
        top = header.find(lines)
    except header.NoHeaderError:
        if request.axes is None:
            raise
        return matrix.read(lines, request)
    if request.has_band:
        raise ValueError("A table with a header has no path axis. To keep some subcarriers, pass --select.")
    body = _Body(top, lines)
    cells.check_decimal_mark([body.columns[column] for column in top.used()], body.lines, top.separator)

    # Values are (entry, row). Indices vary along rows, except for a wide table's antennas.
    values = np.stack([body.values(parts) for parts in top.values.values()])
    indices = {axis: body.indices(column) for axis, column in top.indices.items()}
    wide = () not in top.values
    if wide:
        if "slot" not in indices and indices:
            raise ValueError(f"A table with a column {next(iter(indices))} also needs a column slot.")
        indices.setdefault("slot", np.arange(len(body.lines)))
        indices["rx"], indices["tx"] = np.array(list(top.values)).T[..., None]

    notes = body.notes
    if title := sum(any(map(str.isalnum, line)) for line in lines[: top.line - 1]):
        notes.insert(0, f"Skipped {counted(title, 'line')} above the header.")
    used = set(top.used())
    if unused := [i for i, column in enumerate(body.columns) if i not in used and "".join(column).strip()]:
        notes.append(f"Skipped {counted(len(unused), 'column')}: {listed([repr(top.names[i]) for i in unused])}.")
    firsts = {axis: min(int(indices[axis].min()), 1) for axis in ORDER if axis in indices}
    if len({firsts[axis] for axis in top.indices}) > 1:
        notes.append(f"Assumed that {', '.join(f'{axis} counts from {firsts[axis]}' for axis in top.indices)}.")

    places = _place(values.shape, indices, firsts, body.lines)
    channel = arrange(values.ravel()[places], tuple(firsts))
    absent = np.isnan(channel)
    if (stray := absent & ~absent.all(axis=(2, 3, 4), keepdims=True)).any():
        line = body.lines[places.ravel()[stray.argmax()] % len(body.lines)]
        raise ValueError(
            f"Line {line} has NaN. Values must be finite, unless a whole slot is NaN, as a lost report is."
        )
    try:
        doubts = interpret(channel, WHOLE, Band(), limited=request.select is None).doubts
    except AxesError as error:
        raise ValueError(f"The table {error.cause}.") from None
    trace = holding(channel, ORDER, notes, [f"The table {doubt.cause}." for doubt in doubts])
    return TraceFile(trace, f"{'wide' if wide else 'long'} table").ignoring("the header names them", axes=request.axes)


class _Body:
    """The cells below the header, column by column."""

    def __init__(self, top: Header, lines: list[str]) -> None:
        self._names = top.names
        self.lines: list[int] = []
        rows = []
        width, remarks = len(top.names), 0
        below = lines[top.line :]
        for position, line in enumerate(below):
            if line == lines[top.line - 1] or text.is_remark(line):
                below[position] = ""
                remarks += 1
        for number, row in text.rows(below, top.separator, first_line=top.line + 1):
            if len(row) != width:
                row = self._fit(row, number, top.separator)
            self.lines.append(number)
            rows.append(row)
        if not rows:
            raise ValueError(f"The table has no rows below its header on line {top.line}.")
        self.columns: list[Sequence[str]] = list(zip(*rows, strict=True))
        self.notes = [f"Skipped {counted(remarks, 'line')} of comments or repeated headers."] if remarks else []

    def values(self, parts: dict[str, int]) -> NDArray[np.complex128]:
        if "h" in parts:
            return self._numbers(parts["h"])
        return join(self._reals(parts["re"]), self._reals(parts["im"]))

    def indices(self, column: int) -> NDArray[np.int64]:
        values = self._reals(column)
        self._require((values >= 0) & (values < 2**53) & (values == values.round()), "an index from 0 or 1", column)
        return values.astype(np.int64)

    def _fit(self, row: list[str], line: int, separator: str) -> list[str]:
        """A row with as many cells as the header, if it differs only by blank ones at the end."""
        width = len(self._names)
        if "".join(row[width:]).strip() or any(self._names[len(row) :]):
            cure = " If it has decimal commas, separate cells with semicolons." if separator == "," else ""
            raise ValueError(
                f"Line {line} has {counted(len(row), 'cell')}, but the header has {width}."
                + (cure if len(row) > width else "")
            )
        return (row + [""] * width)[:width]

    def _numbers(self, column: int) -> NDArray[np.complex128]:
        return cells.numbers(self.columns[column], self.lines, self._names[column])

    def _reals(self, column: int) -> NDArray[np.float64]:
        values = self._numbers(column)
        self._require(values.imag == 0, "a real number", column)
        return values.real

    def _require(self, good: NDArray[np.bool_], what: str, column: int) -> None:
        cells.require(good, what, self.columns[column], self.lines, self._names[column])


def _place(
    size: tuple[int, ...], indices: dict[str, NDArray[Any]], firsts: dict[str, int], lines: list[int]
) -> NDArray[np.intp]:
    """For each place in the channel, which of the (entry, row) values goes there. Each must be filled exactly once."""
    places = np.stack([np.broadcast_to(indices[axis] - first, size).ravel() for axis, first in firsts.items()])
    order = np.lexsort(places[::-1])
    places = places[:, order]
    shape = (places.max(axis=1) + 1).tolist()

    def name(place: NDArray[Any]) -> str:
        return ", ".join(f"{axis} {index + first}" for (axis, first), index in zip(firsts.items(), place, strict=True))

    repeats = (places[:, 1:] == places[:, :-1]).all(axis=0)
    if repeats.any():
        at = repeats.argmax()
        one, other = (lines[row % len(lines)] for row in order[at : at + 2])
        raise ValueError(f"Lines {one} and {other} both give {name(places[:, at])}. Each entry must appear once.")
    if math.prod(shape) > len(order):
        # Sorted places follow a full array's up to the first that is missing. The full array may be too large to make.
        expected = np.empty((len(shape), len(order) + 1), np.int64)
        count = np.arange(len(order) + 1)
        for axis in reversed(range(len(shape))):
            count, expected[axis] = np.divmod(count, shape[axis])
        at = np.append((places != expected[:, :-1]).any(axis=0), True).argmax()
        raise ValueError(f"The entry for {name(expected[:, at])} is missing. Indices start at 0 or 1 and have no gaps.")
    return order.reshape(shape)
