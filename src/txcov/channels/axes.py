"""Naming the axes of an array, and bringing them to (link, slot, subcarrier, rx, tx)."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._checks import MAX_ANTENNAS, MAX_SUBCARRIERS, choice, dimensions
from txcov.channels.shape import Shape

Names = tuple[str, ...]
"""One name for each axis of an array. Axes of one name merge, the last varying fastest."""

Guesses = tuple[tuple[str, str], ...]
"""Axes that may be meant, each after its condition."""

ORDER = ("link", "slot", "subcarrier", "rx", "tx")
WHOLE = ",".join(ORDER)
BARE = {3: ("slot", "rx", "tx"), 4: ("slot", "subcarrier", "rx", "tx"), 5: ORDER}
PRESETS = {
    "sionna": ("link", "link", "rx", "link", "tx", "slot", "subcarrier"),
    "quadriga": ("rx", "tx", "subcarrier", "slot"),
    "matlab-5g": ("subcarrier", "slot", "rx", "tx"),
    "deepmimo": ("link", "rx", "tx", "subcarrier", "slot"),
    "sionna-paths": ("link", "link", "rx", "link", "tx", "path", "slot"),
    "quadriga-paths": ("rx", "tx", "path", "slot"),
    "matlab-paths": ("slot", "path", "tx", "rx"),
}
_SINGLE = ("path", "reim")
# DeepMIMO's slot axis is optional, and MATLAB drops trailing axes of length 1.
_FEWEST = {"deepmimo": 4, "quadriga": 2, "matlab-5g": 2, "quadriga-paths": 3, "matlab-paths": 2}
_FEWEST_AXES = {PRESETS[preset]: count for preset, count in _FEWEST.items()}


class AxesError(ValueError):
    """An array is not, or may not be, what the axes given or assumed say. The `cause` follows the array's name."""

    def __init__(self, cause: str, guesses: Guesses = ()) -> None:
        super().__init__(cause, guesses)
        self.cause, self.guesses = cause, guesses

    def __str__(self) -> str:
        return self.explain("The channel", flags=False)

    def explain(self, subject: str, *, flags: bool, delays: str = "VARIABLE") -> str:
        """The message about `subject`, with each guess spelled for the command line or for Python."""
        cures = [f"If {condition}, pass {_spelled(axes, flags, delays)}." for condition, axes in self.guesses]
        return " ".join([f"{subject} {self.cause}.", *cures])


def _spelled(axes: str, flags: bool, delays: str) -> str:
    paths = "path" in parse(axes)
    if flags:
        return f"--axes {axes}" + paths * f" --delays {delays} --subcarriers N --spacing-khz KHZ"
    return f'txcov.Trace(array, axes="{axes}"{paths * ", delays=..., subcarriers=..., spacing_khz=..."})'


def parse(axes: str) -> Names:
    """The names in a preset or a comma-separated list."""
    if not isinstance(axes, str):
        raise ValueError(f'axes must be a string such as "slot,rx,tx" or "sionna", not {axes!r}.')
    return _parsed(axes)


@lru_cache
def _parsed(axes: str) -> Names:
    words = axes.lower().replace(",", " ").split() or [axes]
    if len(words) == 1 and words[0] not in (*ORDER, *_SINGLE):
        return PRESETS[choice("preset of axes", words[0], PRESETS)]
    names = tuple(choice("axis", word, (*ORDER, *_SINGLE)) for word in words)
    for name in _SINGLE:
        if names.count(name) > 1:
            raise ValueError(f"The axes {axes!r} name {name} more than once.")
    if "path" in names and "subcarrier" in names:
        raise ValueError(f"The axes {axes!r} name both path and subcarrier, but the paths become the subcarriers.")
    return names


def names_for(axes: str, count: int) -> Names:
    """Like `parse`, for an array with `count` axes. Sionna's ray tracer has no batch axis."""
    names = parse(axes)
    return names[1:] if count == 6 and axes.strip().lower().startswith("sionna") else names


@lru_cache  # a short run would otherwise spend a tenth of its time here
def fitted(shape: tuple[int, ...], axes: str) -> Names:
    """The name of each axis of an array of this shape."""
    names = names_for(axes, len(shape))
    if not _FEWEST_AXES.get(names, len(names)) <= len(shape) <= len(names):
        raise AxesError(f"is {dimensions(shape)}, which does not fit the {len(names)} axes {','.join(names)}")
    names = names[: len(shape)]
    if "reim" in names and shape[names.index("reim")] != 2:
        raise AxesError(f"is {dimensions(shape)}, but its reim axis must have length 2")
    return names


@lru_cache
def lengths(shape: tuple[int, ...], names: Names) -> Shape:
    """The shape of the trace that an array holds."""
    merged = dict.fromkeys((*ORDER, *_SINGLE), 1)
    for name, length in zip(names, shape, strict=True):
        merged[name] *= length
    return Shape(*[merged[name] for name in ORDER])


def excess(shape: Shape) -> str | None:
    """What a trace of this shape has too many of."""
    for length, what, most in (
        (shape.tx, "transmit antennas", MAX_ANTENNAS),
        (shape.rx, "receive antennas", MAX_ANTENNAS),
        (shape.subcarriers, "subcarriers", MAX_SUBCARRIERS),
    ):
        if length > most:
            return f"{length} {what}, past the limit of {most}"
    return None


def arrange(array: NDArray[Any], names: Names) -> NDArray[Any]:
    """`array` with the five axes of a trace: a view, unless axes merge or parts join."""
    if "reim" in names:
        array = join(*np.moveaxis(array, names.index("reim"), 0))
        names = without(names, names.index("reim"))
    order = sorted(range(len(names)), key=lambda axis: ORDER.index(names[axis]))
    return array.transpose(order).reshape(lengths(array.shape, names))


def join(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    """A complex array from its two parts."""
    whole = np.empty(real.shape, complex)
    whole.real, whole.imag = real, imaginary
    return whole


def without(items: tuple[Any, ...], axis: int) -> tuple[Any, ...]:
    return (*items[:axis], *items[axis + 1 :])


def inserted(items: tuple[Any, ...], axis: int, item: Any) -> tuple[Any, ...]:
    return (*items[:axis], item, *items[axis:])
