"""The variables of an array file, and which of them holds the channel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov._plurals import counted, listed
from txcov.channels.axes import join
from txcov.channels.stored import Box, Stored

Node: TypeAlias = Stored | str | dict[str, "Node"] | list["Node"]
"""A file's contents: numbers, a description of anything else, a group or struct, or a cell or struct array."""

MAX_DEPTH = 32
VERSION_NAME, VERSION = "txcov_trace_version", 1
"""A file that txcov wrote has this variable, and its trace in `channel`."""

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True)
class Variable:
    name: str
    array: Stored
    stacked: bool = False
    """Whether the first axis runs over the cells of a cell array."""


def numeric(array: Stored) -> Node:
    """`array` if it holds numbers, with a compound of two parts made complex; or else what it holds."""
    if array.dtype.kind in "iufc":
        return array
    fields = {name.lower(): name for name in array.dtype.names or ()}
    for real, imaginary in _PART_NAMES:
        if set(fields) == {real, imaginary} and all(array.dtype[name].kind in "iuf" for name in fields.values()):
            return Stored(array.shape, np.dtype(complex), partial(_join_fields, array, fields[real], fields[imaginary]))
    kinds = {"O": "Python objects, which are never unpickled", "S": "text", "U": "text", "b": "true or false"}
    return kinds.get(array.dtype.kind, "not numbers")


def in_memory(array: NDArray[Any]) -> Stored:
    return Stored(array.shape, array.dtype, array.__getitem__)


def from_parts(real: Stored, imaginary: Stored) -> Stored:
    return Stored(real.shape, np.dtype(complex), partial(_join_arrays, real, imaginary))


def cell_array(cells: list[Node]) -> Node:
    """A row or column of cells or structs. A single one stands for its content."""
    return cells[0] if len(cells) == 1 else cells or "empty"


class Variables:
    """A file's contents by name. Members of a group are named group/member, and fields of a struct struct.field."""

    def __init__(self, contents: Node, *, matlab: bool) -> None:
        self.matlab = matlab
        self._all = dict(_flatten("", contents, "." if matlab else "/"))

    def choose(self, name: str | None) -> Variable:
        """The variable `name`, or the two parts "real,imaginary", or else the only one that can be a channel."""
        if name is None and "txcov_results_version" in self._all:
            raise ValueError("It holds results saved by txcov, not a channel.")
        if name is None:
            return self._named("channel") if self.written_by_txcov() else self._only()
        if name in self._all or name.count(",") != 1:
            return self._named(name)
        real, imaginary = (self._named(part.strip()) for part in name.split(","))
        if real.array.shape != imaginary.array.shape or "c" in (real.array.dtype.kind, imaginary.array.dtype.kind):
            raise ValueError(f"The two parts in {name!r} must be real and of one shape. The file has {self.listing()}.")
        return Variable(f"{real.name},{imaginary.name}", from_parts(real.array, imaginary.array), real.stacked)

    def written_by_txcov(self) -> bool:
        marker = self._all.get(VERSION_NAME)
        if marker is None:
            return False
        if isinstance(marker, str) or math.prod(marker.array.shape) != 1 or marker.array.whole().item() != VERSION:
            raise ValueError("It was written by a newer txcov, or is damaged. Upgrade txcov to read it.")
        return True

    def listing(self, but: str | None = None) -> str:
        """The names and shapes for a message, with those that can be a channel first."""
        chosen = () if but is None else (but, *but.split(","))
        ranked = sorted(self._all.items(), key=lambda item: not self._has_matrices(item[1]))
        return listed([f"{name!r} ({_describe(entry)})" for name, entry in ranked if name not in chosen])

    def _named(self, name: str) -> Variable:
        entry = self._all.get(name, self._all.get(name.strip("/").replace("/", "." if self.matlab else "/")))
        if entry is None:
            raise ValueError(f"There is no variable {name!r}. The file has {self.listing() or 'none'}.")
        if isinstance(entry, str):
            raise ValueError(f"{name!r} is not an array of numbers ({entry}). The file has {self.listing()}.")
        return entry

    def _only(self) -> Variable:
        arrays = [entry for entry in self._all.values() if isinstance(entry, Variable)]
        candidates = [entry for entry in arrays if self._has_matrices(entry) or len(self._all) == 1]
        if len(candidates) == 1:
            return candidates[0]
        if not candidates:
            found = self._all.get("") or self.listing() or "no variables"
            raise ValueError(f"There is no array of numbers with two or more axes. The file has {found}.")
        raise ValueError(
            f"Several variables could be the channel. The file has {self.listing()}. "
            "Choose one with --variable NAME, or real and imaginary parts with --variable RE,IM."
        )

    def _has_matrices(self, entry: Variable | str) -> bool:
        if isinstance(entry, str) or 0 in entry.array.shape:
            return False
        shape = entry.array.shape[entry.stacked :]
        # MATLAB gives scalars and vectors two axes.
        return len(shape) > 2 or (len(shape) == 2 and (min(shape) > 1 or not self.matlab))


def _flatten(name: str, node: Node, separator: str) -> Iterator[tuple[str, Variable | str]]:
    if isinstance(node, Stored):
        yield name, Variable(name, node)
    elif isinstance(node, str):
        yield name, node
    elif isinstance(node, dict):
        for key, member in node.items():
            yield from _flatten(f"{name}{separator}{key}" if name else key, member, separator)
    elif len(structs := [cell for cell in node if isinstance(cell, dict)]) == len(node):
        fields: Node = {field: [struct.get(field, "absent") for struct in structs] for field in structs[0]}
        yield from _flatten(name, fields, separator)
    else:
        yield name, _stack(name, node)


def _stack(name: str, cells: list[Node]) -> Variable | str:
    arrays = [cell for cell in cells if isinstance(cell, Stored)]
    if len(arrays) < len(cells):
        return f"{counted(len(cells), 'cell')}, not all holding numbers"
    shapes = list(dict.fromkeys(dimensions(array.shape) for array in arrays))
    if len(shapes) > 1:
        return f"{len(cells):,} cells of unequal shapes {listed(shapes, 3)}: save those of one shape"
    dtype = np.result_type(*{array.dtype for array in arrays})
    return Variable(name, Stored((len(arrays), *arrays[0].shape), dtype, partial(_fetch_cells, arrays)), stacked=True)


def _describe(entry: Variable | str) -> str:
    if isinstance(entry, str):
        return entry
    shape = entry.array.shape
    return f"{shape[0]:,} cells of {dimensions(shape[1:])}" if entry.stacked else dimensions(shape)


def _fetch_cells(cells: list[Stored], box: Box) -> NDArray[Any]:
    return np.stack([cell.fetch(box[1:]) for cell in cells[box[0]]])


def _join_fields(array: Stored, real: str, imaginary: str, box: Box) -> NDArray[Any]:
    compound = array.fetch(box)
    return join(compound[real], compound[imaginary])


def _join_arrays(real: Stored, imaginary: Stored, box: Box) -> NDArray[Any]:
    return join(real.fetch(box), imaginary.fetch(box))
