"""The file that ``--save`` writes."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov._atomic import replacing_csv
from txcov._errors import ArgumentError
from txcov._memory import require_memory
from txcov.channels.shape import Shape
from txcov.formats.common.workspace import RESULTS_VERSION_NAME
from txcov.formats.matlab import MOST_MAT_BYTES
from txcov.formats.output import ARRAY_SUFFIXES, write_arrays
from txcov.kernels.functions import streams
from txcov.report.text import Summary, printable, spreadsheet_text

SAVE_SUFFIXES = (*ARRAY_SUFFIXES, ".csv")

_CODED = {"delivered": np.float64, "best_delivered": np.float64, "mcs": np.int64, "layers": np.int64}
_NUMBERS = ("rate", "power", *_CODED)  # one for each slot, which a table can hold
_COLUMNS = ("precoder", "directions", "stream_powers")
FIELDS = ("rate", "power", "covariance", *_COLUMNS)
"""Those of a link without a code."""

# A file has the lowest version that describes it. In version 1 a precoder is Q's tx eigenvectors, strongest first.
# Versions 1 and 2 have all the fields of a link without a code, and version 3 may have any.
_EIGENVECTORS, _OWN_COLUMNS, _ANY_FIELDS = 1, 2, 3
_GROUPS = ("settings", "optimum", "ceiling")
_LONGEST_NAME = 31  # that every MATLAB takes
_CSV_ROWS = 2**16  # formatted at a time


class Slots(NamedTuple):
    """One policy's every slot, with the axes of a ``Result``. A `precoder` is kept only if Q does not tell it."""

    rate: NDArray[np.float64] | None = None
    power: NDArray[np.float64] | None = None
    covariance: NDArray[np.complex128] | None = None
    precoder: NDArray[np.complex128] | None = None
    delivered: NDArray[np.float64] | None = None
    best_delivered: NDArray[np.float64] | None = None
    mcs: NDArray[np.int64] | None = None
    layers: NDArray[np.int64] | None = None

    @classmethod
    def blank(cls, shape: Shape, fields: Collection[str], streams: int) -> "Slots":
        """Room for what these `fields` are made from. A precoder has `streams` columns of its own, or else none."""
        kept: dict[str, Any] = {name: np.empty(shape[:2], _CODED.get(name)) for name in _NUMBERS if name in fields}
        columns = any(name in fields for name in _COLUMNS)
        if "covariance" in fields or (columns and not streams):
            kept["covariance"] = np.empty((*shape[:3], shape.tx, shape.tx), np.complex128)
        if columns and streams:
            kept["precoder"] = np.empty((*shape[:3], shape.tx, streams), np.complex128)
        return cls(**kept)


def fields_for(path: Path, chosen: Sequence[str] | None, *, coded: bool) -> Sequence[str]:
    """Those that were `chosen`, or else all that there are and the file can hold."""
    for name in chosen or ():
        if _checks.choice("field", name, (*FIELDS, *_CODED)) in _CODED and not coded:
            raise ArgumentError(f"Only a coded link has {name} to save. Give %s too, such as nr256.", "code")
        if _is_table(path) and name not in _NUMBERS:
            raise ValueError(f"{path}: a table cannot hold each slot's {name}. Write .npz, .mat or .h5.")
    fields = [name for name in (*FIELDS, *(_CODED if coded else ())) if name in _NUMBERS or not _is_table(path)]
    return [name for name in fields if name in (chosen or fields)]


def check_size(path: Path, fields: Collection[str], shape: Shape, policies: int) -> None:
    """Refuse, before the work starts, results that memory or the format cannot hold."""
    matrices = 16 * math.prod(shape._replace(rx=shape.tx))
    sizes = dict.fromkeys(_NUMBERS, 8 * shape.links * shape.slots) | {"stream_powers": matrices // (2 * shape.tx)}
    each = sum(sizes.get(name, matrices) for name in fields)
    if set(fields) <= set(_NUMBERS):
        require_memory("Saving every slot", policies * each)
    else:
        cure = "To leave them out, use --save-fields rate,power."
        require_memory("Saving every slot's matrices", policies * max(each, matrices) + 4 * matrices, cure)
    if path.suffix.lower() == ".mat" and each > MOST_MAT_BYTES:
        raise ValueError(f"{path}: each policy takes {each / 1e9:.1f} GB, and a .mat variable holds 2 GB. Write .h5.")


def save(path: Path, fields: Sequence[str], records: Mapping[str, Slots], summary: Summary) -> None:
    """Write these `fields` of each policy's slots, and the settings."""
    version = _OWN_COLUMNS if any(record.precoder is not None for record in records.values()) else _EIGENVECTORS
    if fields != fields_for(path, None, coded=False):
        version = _ANY_FIELDS
    if _is_table(path):
        with replacing_csv(path) as file:
            file.writelines(_csv_lines(fields, records, version))
        return

    arrays: dict[str, Any] = {RESULTS_VERSION_NAME: version}
    for group in _GROUPS:
        for key, value in summary[group].items():
            if value is not None:
                arrays[f"{group}/{key}"] = printable(value) if isinstance(value, str) else value
    for name, (label, record) in zip(_variable_names(records), records.items(), strict=True):
        found = record._asdict() | (_columns(record) if any(field in _COLUMNS for field in fields) else {})
        arrays |= {f"{name}/label": printable(label)} | {f"{name}/{field}": found[field] for field in fields}
    write_arrays(path, arrays)


def _is_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _columns(record: Slots) -> dict[str, Any]:
    if (precoder := record.precoder) is None:
        assert record.covariance is not None
        directions, powers = streams(record.covariance)
        precoder = directions * np.sqrt(powers)[..., None, :]
    else:
        norms = np.linalg.norm(precoder, axis=-2, keepdims=True)
        unused = np.broadcast_to(np.eye(precoder.shape[-2], precoder.shape[-1], dtype=np.complex128), precoder.shape)
        directions, powers = np.divide(precoder, norms, out=unused.copy(), where=norms > 0), norms[..., 0, :] ** 2
    return dict(zip(_COLUMNS, (precoder, directions, powers), strict=True))


def _variable_names(labels: Iterable[str]) -> list[str]:
    """Distinct names that every format takes. A label that is one already stays as it is.

    >>> _variable_names(["auto", "ideas/mine.py:start", "my idea", "my_idea", "settings", "2x"])
    ['auto', 'mine_py_start', 'my_idea_2', 'my_idea', 'settings_2', 'policy_2x']
    """
    stems = {label: re.sub(r"\W+", "_", re.sub(r".*[/\\](?=.*\.py:)", "", label), flags=re.ASCII) for label in labels}
    reserved = {*_GROUPS, RESULTS_VERSION_NAME}
    fit = {
        label for label, stem in stems.items() if stem == label and label[0].isalpha() and len(label) <= _LONGEST_NAME
    }
    taken, names = reserved | fit, []
    for label, stem in stems.items():
        name = label
        if label not in fit - reserved:
            stem = (stem if stem[0].isalpha() else f"policy_{stem.lstrip('_')}")[: _LONGEST_NAME - 4]
            name = next(each for n in count(1) if (each := stem + f"_{n}" * (n > 1)) not in taken)
            taken.add(name)
        names.append(name)
    return names


def _csv_lines(fields: Sequence[str], records: Mapping[str, Slots], version: int) -> Iterator[str]:
    yield f"policy,link,slot,{','.join(fields)},{RESULTS_VERSION_NAME}\n"
    for label, record in records.items():
        csv.writer(quoted := io.StringIO(), lineterminator="").writerow([spreadsheet_text(label)])
        line = quoted.getvalue().replace("{", "{{").replace("}", "}}") + ",{!r}" * (2 + len(fields)) + f",{version}\n"
        first, *_ = columns = [getattr(record, field) for field in fields]
        for start in range(0, first.size, _CSV_ROWS):
            index = np.unravel_index(np.arange(start, min(start + _CSV_ROWS, first.size)), first.shape)
            cells = (*index, *(column[index] for column in columns))
            yield from map(line.format, *(column.tolist() for column in cells))
