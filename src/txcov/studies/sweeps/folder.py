"""A sweep's folder: its format version, and one JSON file for each finished cell."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import txcov
from txcov._atomic import replacing
from txcov.report.sweep_table import Measures

VERSION_NAME, VERSION = "txcov_sweep_version", 1

_ABANDONED_AFTER_S = 600  # a younger partial file may belong to a sweep that is still running


class Finding(NamedTuple):
    """What was found in one cell.

    Attributes:
        sampled: whether the optima were found on only some of the slots.
        far_apart: whether the ceiling, an upper bound, is well above the best rate that was found.
    """

    policies: dict[str, Measures]
    overspent: list[str]
    sampled: bool
    far_apart: bool
    notes: list[str]
    warnings: list[str]


class Folder:
    """Opening one makes it, if need be. Only the process that runs the sweep writes here; workers never do."""

    def __init__(self, path: Path) -> None:
        self.table, self._path, self._cells = path / "results.csv", path, path / "cells"
        marker = path / "sweep.json"
        if path.exists() and not path.is_dir():
            raise ValueError(f"The results need a folder, but {path} is a file.")
        self.last_used_by = txcov.__version__
        if marker.exists():
            self.last_used_by = _last_user(marker)
        elif self.table.exists():
            raise ValueError(f"{self.table} was not written by a sweep, so it is not replaced. Choose another folder.")
        path.mkdir(parents=True, exist_ok=True)
        _write(marker, {VERSION_NAME: VERSION, "txcov": txcov.__version__})
        self._cells.mkdir(exist_ok=True)
        for partial in self._cells.glob(".*.partial"):
            with suppress(FileNotFoundError):
                if partial.stat().st_mtime < time.time() - _ABANDONED_AFTER_S:
                    partial.unlink()

    def plot(self, setting: str, format: str) -> Path:
        return self._path / f"rate_vs_{setting}.{format}"

    def get(self, key: str) -> Finding | None:
        """None if the cell is missing or damaged, so that it is computed again."""
        try:
            stored = json.loads((self._cells / f"{key}.json").read_bytes())
            policies = {name: Measures(**found) for name, found in stored["policies"].items()}
            return Finding(**stored | {"policies": policies})
        except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
            return None

    def put(self, key: str, finding: Finding) -> None:
        policies = {name: found._asdict() for name, found in finding.policies.items()}
        _write(self._cells / f"{key}.json", finding._asdict() | {"policies": policies})


def _last_user(marker: Path) -> str:
    """The version of txcov that last opened the folder, whose format must be ours."""
    try:
        stored = json.loads(marker.read_bytes())
        version = stored[VERSION_NAME]
    except (ValueError, TypeError, KeyError):
        raise ValueError(f"{marker} is damaged, or was not written by a sweep. Choose another folder.") from None
    if version != VERSION:
        raise ValueError(
            f"{marker.parent} is a sweep of format {version}, but this txcov knows format {VERSION}. "
            "Upgrade txcov, or choose another folder."
        )
    return str(stored.get("txcov", "0.1.0"))


def _write(path: Path, content: dict[str, Any]) -> None:
    with replacing(path, rescue=False) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n", encoding="ascii")
