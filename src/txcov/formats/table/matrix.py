"""A table with no header, which is a plain matrix once the user has named its axes."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._plurals import counted
from txcov.channels.axes import parse
from txcov.channels.stored import in_memory
from txcov.channels.trace import annotated, origin
from txcov.formats.common import arrays, text
from txcov.formats.common.trace_file import TraceFile
from txcov.formats.common.workspace import Workspace
from txcov.formats.request import Request
from txcov.formats.table import cells
from txcov.formats.table.header import MOST_TITLE_LINES

_FEWEST_COUNTED = 4  # so many values that rise in even steps are no channel's


def read(lines: list[str], request: Request) -> TraceFile:
    """`request.axes` names the rows and the columns, or only the rows of a single column."""
    assert request.axes is not None
    first, separator = _start(lines)
    body = ["" if text.is_remark(line) else line for line in lines[first:]]
    numbers, rows = zip(*text.rows(body, separator, first + 1), strict=True)
    rows = tuple(map(_without_blank_end, rows))
    for line, row in zip(numbers, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(f"Line {line} has {counted(len(row), 'cell')}, but line {numbers[0]} has {len(rows[0])}.")
    columns = list(zip(*rows, strict=True))
    cells.check_decimal_mark(columns, numbers, separator)
    values = np.stack([cells.numbers(column, numbers, str(n)) for n, column in enumerate(columns, 1)], axis=1)
    matrix: NDArray[Any] = values if np.nan_to_num(values.imag).any() else values.real

    names = parse(request.axes)
    array = matrix.ravel() if len(names) == 1 and 1 in matrix.shape else matrix
    workspace = Workspace(in_memory(array), matlab=False)
    opened = arrays.to_trace_file(workspace, replace(request, variable=None), format="table", in_pieces=False)
    skipped = sum(any(map(str.isalnum, line)) for line in lines[:first]) + sum(map(text.is_remark, lines[first:]))
    notes = [f"Skipped {counted(skipped, 'line')} of titles, column names or comments."] if skipped else []
    doubts = (*origin(opened.trace).doubts, *(_labels(matrix, names) if array.ndim == 2 else ()))
    return replace(opened, trace=annotated(opened.trace, *notes, doubts=doubts))


def _start(lines: list[str]) -> tuple[int, str]:
    """The index of the first line of data, and the separator.

    A line that is half numbers just above one that is all numbers is data with a bad cell, and not a title.
    """
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        for separator in [each for each in text.SEPARATORS if each in line.strip()] + ["\t"]:
            row = _cells(line, separator)
            if row and all(map(cells.is_number, row)):
                separator = separator if len(row) > 1 else _for_one_column(line)
                while index and _is_data(_cells(lines[index - 1], separator), len(row)):
                    index -= 1
                return index, separator
    raise ValueError("It is text, but no line holds only numbers. With no header, every cell must be a channel value.")


def _cells(line: str, separator: str) -> list[str]:
    return next((_without_blank_end(row) for _, row in text.rows([line], separator)), [])


def _is_data(row: list[str], width: int) -> bool:
    counts_columns = [cell.strip() for cell in row] == ["", *map(str, range(width - 1))]  # as pandas writes
    return len(row) == width and 2 * sum(map(cells.is_number, row)) >= width and not counts_columns


def _for_one_column(line: str) -> str:
    return next((each for each in text.SEPARATORS[:-1] if line.rstrip().endswith(each)), "\t")


def _without_blank_end(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell.strip()) + 1]


def _labels(matrix: NDArray[Any], names: tuple[str, ...]) -> list[str]:
    """Warnings of a first row or column that counts the others, as a data frame's index or a time does."""
    warnings = []
    for what, values, name in (("row", matrix[0], names[0]), ("column", matrix[:, 0], names[1])):
        steps = np.diff(values.real)
        even = len(values) >= _FEWEST_COUNTED and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        if even and not values.imag.any() and min(matrix.shape) > 1:
            warnings.append(
                f"The first {what} rises in even steps, so it looks like an index or a time, but it was read as part "
                f"of the channel. Remove it, or pass --select {name}=1:"
            )
    return warnings
