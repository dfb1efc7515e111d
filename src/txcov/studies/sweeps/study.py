"""A study's cells, checked as far as they can be without running them."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, product
from pathlib import Path
from typing import Any

from txcov._warnings import collecting
from txcov.comparison.options.declared import OPTIONS
from txcov.comparison.policies import policy_specs
from txcov.comparison.sources import Source
from txcov.comparison.user_code import user_traceback
from txcov.formats.load import open_trace
from txcov.policies.custom import Custom
from txcov.studies.sweeps import keys
from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.document import plain, read_document
from txcov.studies.sweeps.fingerprint import policy_fingerprint
from txcov.studies.sweeps.values import values_of

Description = str | os.PathLike[str] | Mapping[str, Any]

_MAX_CELLS = 100_000
_OF_SOURCE = {"model", "file", "csit_error", *(name for name, option in OPTIONS.items() if option.scope != "any")}


@dataclass(frozen=True)
class Study:
    """A grid of comparisons.

    Attributes:
        cells: they go through the `grid` with its last setting varying fastest.
        keys: the one that each cell is stored under.
        notes: what reading the files said.
        in_python: whether a policy is the user's own Python.
    """

    title: str
    grid: Mapping[str, list[Any]]
    cells: list[Cell]
    keys: list[str]
    notes: list[str]
    in_python: bool

    def point(self, cell: Cell) -> dict[str, Any]:
        """The values that tell a cell from the others."""
        return {key: cell.values[key].shown for key in self.grid}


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
    grid, fixed, choices = keys.split(document)
    if (count := math.prod(map(len, grid.values()))) > _MAX_CELLS:
        raise ValueError(f"The grid has {count:,} cells, but at most {_MAX_CELLS:,} are allowed. Split the study.")
    axes = {key: values_of(key, values, home) for key, values in (grid | {k: [v] for k, v in fixed.items()}).items()}
    policies = policy_specs(choices, home)
    cells = [Cell.of(dict(zip(axes, point, strict=True)), policies) for point in product(*axes.values())]
    fingerprints = {label: policy_fingerprint(spec) for label, spec in policies.items()}  # before any of them runs
    cell_keys = [cell.key(fingerprints) for cell in cells]

    used = {label for cell in cells for label in cell.policies}
    if unused := {label: spec for label, spec in policies.items() if label not in used}:
        replace(cells[0], policies=unused).experiment()  # refuses a policy that suits no cell's delay
    shown = {key: [value.shown for value in axes[key]] for key in grid}
    return Study(title, shown, cells, cell_keys, *_try_out(cells))


def _try_out(cells: list[Cell]) -> tuple[list[str], bool]:
    """Build all that each cell will need, so that a bad value shows now. Gives a study's `notes` and `in_python`."""
    notes: list[str] = []
    in_python, checked = False, set()
    for _, sharing_files in groupby(sorted(cells, key=_paths), _paths):
        read = cache(open_trace)  # the files need not all fit in memory together
        for cell in sharing_files:
            experiment = cell.experiment(read)
            in_python |= any(isinstance(policy, Custom) for policy in experiment.policies.values())
            source = repr([value.shown for key, value in cell.values.items() if key in _OF_SOURCE])
            if source not in checked:
                checked.add(source)
                _check(experiment.source)
                notes += (f"{experiment.origin.title}: {note}" for note in experiment.origin.notes)
    return list(dict.fromkeys(notes)), in_python


def _paths(cell: Cell) -> list[Path]:
    return [file.given for file in cell.files]


def _check(source: Source) -> None:
    with collecting():  # the cells will give the warnings
        _ = source.mean_gain  # finds NaN and infinity
        if source.error:
            source.error.apply(source.samples(1), seed=0)  # a codebook suits only some antennas


@contextmanager
def _refusing(prefix: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        if user_traceback(error):
            raise
        raise ValueError(" ".join([prefix + str(error), *keys.on_flags([str(error)])])) from None
