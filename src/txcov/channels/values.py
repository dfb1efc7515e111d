"""Telling from its values that an array is not a complex channel: parts on an axis, magnitudes, or shifted parts."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov.channels.axes import AxesError, Guesses, Names, lengths
from txcov.channels.guesses import with_parts
from txcov.channels.stored import Stored, sample

Floats = NDArray[np.float64]

_FEWEST_LEVELS = 16  # an array with fewer different values was written by hand, or is a codebook's
_FEWEST_VALUES = 48
_CENTRES = (0.5, 2**7, 2**11, 2**15)  # of data scaled to lie from 0 to 1, and of unsigned samples
_FROM_BOTH = "Form the complex channel as magnitude * exp(1j * phase)"


def doubt(array: NDArray[Any] | Stored, names: Names, *, named: bool) -> AxesError | None:
    """What speaks against the values being a complex channel. `named` says that the user gave the axes."""
    if isinstance(array, np.ndarray) and array.dtype.kind == "c" and _is_plainly_complex(array):
        return None
    values = sample(array)
    if "reim" in names:
        parts = np.moveaxis(values, names.index("reim"), 0).astype(float)
    else:
        values = values.astype(complex)
        parts = np.stack([values.real, values.imag]) if np.nan_to_num(values.imag).any() else values.real[None]
    parts = parts[:, np.isfinite(parts).all(axis=0) & parts.any(axis=0)]  # padding says nothing
    if parts.size < _FEWEST_VALUES or len(np.unique(parts)) < _FEWEST_LEVELS:
        return None
    shape = lengths(array.shape, names)
    if len(parts) == 2:
        cause = (_shifted(parts) or _polar(*parts)) if math.prod(shape[2:]) > 1 else None
        return AxesError(cause) if cause else None

    guesses = _parts_on_an_axis(array.shape, names, named) if array.dtype.kind != "c" else ()
    full = parts.size > 0.75 * values.size  # the gains of parallel channels lie on a diagonal
    cause = _decibels(parts[0]) or (_one_part(parts, bool(guesses)) if full and shape.rx * shape.tx > 1 else None)
    if cause:
        return AxesError(cause, guesses if _shifted(parts) else ())
    cause = f"is {dimensions(array.shape)} and real, so an axis may hold real and imaginary parts"
    return AxesError(cause, guesses) if guesses else None


def _is_plainly_complex(array: NDArray[Any]) -> bool:
    """A value to the left of the imaginary axis clears a complex array, at no cost to a short run."""
    values = map(array.item, range(0, array.size, 1 + array.size // 16))
    return any(value.real < 0 and value.imag != 0 for value in values)


def _shifted(parts: Floats) -> str | None:
    means = parts.mean(axis=1)
    for centre in _CENTRES:
        if (abs(means / centre - 1) < 0.1).all() and np.quantile(abs(parts / centre - 1), 0.99) <= 1:
            return _centred_on(f"{centre:g}")
    # Scaling the least part to 0 and the greatest to 1 puts the centre only near 0.5.
    spans = len(parts) == 2 and 0 <= parts.min() < 0.15 and 0.85 < parts.max() <= 1
    return _centred_on(f"{means.mean():.2f}") if spans and np.ptp(means) < 0.05 and 0.3 < means[0] < 0.7 else None


def _centred_on(centre: str) -> str:
    return (
        f"has values that centre on {centre} and not on 0, which acts as a strong fixed path. If they were "
        f"shifted, as for a neural network or by an unsigned format, subtract {centre} from both parts"
    )


def _polar(first: Floats, second: Floats) -> str | None:
    if (first.min() >= 0 or _decibels(first)) and _are_phases(second):
        return f"has parts that look like magnitude and phase, not real and imaginary. {_FROM_BOTH}"
    return None


def _decibels(values: Floats) -> str | None:
    """Fading in dB has a long lower tail, and path loss or a receiver's gain moves it far from zero."""
    spread = values.std()
    skew = np.mean(((values - values.mean()) / spread) ** 3) if spread else 0.0
    tail = 2 < spread < 20 and skew < -0.6 - 8 / math.sqrt(len(values)) and _is_lopsided(values)
    lost = np.mean(values < 0) > 0.9 and -250 < values.mean() < -3
    amplified = 0 < np.mean(values < 0) < 0.1 and 3 < values.mean() < 100 and skew < -0.3
    if tail or lost or amplified:
        return f"is real, and looks like magnitudes in dB. {_FROM_BOTH}, where the magnitude is 10 ** (dB / 20)"
    return None


def _is_lopsided(values: Floats) -> bool:
    """A few large values can skew a symmetric sample, but they do not move its quantiles."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return bool(middle - low > 1.25 * (high - middle))


def _one_part(parts: Floats, may_be_two: bool) -> str | None:
    """Without phases, the antennas' signals seem always to add up."""
    if may_be_two and (cause := _shifted(parts)):
        return cause
    if _are_phases(parts[0]):
        return f"is real, and looks like phases alone. {_FROM_BOTH}"
    if parts.min() >= 0:
        shifted = ". If they are parts that were shifted to centre on 0.5, subtract that" if parts.max() <= 1 else ""
        return f"is real and never negative, so it may be magnitudes alone, perhaps in dB. {_FROM_BOTH}{shifted}"
    return None


def _are_phases(values: Floats) -> bool:
    """They fill one turn, in radians or degrees, and stop at its ends."""
    return _fill_a_turn(values) or _fill_a_turn(np.radians(values))


def _fill_a_turn(values: Floats) -> bool:
    low, high = values.min(), values.max()
    fills = any(start - 1e-3 <= low < start + 0.3 and -0.3 < high - start - math.tau <= 1e-3 for start in (-math.pi, 0))
    return fills and bool(values.std() > 1.5)


def _parts_on_an_axis(shape: tuple[int, ...], names: Names, named: bool) -> Guesses:
    """A real channel with two antennas on a side is sound if the user says so, or if it is small and flat."""
    if named:
        return tuple(
            (f"the two on axis {axis} are the parts", ",".join((*names[:axis], "reim", *names[axis + 1 :])))
            for axis, name in enumerate(names)
            if shape[axis] == 2 and name not in ("rx", "tx")
        )
    trace = lengths(shape, names)
    flat = len(shape) == 3 or (len(shape) == 5 and trace.subcarriers == 1 and trace.links <= 8)  # more may be slots
    if flat and 2 not in trace[:2] and trace.rx <= 4 and trace.tx <= 8:
        return ()
    return with_parts(shape)
