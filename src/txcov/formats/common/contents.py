"""What an array file holds, as a tree that is the same for every format."""

import re
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov._plurals import counted
from txcov.channels.axes import join
from txcov.channels.stored import Box, Stored

Node: TypeAlias = Stored | str | dict[str, "Node"] | list["Node"]
"""Numbers, a description of anything else, a group or struct, or a cell or struct array."""

MAX_DEPTH = 32
EMPTY, TEXT, LOGICAL = "empty", "text", "true or false"
SPARSE = "a sparse matrix: save it with full()"
OBJECT = "an object: save its numbers instead"

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))
_STEP = re.compile(r"[{(]\s*(\d{1,18})\s*[})]|([^./{(]+)|[./]")


def numeric(array: Stored) -> Node:
    """`array` if it holds numbers, with a compound of two parts made complex; or else what it holds."""
    if array.dtype.kind in "iufc":
        return array
    fields = {name.lower(): name for name in array.dtype.names or ()}
    for real, imaginary in _PART_NAMES:
        if set(fields) == {real, imaginary} and all(array.dtype[name].kind in "iuf" for name in fields.values()):
            return Stored(array.shape, np.dtype(complex), partial(_join_fields, array, fields[real], fields[imaginary]))
    kinds = {"O": "Python objects, which are never unpickled", "S": TEXT, "U": TEXT, "b": LOGICAL}
    return kinds.get(array.dtype.kind, "not numbers")


def from_parts(real: Stored, imaginary: Stored) -> Stored:
    return Stored(real.shape, np.dtype(complex), partial(_join_arrays, real, imaginary))


def cell_array(cells: list[Node]) -> Node:
    """A row or column of cells or structs. A single one stands for its content."""
    return cells[0] if len(cells) == 1 else cells or EMPTY


def struct_array(fields: dict[str, Node]) -> Node:
    """A struct array that was stored as one cell array for each field."""
    columns = [column for column in fields.values() if isinstance(column, list)]
    if len(columns) < len(fields) or len(set(map(len, columns))) != 1:
        return fields
    return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]


def grid_of_cells(shape: tuple[int, ...]) -> str | None:
    """The description of a cell or struct array that is neither a row nor a column."""
    if sum(length > 1 for length in shape) > 1:
        return f"a {dimensions(shape)} grid of cells: save one row or column"
    return None


def steps(path: str) -> list[str | int] | None:
    """The fields and cell numbers in a path as MATLAB writes it, or None if it is not one.

    >>> steps("dataset{2}.user(10).channel")
    ['dataset', 2, 'user', 10, 'channel']
    """
    matches = list(_STEP.finditer(path))
    if sum(len(match[0]) for match in matches) < len(path):
        return None
    return [int(match[1]) if match[1] else match[2] for match in matches if match.lastindex]


def descend(node: Node, path: list[str | int]) -> Node | None:
    """What lies at the end of `path`, if anything. A field of cells is that field of each."""
    if not path:
        return node
    step, *rest = path
    if isinstance(step, int):
        cells = node if isinstance(node, list) else [node]
        if not 1 <= step <= len(cells):
            raise ValueError(f"There is no cell {step} among {counted(len(cells), 'cell')}. Cells count from 1.")
        return descend(cells[step - 1], rest)
    if isinstance(node, list):
        found = [descend(cell, path) for cell in node]
        return None if all(cell is None for cell in found) else [cell or EMPTY for cell in found]
    return descend(node[step], rest) if isinstance(node, dict) and step in node else None


def _join_fields(array: Stored, real: str, imaginary: str, box: Box) -> NDArray[Any]:
    compound = array.fetch(box)
    return join(compound[real], compound[imaginary])


def _join_arrays(real: Stored, imaginary: Stored, box: Box) -> NDArray[Any]:
    return join(real.fetch(box), imaginary.fetch(box))
