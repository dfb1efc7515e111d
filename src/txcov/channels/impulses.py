"""Telling that an array which is read as a frequency response holds an impulse response."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov.channels.axes import PRESETS, AxesError, Guesses, Names, fitted, join
from txcov.channels.guesses import guess_paths
from txcov.channels.stored import Stored, sample

_FEWEST_PATHS, _FEWEST_TAPS = 4, 16
_SIONNA = (PRESETS["sionna"], PRESETS["sionna"][1:])
_COST = "Paths that are taken for subcarriers or slots give wrong rates"


class Impulse(AxesError):
    """The doubt that an array holds an impulse response."""


def doubt(array: NDArray[Any] | Stored, names: Names) -> AxesError | None:
    """What in the values speaks for an impulse response: its power falls along an axis, as delay profiles do."""
    for name in ("subcarrier", "slot") if names in _SIONNA else ("subcarrier",):
        if names.count(name) == 1 and array.shape[axis := names.index(name)] >= _FEWEST_PATHS:
            rows = along(array, names, axis)
            if _decays(rows) or (name == "subcarrier" and _is_one_pulse(rows)):
                guesses = tuple(
                    guess for guess in guess_paths(array.shape, names) if _path_axis(array.shape, guess[1]) == axis
                )
                return suspicion(f"most of its power is in the first of its {array.shape[axis]} {name}s", guesses)
    return None


def suspicion(reason: str, guesses: Guesses) -> AxesError:
    return Impulse(f"looks like an impulse response: {reason}. {_COST}", guesses)


def along(array: NDArray[Any] | Stored, names: Names, axis: int) -> NDArray[np.complex128]:
    """A sample, with a row for each index on `axis`. It is zero where the array is not finite."""
    values = np.moveaxis(sample(array, keep=axis), axis, 0)
    if "reim" in names:
        values = join(*np.moveaxis(values, names.index("reim") + (names.index("reim") < axis), 0))
    rows = np.where(np.isfinite(values), values, 0).astype(complex).reshape(len(values), -1)
    return rows / (abs(rows).max() or 1)


def is_smooth(rows: NDArray[np.complex128]) -> bool:
    """Whether each row is much like the next, as neighbouring subcarriers are and paths are not."""
    norms = np.linalg.norm(rows, axis=1)
    return bool(abs(np.vdot(rows[:-1], rows[1:])) > 0.8 * (norms[:-1] @ norms[1:]))


def _path_axis(shape: tuple[int, ...], axes: str) -> int:
    return fitted(shape, axes).index("path")


def _decays(rows: NDArray[np.complex128]) -> bool:
    """Whether the rows fade independently, and the first half has more power than such fading can explain."""
    rows = rows[rows.any(axis=1)]
    if (half := len(rows) // 2) < _FEWEST_PATHS // 2:
        return False
    norms = np.linalg.norm(rows, axis=1)
    if not norms.all():
        return False
    units = rows / norms[:, None]
    # Independent rows with d degrees of freedom overlap by 1 / d, and each one's power has the variance 1 / d.
    overlap = np.mean(abs(np.einsum("ij,ij->i", units[:-1].conj(), units[1:])) ** 2)
    fall = 2 * math.log(np.linalg.norm(norms[:half]) / np.linalg.norm(norms[-half:]))
    return bool(overlap < 0.3 and fall > max(math.log(2.5), 5 * math.sqrt(2 * overlap / half)))


def _is_one_pulse(rows: NDArray[np.complex128]) -> bool:
    """An inverse DFT puts nearly all the power in the first taps. A timing error moves them, and they wrap around."""
    if len(rows) < _FEWEST_TAPS:
        return False
    power, reach = (abs(rows) ** 2).sum(axis=1), len(rows) // 8
    quarters = np.convolve(np.roll(power, reach)[: 2 * reach + len(rows) // 4], np.ones(len(rows) // 4), "valid")
    return bool(quarters.max() > 0.95 * power.sum())
