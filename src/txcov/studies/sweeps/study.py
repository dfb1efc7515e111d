"""A study's cells, checked as far as they can be without running them."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import txcov
from txcov.channels.trace import Trace, mean_gain
from txcov.comparison.inputs import open_trace
from txcov.formats.common.errors import reading
from txcov.studies.sweeps import keys
from txcov.studies.sweeps.cell import Cell, Input
from txcov.studies.sweeps.document import plain, read_document

Description = str | os.PathLike[str] | Mapping[str, Any]

_MAX_CELLS = 100_000


@dataclass(frozen=True)
class Study:
    """`cells` go through the `grid` with its last setting varying fastest. `notes` are what reading the files said."""

    title: str
    grid: Mapping[str, list[Any]]
    cells: list[Cell]
    notes: list[str]

    def point(self, cell: Cell) -> dict[str, Any]:
        """The values that tell a cell from the others."""
        return {key: cell.values[key] for key in self.grid}


def open_study(description: Description) -> Study:
    """Paths in a study file start from its folder; those in a mapping, from the working directory."""
    if isinstance(description, Mapping):
        with _refusing(""):
            return _study("", plain(description), Path.cwd())
    if not isinstance(description, str | os.PathLike):
        raise ValueError(f"study must be the path of a TOML file or a mapping, not {description!r}.")
    path = Path(description)
    with _refusing(f"{path}: "):
        return _study(path.name, read_document(path), path.absolute().parent)


def _study(title: str, document: Mapping[str, Any], home: Path) -> Study:
    grid, fixed, policies = keys.split(document)
    if (count := math.prod(map(len, grid.values()))) > _MAX_CELLS:
        raise ValueError(f"The grid has {count:,} cells, but at most {_MAX_CELLS:,} are allowed. Split the study.")

    @cache
    def find(name: str) -> Input:
        if not (path := home / name).is_file():
            raise ValueError(f"There is no file {path}.")
        return Input.of(path)

    cells = []
    for point in product(*grid.values()):
        values = dict(zip(grid, point, strict=True)) | fixed
        inputs = {key: find(name) for key, name in values.items() if key in ("file", "csit")}
        cells.append(Cell(values, policies, inputs, txcov.__version__))
    notes = _rehearse(cells)

    used = {name for cell in cells for name in cell.labels()}
    unused = tuple(name for name in policies if name not in used)
    if unused:
        replace(cells[0], policies=unused).experiment()  # refuses a policy that suits no cell's delay
    return Study(title, grid, cells, notes)


def _rehearse(cells: list[Cell]) -> list[str]:
    """Build all that each cell will need, so that a bad value shows now. Returns the files' notes."""
    notes: list[str] = []

    @cache
    def checked(path: Path, axes: str | None, variable: str | None, parts: str | None) -> Trace:
        trace = open_trace(path, axes, variable, parts)
        with reading(path):
            mean_gain(trace)  # finds NaN and infinity
        notes.extend(f"{path.name}: {note}" for note in trace.notes)
        return trace

    last = None
    for cell in sorted(cells, key=lambda cell: list(cell.inputs.values())):
        if cell.inputs != last:
            last = cell.inputs
            checked.cache_clear()  # the files need not all fit in memory together
        source = cell.experiment(checked).source
        if source.error:
            source.error.apply(source.samples(1), seed=0)  # the paper's error cases suit only one channel
    return notes


@contextmanager
def _refusing(prefix: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise ValueError(prefix + keys.as_keys(str(error))) from None
