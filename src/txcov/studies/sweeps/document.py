"""A study as plain values, from a TOML file however it was saved, or from a Python mapping."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from txcov.comparison.policies.specs import is_array
from txcov.formats.common.text import characters, is_text
from txcov.studies.sweeps.keys import FILES

_MAX_BYTES = 1 << 22
_MAX_DEPTH = 32
_TOO_DEEP = f"The study has lists or tables nested more than {_MAX_DEPTH} deep, which no setting needs."


def read_document(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES or not is_text(data):
        raise ValueError('It is not a study in TOML. A study names a channel file, as in file = "trace.npy".')
    lines = re.split(r"\r\n|\r|\n", characters(data).lstrip("\ufeff").rstrip("\x1a"))
    try:
        return dict(plain(tomllib.loads("\n".join(lines) + "\n")))
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:200] if place else ""
        hint = " Write paths with / between folders." if "\\" in line else ""
        hint += " It has a no-break or wide space, where TOML needs a plain one." * bool(re.search(r"[^\S \t]", line))
        raise ValueError(f"It is not valid TOML: {error}.{hint}" + (f" The line is: {line}" if line else "")) from None


def plain(value: Any, depth: int = 0, *, is_channel: bool = False) -> Any:
    """Tuples, ranges and arrays other than channels as lists, NumPy's numbers as Python's, and paths as text."""
    if depth > _MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    if isinstance(value, Mapping):
        return {
            key: plain(item, depth + 1, is_channel=is_channel or key in (*FILES, "policies"))
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1, is_channel=is_channel) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_channel and is_array(value):
        return value
    return value.tolist() if hasattr(value, "tolist") else value
