"""The keys of a study, and the checks on its form. Its settings are a comparison's options, which check the values."""

from collections import Counter
from collections.abc import Iterable, Mapping
from reprlib import repr as brief
from typing import Any

from txcov import _checks
from txcov.comparison.options.declared import OPTIONS

VERSION = 1

SETTINGS = ("model", "file", "report_period", *(name for name, option in OPTIONS.items() if option.sweepable))
FILES = ("file", *(name for name, option in OPTIONS.items() if option.names_file))
_OF_STUDY = ("version", "policies", "seed", "repeats", "grid")


def split(document: Mapping[str, Any]) -> tuple[dict[str, list[Any]], dict[str, Any], Any]:
    """The grid, the fixed settings with their defaults, and the policies."""
    fixed = dict(document)
    if _checks.integer("version", fixed.pop("version", VERSION)) > VERSION:
        raise ValueError(f"It has version {document['version']}, but this txcov reads {VERSION}. Upgrade txcov.")
    for key, value in fixed.items():
        _require_known("key", key, (*_OF_STUDY, *SETTINGS))
        if isinstance(value, list) and key in SETTINGS and not (key in OPTIONS and OPTIONS[key].may_be_list):
            raise ValueError(f"{key} takes one value. To sweep it, move the list below a line that says [grid].")
    grid, policies = _grid(fixed.pop("grid", {})), fixed.pop("policies", [])
    if not isinstance(policies, list | dict):
        raise ValueError(
            f'policies must be a list such as ["auto", "uniform"], or a table by label, not {brief(policies)}.'
        )
    if twice := [key for key in grid if key in fixed]:
        raise ValueError(f"{twice[0]} is both fixed and in the grid. Remove one.")

    given = {*fixed, *grid}
    if ("model" in given) == ("file" in given):
        raise ValueError('A study needs either a model, as in model = "rayleigh", or a file, as in file = "trace.npy".')
    defaults = {"slots": OPTIONS["slots"].default, "repeats": 10} if "model" in given else {"repeats": 1}
    fixed |= {key: value for key, value in (defaults | {"seed": 0}).items() if key not in given}
    _checks.integer("repeats", fixed["repeats"], most=1_000_000)
    return grid, fixed, policies


def on_flags(messages: Iterable[str]) -> list[str]:
    """How to follow the advice in these messages, if any of them names a flag."""
    advised = any(" --" in f" {message}" for message in messages)
    return ["In a study, an option such as --snr-db 0 is written snr_db = 0."] * advised


def _require_known(what: str, key: str, known: tuple[str, ...]) -> None:
    if key in OPTIONS and key not in known:
        instead = "Give repeats instead." if key == "links" else "It is only for a single comparison."
        raise ValueError(f"A study does not take {key}. {instead}")
    _checks.choice(what, key, known)


def _grid(grid: object) -> dict[str, list[Any]]:
    if not isinstance(grid, dict):
        raise ValueError("grid must be a table: a line that says [grid], then lines such as snr_db = [0, 10].")
    for key, values in grid.items():
        if key in _OF_STUDY:
            raise ValueError(f"{key} cannot be swept. Move it above the line that says [grid].")
        _require_known("key in the grid", key, SETTINGS)
        if not isinstance(values, list) or not values:
            raise ValueError(
                f"{key} in the grid must be a list of values, not {brief(values)}. Fix it above [grid] instead."
            )
        value, count = Counter(map(repr, values)).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{key} in the grid has {value} more than once.")
    return grid
