"""Checks on values that users pass. Each returns the value in its plain type, or raises a ValueError."""

import difflib
import math
import os
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov._errors import ArgumentError

MAX_ANTENNAS = 1024
MAX_SUBCARRIERS = 8192
MAX_DELAY = 10_000
_POWER_RANGE = 1e-40, 1e40  # keeps products of powers and gains far from overflow


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite real number from `least` to `most`."""
    if getattr(value, "ndim", None) == 0:  # an array or a tensor that holds one number
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, Real)) or not math.isfinite(value):
        raise ArgumentError(f"%s must be a finite number, not {value!r}.", name)
    _within(name, float(value), least, most)
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite real number above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise ArgumentError(f"%s must be positive, not {checked:g}.", name)
    return checked


def integer(name: str, value: object, least: float = 1, most: float = math.inf) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ArgumentError(f"%s must be a whole number, not {value!r}.", name)
    _within(name, int(value), least, most)
    return int(value)


def choice(what: str, value: object, choices: Iterable[str]) -> str:
    """One of `choices`. The message for any other lists them, and suggests the nearest."""
    valid = list(choices)
    if isinstance(value, str) and value in valid:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), valid, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"Unknown {what} {value!r}.{hint} The choices are {', '.join(valid)}.")


def numbers(name: str, value: Any) -> NDArray[Any]:
    """An array of numbers, without a copy where `value` already is one. CPU tensors of PyTorch are welcome."""
    array = value if type(value) is np.ndarray else _as_array(name, value)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold real or complex numbers, not {array.dtype.name} values.")
    return array


def _as_array(name: str, value: Any) -> NDArray[Any]:
    if hasattr(value, "detach") and hasattr(value, "resolve_conj"):
        if value.device.type != "cpu":
            raise ValueError(f"{name} is a tensor on {value.device}. Pass tensor.cpu().")
        value = value.detach().resolve_conj().resolve_neg()
    if isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be an array. To read a file, pass txcov.load({os.fspath(value)!r}).")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Fill or remove them.")
    try:
        return np.asarray(value)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} is not a regular array of numbers: {error}") from None


def probabilities(value: ArrayLike | None, count: int) -> NDArray[np.float64]:
    """One probability for each of `count` matrices. None means equally likely."""
    if value is None:
        return np.full(count, 1 / count)
    probabilities = numbers("probabilities", value)
    if probabilities.shape != (count,):
        raise ArgumentError(
            f"%s must hold one number for each of the {count} matrices, not {dimensions(probabilities.shape)}.",
            "probabilities",
        )
    if np.iscomplexobj(probabilities) or not (probabilities >= 0).all():
        raise ArgumentError("%s must be real numbers from 0 to 1.", "probabilities")
    if abs(probabilities.sum() - 1) > 1e-6:
        raise ArgumentError(f"%s must sum to 1, not {probabilities.sum():.7g}.", "probabilities")
    return probabilities.astype(np.float64)


def power_limits(avg_power: object, peak_power: object) -> tuple[float, float]:
    """An average power, and a peak that is not below it."""
    avg = number("avg_power", positive("avg_power", avg_power), *_POWER_RANGE)
    peak = number("peak_power", positive("peak_power", peak_power), *_POWER_RANGE)
    if peak < avg:
        low, high = told_apart(peak, avg)
        raise ArgumentError(f"%s ({low}) must be at least %s ({high}).", "peak_power", "avg_power")
    return avg, peak


def slot_mask(name: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """True or False for each (link, slot). One row serves every link."""
    mask = np.asarray(value)
    if mask.dtype != np.bool_ or mask.shape not in (shape, shape[1:]):
        raise ValueError(
            f"{name} must hold one boolean for each slot, True or False, with the shape {shape[1:]} or {shape}, "
            f"not {mask.dtype.name} values with the shape {mask.shape}."
        )
    return np.broadcast_to(mask, shape)


def dimensions(shape: Iterable[int]) -> str:
    """A shape as messages write it: 4×4×1773."""
    return "×".join(map(str, shape)) or "a scalar"


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Two numbers for a message that contrasts them, with as many digits as it takes to see that they differ.

    >>> told_apart(1_000_001, 1_000_000), told_apart(0.5, 1e40), told_apart(1 + 1e-9, 1)
    (('1,000,001', '1,000,000'), ('0.5', '1e+40'), ('1.000000001', '1'))
    """
    for digits in range(6, 18):
        one, other = (_written(value, digits) for value in (first, second))
        if one != other:
            break
    return one, other


def _written(value: float, digits: int) -> str:
    if isinstance(value, int) and abs(value) >= 10**20:  # it may be past the range of a float
        return f"{Decimal(value):.{digits}g}"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.{digits}g}"


def _within(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        side, limit = ("least", least) if value < least else ("most", most)
        found, allowed = told_apart(value, limit)
        raise ArgumentError(f"%s must be at {side} {allowed}, not {found}.", name)
