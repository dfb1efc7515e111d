"""An option's value, checked, from Python's form or the command line's text."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.channels.csit.impairment import Chain, Impairment
from txcov.channels.csit.spec import parse
from txcov.comparison.options.declared import OPTIONS, Kind, Option

_DBM = re.compile(r"(.*?)\s*dBm\s*", re.IGNORECASE)
_PAIR = re.compile(r"\s*(\d+)\s*[xX×]\s*(\d+)\s*")


def parsed(name: str, value: Any) -> Any:
    return _PARSERS[OPTIONS[name].kind](name, value, OPTIONS[name])


def _flag(name: str, value: Any, _: Option) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(f"%s must be true or false, not {value!r}.", name)
    return bool(value)


def _number(name: str, value: Any, option: Option) -> Any:
    if option.may_be_list and np.iterable(value) and not isinstance(value, str):
        return value  # a matrix, which the model checks
    return _checks.number(name, value, *option.limits)


def _power(name: str, value: Any, _: Option) -> float:
    if isinstance(value, str):
        level = _DBM.fullmatch(value)
        try:
            value = 10 ** (float(level[1].replace("−", "-")) / 10) if level else float(value)
        except (ValueError, OverflowError):
            raise ArgumentError(f"%s must be a number, or a level such as 43dBm, not {value!r}.", name) from None
    return _checks.positive(name, value)


def _powers(name: str, value: Any, option: Option) -> float | tuple[float, ...]:
    """One power, or several."""
    if isinstance(value, str) and "," in value:
        value = value.split(",")
    if isinstance(value, str) or not np.iterable(value):
        return _power(name, value, option)
    return tuple(_power(name, each, option) for each in value)


def _numbers(name: str, value: Any, _: Option) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.isdecimal() else [float(word) for word in value.split(",")]
    except ValueError:
        raise ArgumentError(f"%s must be numbers with commas between them, not {value!r}.", name) from None


def _step(name: str, value: Any, _: Option) -> float | str:
    if not isinstance(value, str):
        return _checks.positive(name, value)
    if value == "inv-sqrt":
        return value
    with suppress(ValueError):
        return _checks.positive(name, float(value))
    raise ArgumentError(f"%s must be a positive number or inv-sqrt, not {value!r}.", name)


def _text(name: str, value: Any, _: Option) -> str:
    if not isinstance(value, str):
        raise ArgumentError(f"%s must be text, not {value!r}.", name)
    return value


def _names(name: str, value: Any, option: Option) -> tuple[str, ...]:
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple | set) or not words:
        raise ArgumentError(f"%s must be one name or more, not {value!r}.", name)
    return tuple(dict.fromkeys(_text(name, word, option).strip() for word in words))


def _pair(name: str, value: Any, _: Option) -> Any:
    if not isinstance(value, str):
        return value  # which the model checks
    if not (found := _PAIR.fullmatch(value)):
        raise ArgumentError(f"%s must be two whole numbers such as 8x2, not {value!r}.", name)
    return int(found[1]), int(found[2])


def _error(name: str, value: Any, option: Option) -> Impairment:
    """Text, an error, or a list of either to apply in order."""
    if isinstance(value, list | tuple):
        if value and all(isinstance(each, str) for each in value):
            return parse(",".join(value))  # one chain, which draws as the same text with commas does
        return Chain(*(_error(name, each, option) for each in value))
    return value if isinstance(value, Impairment) else parse(value)


def _path(name: str, value: Any, _: Option) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ArgumentError(f"%s must be the name of a file, not {value!r}.", name)
    return Path(value)


_PARSERS: dict[Kind, Callable[[str, Any, Option], Any]] = {
    "any": lambda name, value, _: value,  # which its taker checks
    "flag": _flag,
    "integer": lambda name, value, option: _checks.integer(name, value, *option.limits),
    "number": _number,
    "positive": lambda name, value, _: _checks.positive(name, value),
    "power": _power,
    "powers": _powers,
    "numbers": _numbers,
    "step": _step,
    "names": _names,
    "pair": _pair,
    "text": _text,
    "error": _error,
    "trace": lambda name, value, _: Path(value) if isinstance(value, str | os.PathLike) else value,
    "path": _path,
}
