"""The file that ``--save`` writes."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov._atomic import replacing_csv
from txcov._memory import require_memory
from txcov.channels.shape import Shape
from txcov.formats.common.workspace import RESULTS_VERSION_NAME
from txcov.formats.matlab import MOST_MAT_BYTES
from txcov.formats.output import ARRAY_SUFFIXES, write_arrays
from txcov.kernels.functions import streams
from txcov.report.text import Summary, printable, spreadsheet_text

SAVE_SUFFIXES = (*ARRAY_SUFFIXES, ".csv")

# A file has the lowest version that describes it. In version 1 a precoder is Q's tx eigenvectors, strongest first.
_EIGENVECTORS, _OWN_COLUMNS = 1, 2
_GROUPS = ("settings", "optimum", "ceiling")
_LONGEST_NAME = 31  # that every MATLAB takes
_CSV_ROWS = 2**16  # formatted at a time


class Slots(NamedTuple):
    """One policy's every slot, with the axes of a ``Result``. A `precoder` is kept only if Q does not tell it."""

    rate: NDArray[np.float64]
    power: NDArray[np.float64]
    covariance: NDArray[np.complex128] | None
    precoder: NDArray[np.complex128] | None

    @classmethod
    def blank(cls, shape: Shape, covariance: bool, streams: int) -> "Slots":
        def matrices(columns: int) -> NDArray[np.complex128] | None:
            return np.empty((*shape[:3], shape.tx, columns), np.complex128) if columns else None

        return cls(np.empty(shape[:2]), np.empty(shape[:2]), matrices(shape.tx * covariance), matrices(streams))


def holds_covariances(path: Path) -> bool:
    return path.suffix.lower() != ".csv"


def check_size(path: Path, shape: Shape, policies: int) -> None:
    """Refuse, before the work starts, results that memory or the format cannot hold."""
    means = 16 * shape.links * shape.slots
    if not holds_covariances(path):
        require_memory("Saving every slot's rate and power", policies * means)
        return
    matrices = 16 * math.prod(shape._replace(rx=shape.tx))
    each = means + 3 * matrices + matrices // (2 * shape.tx)
    require_memory("Saving every slot's covariance (a .csv file leaves them out)", policies * each + 4 * matrices)
    if path.suffix.lower() == ".mat" and each > MOST_MAT_BYTES:
        raise ValueError(f"{path}: each policy takes {each / 1e9:.1f} GB, and a .mat variable holds 2 GB. Write .h5.")


def save(path: Path, records: Mapping[str, Slots], summary: Summary) -> None:
    """Write each policy's slots, and the settings."""
    if not holds_covariances(path):
        with replacing_csv(path) as file:
            file.writelines(_csv_lines(records))
        return

    own_columns = any(record.precoder is not None for record in records.values())
    arrays: dict[str, Any] = {RESULTS_VERSION_NAME: _OWN_COLUMNS if own_columns else _EIGENVECTORS}
    for group in _GROUPS:
        for key, value in summary[group].items():
            if value is not None:
                arrays[f"{group}/{key}"] = printable(value) if isinstance(value, str) else value
    for name, (label, record) in zip(_variable_names(records), records.items(), strict=True):
        arrays |= {f"{name}/{key}": value for key, value in _arrays(label, record).items()}
    write_arrays(path, arrays)


def _arrays(label: str, record: Slots) -> dict[str, Any]:
    rate, power, covariance, precoder = record
    assert covariance is not None
    if precoder is None:
        directions, powers = streams(covariance)
        precoder = directions * np.sqrt(powers)[..., None, :]
    else:
        norms = np.linalg.norm(precoder, axis=-2, keepdims=True)
        unused = np.broadcast_to(np.eye(precoder.shape[-2], precoder.shape[-1], dtype=np.complex128), precoder.shape)
        directions, powers = np.divide(precoder, norms, out=unused.copy(), where=norms > 0), norms[..., 0, :] ** 2
    return {
        "label": printable(label),
        "rate": rate,
        "power": power,
        "covariance": covariance,
        "precoder": precoder,
        "directions": directions,
        "stream_powers": powers,
    }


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


def _csv_lines(records: Mapping[str, Slots]) -> Iterator[str]:
    yield f"policy,link,slot,rate,power,{RESULTS_VERSION_NAME}\n"
    for label, record in records.items():
        csv.writer(quoted := io.StringIO(), lineterminator="").writerow([spreadsheet_text(label)])
        line = quoted.getvalue().replace("{", "{{").replace("}", "}}") + f",{{}},{{}},{{!r}},{{!r}},{_EIGENVECTORS}\n"
        for start in range(0, record.rate.size, _CSV_ROWS):
            index = np.unravel_index(np.arange(start, min(start + _CSV_ROWS, record.rate.size)), record.rate.shape)
            cells = (*index, record.rate[index], record.power[index])
            yield from map(line.format, *(column.tolist() for column in cells))
