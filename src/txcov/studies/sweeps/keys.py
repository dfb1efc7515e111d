"""The keys of a study, and the checks on its form. Values are checked by the classes that take them."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from txcov import _checks
from txcov.comparison.named_policies import NAMED_POLICIES
from txcov.studies.sweeps.cell import MODEL_SETTINGS, POLICY_SETTINGS

VERSION = 1

_OF_MODEL = ("model", "slots", *MODEL_SETTINGS)
_OF_FILE = ("file", "axes", "variable", "csit", "csit_variable")
SWEEPABLE = (*_OF_MODEL, *_OF_FILE, *POLICY_SETTINGS, "csit_error")
_OF_STUDY = ("version", "policies", "seed", "repeats", "grid")
_MAY_BE_LISTS = ("taps", "rx_correlation", "tx_correlation")


def split(document: Mapping[str, Any]) -> tuple[dict[str, list[Any]], dict[str, Any], tuple[str, ...]]:
    """The grid, the fixed settings with their defaults, and the policies."""
    fixed = dict(document)
    if _checks.integer("version", fixed.pop("version", VERSION)) > VERSION:
        raise ValueError(f"It has version {document['version']}, but this txcov reads {VERSION}. Upgrade txcov.")
    for key, value in fixed.items():
        _checks.choice("key", key, (*_OF_STUDY, *SWEEPABLE))
        if isinstance(value, list) and key in SWEEPABLE and key not in _MAY_BE_LISTS:
            raise ValueError(f"{key} takes one value. To sweep it, move the list below a line that says [grid].")
    grid, policies = _grid(fixed.pop("grid", {})), _policies(fixed.pop("policies", []))
    if twice := [key for key in grid if key in fixed]:
        raise ValueError(f"{twice[0]} is both fixed and in the grid. Remove one.")
    for key, values in ({key: [value] for key, value in fixed.items()} | grid).items():
        for value in values:
            _require_type(key, value)

    defaults = {"slots": 10_000, "repeats": 10} if _is_of_model({*fixed, *grid}) else {"repeats": 1}
    fixed |= {key: value for key, value in (defaults | {"seed": 0}).items() if key not in fixed and key not in grid}
    _checks.integer("repeats", fixed["repeats"], most=1_000_000)
    _checks.integer("seed", fixed["seed"], least=0)
    return grid, fixed, policies


def as_keys(message: str) -> str:
    """A message with the command line's options spelled as a study's keys: --snr-db becomes snr_db."""
    options = "|".join(key.replace("_", "-") for key in SWEEPABLE)
    return re.sub(rf"(?<!\S)--({options})(?![\w-])", lambda found: found[1].replace("-", "_"), message)


def _grid(grid: object) -> dict[str, list[Any]]:
    if not isinstance(grid, dict):
        raise ValueError("grid must be a table: a line that says [grid], then lines such as snr_db = [0, 10].")
    for key, values in grid.items():
        if key in _OF_STUDY:
            raise ValueError(f"{key} cannot be swept. Move it above the line that says [grid].")
        _checks.choice("key in the grid", key, SWEEPABLE)
        if not isinstance(values, list) or not values:
            raise ValueError(
                f"{key} in the grid must be a list of values, not {values!r}. Fix it above [grid] instead."
            )
        value, count = Counter(map(repr, values)).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{key} in the grid has {value} more than once.")
    return grid


def _policies(names: object) -> tuple[str, ...]:
    if not isinstance(names, list):
        raise ValueError(f'policies must be a list such as ["auto", "uniform"], not {names!r}.')
    return tuple(dict.fromkeys(_checks.choice("policy", name, NAMED_POLICIES) for name in names))


def _require_type(key: str, value: object) -> None:
    if value is None:
        raise ValueError(f"{key} must not be None. For its default, leave it out.")
    if key in _OF_FILE and not isinstance(value, str):
        raise ValueError(f"{key} must be text in quotes, not {value!r}.")
    if key == "count_sampling" and not isinstance(value, bool):
        raise ValueError(f"count_sampling must be true or false, not {value!r}.")


def _is_of_model(given: set[str]) -> bool:
    if ("model" in given) == ("file" in given):
        raise ValueError('A study needs either a model, as in model = "rayleigh", or a file, as in file = "trace.npy".')
    own, other, foreign = ("model", "file", _OF_FILE) if "model" in given else ("file", "model", _OF_MODEL)
    if stray := [key for key in foreign if key in given]:
        raise ValueError(f"{stray[0]} is a setting of a {other}, but this study has a {own}.")
    if "csit_variable" in given and "csit" not in given:
        raise ValueError("csit_variable needs csit. Name the channel's own file again if it holds the reports.")
    return own == "model"
