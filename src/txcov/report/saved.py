"""The file that ``--save`` writes."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from txcov._atomic import replacing
from txcov._memory import require_memory
from txcov.channels.shape import Shape
from txcov.engine.result import Result
from txcov.formats.matlab import MOST_MAT_BYTES
from txcov.formats.output import ARRAY_SUFFIXES, write_arrays
from txcov.kernels.functions import streams
from txcov.report.text import Summary, printable

SAVE_SUFFIXES = (*ARRAY_SUFFIXES, ".csv")
VERSION_NAME, VERSION = "txcov_results_version", 1

_CSV_ROWS = 2**16  # formatted at a time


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


def save(path: Path, records: Mapping[str, Result], summary: Summary) -> None:
    """Write each policy's slots, and the settings."""
    if not holds_covariances(path):
        with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
            file.writelines(_csv_lines(records))
        return

    arrays: dict[str, Any] = {VERSION_NAME: VERSION}
    for group in ("settings", "optimum"):
        for key, value in summary[group].items():
            if value is not None:
                arrays[f"{group}/{key}"] = printable(value) if isinstance(value, str) else value
    for name, record in records.items():
        assert record.covariance is not None
        directions, stream_powers = streams(record.covariance)
        arrays |= {
            f"{name}/rate": record.rate,
            f"{name}/power": record.power,
            f"{name}/covariance": record.covariance,
            f"{name}/precoder": directions * np.sqrt(stream_powers)[..., None, :],
            f"{name}/directions": directions,
            f"{name}/stream_powers": stream_powers,
        }
    write_arrays(path, arrays)


def _csv_lines(records: Mapping[str, Result]) -> Iterator[str]:
    yield f"policy,link,slot,rate,power,{VERSION_NAME}\n"
    for name, record in records.items():
        line = f"{name},{{}},{{}},{{!r}},{{!r}},{VERSION}\n"
        for start in range(0, record.rate.size, _CSV_ROWS):
            index = np.unravel_index(np.arange(start, min(start + _CSV_ROWS, record.rate.size)), record.rate.shape)
            cells = (*index, record.rate[index], record.power[index])
            yield from map(line.format, *(column.tolist() for column in cells))
