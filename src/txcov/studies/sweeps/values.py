"""One value of a study's setting, which may stand for a file or be a Python object."""

from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

from txcov import _checks
from txcov.channels.csit.impairment import Impairment
from txcov.channels.csit.spec import as_text
from txcov.channels.models.model import Model
from txcov.comparison.policies.specs import is_array
from txcov.comparison.sources.opening import MODEL_NAMES
from txcov.link.code import Code
from txcov.studies.sweeps.fingerprint import channel_digest, fingerprint
from txcov.studies.sweeps.keys import FILES


class Value(NamedTuple):
    """What a table shows, what a comparison is given, and what a cell's key holds. For a number they are the same."""

    shown: Any
    given: Any
    identity: Any


def values_of(key: str, values: list[Any], home: Path) -> list[Value]:
    """Objects that would be shown alike are numbered."""
    found = [_value(key, value, home) for value in values]
    shown = [value.shown for value in found]
    if key in ("model", "csit_error", *FILES):
        return [
            value._replace(shown=f"{value.shown} #{place}") if shown.count(value.shown) > 1 else value
            for place, value in enumerate(found, 1)
        ]
    return found


def _value(key: str, value: Any, home: Path) -> Value:
    if value is None:
        raise ValueError(f"{key} must not be None. For its default, leave it out.")
    if key in FILES:
        if is_array(value):
            return Value(f"array of {_checks.dimensions(value.shape)}", value, channel_digest(value))
        if not isinstance(value, str):
            raise ValueError(f"{key} must be text in quotes, the name of a file. In Python, an array will do.")
        if not (path := home / value).is_file():
            raise ValueError(f"There is no file {path}.")
        return Value(value, path, channel_digest(path))
    if key == "model" and isinstance(value, Model):
        return Value(_as_text(value), value, fingerprint(value))
    if key == "csit_error" and isinstance(value, Impairment):
        return Value(as_text(value), value, fingerprint(value))
    if key == "csit_error" and isinstance(value, list) and any(isinstance(each, Impairment) for each in value):
        return Value(value, value, fingerprint(value))
    if isinstance(value, Code):
        return Value(_as_text(value), value, repr(value))
    if key == "model":
        _checks.choice("model", value, MODEL_NAMES)
    if key == "report_period":
        _checks.integer(key, value)
    return Value(value, value, value)


def _as_text(model: Model | Code) -> str:
    """Its class, and those of its plain settings that are not the defaults.

    >>> from txcov.models import CDL, Fading
    >>> _as_text(Fading(2, 4, memory=0.9)), _as_text(CDL("C", panel=(8, 2)))
    ('Fading(tx=4, memory=0.9)', 'CDL(profile=C, panel=(8, 2))')
    """
    declared: Any = fields(model) if is_dataclass(model) else ()
    changed = [
        f"{each.name}={value:g}" if isinstance(value, int | float) else f"{each.name}={value}"
        for each in declared
        if each.init and _is_short(value := getattr(model, each.name)) and value != each.default
    ]
    return type(model).__name__ + (f"({', '.join(changed)})" if changed else "")


def _is_short(value: object) -> bool:
    parts = value if isinstance(value, tuple) and len(value) == 2 else (value,)
    return isinstance(value, int | float) or all(isinstance(part, int | str) for part in parts)
