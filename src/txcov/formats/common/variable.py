"""One array of a file, which may be stacked from the cells of a cell array."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov._plurals import counted, listed
from txcov.channels.stored import Box, Stored, sample
from txcov.formats.common.contents import EMPTY, Node

_DELAYS = re.compile(r"(^|[\W_]|path)(taus?|delays?|toa)(_n?s)?$", re.IGNORECASE)
_LONGEST_DELAY_S = 1e-4


@dataclass(frozen=True)
class Variable:
    name: str
    array: Stored
    stacked: bool = False
    """Whether the first axis runs over the cells of a cell array."""
    nested: bool = False
    """Whether those were cells within cells."""
    skipped: tuple[int, ...] = ()
    """The cells that were left out, since they are empty or of another shape, counted from 1."""

    @property
    def is_regular(self) -> bool:
        return not (self.nested or self.skipped)

    def holds_delays(self) -> bool:
        """Whether its name or its values say that it has the delays of several paths."""
        if self.array.dtype.kind == "c" or math.prod(self.array.shape) < 2:
            return False
        if self.is_named_delays:
            return True
        values = sample(self.array)
        values = values[np.isfinite(values) & (values != -1)]
        return values.size > 0 and bool(values.min() >= 0 and 0 < values.max() < _LONGEST_DELAY_S)

    @property
    def is_named_delays(self) -> bool:
        return self.array.dtype.kind != "c" and bool(_DELAYS.search(self.name))

    def __str__(self) -> str:
        shape = self.array.shape
        if not self.stacked:
            return dimensions(shape)
        others = f", and {len(self.skipped):,} empty or of other shapes" if self.skipped else ""
        return f"{counted(shape[0], 'cell')} of {dimensions(shape[1:])}{others}"


def flatten(name: str, node: Node, separator: str, nested: bool = False) -> Iterator[tuple[str, Variable | str]]:
    """Each variable by its full name, or what is there instead. A field of cells is that field of each."""
    if isinstance(node, Stored):
        yield name, Variable(name, node)
    elif isinstance(node, str):
        yield name, node
    elif isinstance(node, dict):
        for key, member in node.items():
            yield from flatten(f"{name}{separator}{key}" if name else key, member, separator, nested)
    elif any(isinstance(cell, list) for cell in node):
        merged = [inner for cell in node for inner in (cell if isinstance(cell, list) else [cell])]
        yield from flatten(name, merged, separator, nested=True)
    elif (filled := [cell for cell in node if not _is_empty(cell)]) and all(isinstance(c, dict) for c in filled):
        structs = [cell if isinstance(cell, dict) else {} for cell in node]
        fields = dict.fromkeys(field for struct in structs for field in struct)
        yield from flatten(
            name, {key: [struct.get(key, EMPTY) for struct in structs] for key in fields}, separator, nested
        )
    else:
        yield name, _stack(name, node, nested)


def _is_empty(cell: Node) -> bool:
    return cell == EMPTY or (isinstance(cell, Stored) and 0 in cell.shape)


def _stack(name: str, cells: list[Node], nested: bool) -> Variable | str:
    """The cells of the commonest shape, and on a tie the largest, as for a capture's packets."""
    filled = [cell for cell in cells if not _is_empty(cell)]
    shapes = [cell.shape for cell in filled if isinstance(cell, Stored)]
    if not filled or len(shapes) < len(filled):
        return f"{counted(len(cells), 'cell')}, not all holding numbers"
    # The Atheros tool's MATLAB reader gives a scalar for a packet with no CSI.
    counts = Counter([shape for shape in shapes if math.prod(shape) > 1] or shapes)
    shape = max(counts, key=lambda shape: (counts[shape], math.prod(shape), shape))
    if counts[shape] == 1 < len(counts):
        example = f", as in {name}{{1}}" if "." not in name else " with its number in braces"
        return f"{len(cells):,} cells of unequal shapes {listed(list(map(dimensions, counts)), 3)}: pick one{example}"
    kept = {number: cell for number, cell in enumerate(cells, 1) if isinstance(cell, Stored) and cell.shape == shape}
    dtype = np.result_type(*{array.dtype for array in kept.values()})
    array = Stored((len(kept), *shape), dtype, partial(_fetch_cells, list(kept.values()), dtype))
    return Variable(name, array, True, nested, tuple(n for n in range(1, len(cells) + 1) if n not in kept))


def _fetch_cells(cells: list[Stored], dtype: np.dtype[Any], box: Box) -> NDArray[Any]:
    return np.stack([cell.fetch(box[1:]) for cell in cells[box[0]]], dtype=dtype)
