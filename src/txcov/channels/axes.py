"""Naming the axes of an array, and bringing them to (link, slot, subcarrier, rx, tx)."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._checks import MAX_ANTENNAS, MAX_SUBCARRIERS, choice, dimensions
from txcov.channels.shape import Shape

Names = tuple[str, ...]
"""One name for each axis of an array. Several axes named link merge into one."""

ORDER = ("link", "slot", "subcarrier", "rx", "tx")
WHOLE = ",".join(ORDER)
BARE = {3: ("slot", "rx", "tx"), 4: ("slot", "subcarrier", "rx", "tx"), 5: ORDER}
PRESETS = {
    "sionna": ("link", "link", "rx", "link", "tx", "slot", "subcarrier"),
    "quadriga": ("rx", "tx", "subcarrier", "slot"),
    "matlab-5g": ("subcarrier", "slot", "rx", "tx"),
    "deepmimo": ("link", "rx", "tx", "subcarrier", "slot"),
}
# DeepMIMO's slot axis is optional, and MATLAB drops trailing axes of length 1.
_FEWEST_AXES = {PRESETS["deepmimo"]: 4, PRESETS["quadriga"]: 2, PRESETS["matlab-5g"]: 2}


class AxesError(ValueError):
    """An array does not fit the axes given or assumed. `guesses` holds (condition, axes) pairs that may."""

    def __init__(self, cause: str, guesses: tuple[tuple[str, str], ...] = ()) -> None:
        super().__init__(cause, guesses)
        self.cause, self.guesses = cause, guesses

    def __str__(self) -> str:
        return self.explain("The channel", 'txcov.Trace(array, axes="{}")')

    def explain(self, subject: str, option: str) -> str:
        """The message about `subject`, with each guess spelled as `option`."""
        cures = [f"If {condition}, pass {option.format(axes)}." for condition, axes in self.guesses]
        return " ".join([f"{subject} {self.cause}.", *cures])


def parse(axes: str) -> Names:
    """The names in a preset or a comma-separated list."""
    if not isinstance(axes, str):
        raise ValueError(f'axes must be a string such as "slot,rx,tx" or "sionna", not {axes!r}.')
    return _parsed(axes)


@lru_cache
def _parsed(axes: str) -> Names:
    words = axes.lower().replace(",", " ").split() or [axes]
    if len(words) == 1 and words[0] not in ORDER:
        return PRESETS[choice("preset of axes", words[0], PRESETS)]
    names = tuple(choice("axis", word, (*ORDER, "reim")) for word in words)
    for name in names:
        if name != "link" and names.count(name) > 1:
            raise ValueError(f"The axes {axes!r} name {name} more than once. Only link may repeat.")
    return names


def names_for(axes: str, count: int) -> Names:
    """Like `parse`, for an array with `count` axes. Sionna's ray tracer has no batch axis."""
    names = parse(axes)
    return names[1:] if count == 6 and axes.strip().lower() == "sionna" else names


def resolve(shape: tuple[int, ...], axes: str | None) -> tuple[Names, Shape]:
    """The name of each axis of an array, and the shape of the trace that it holds."""
    return _resolved(tuple(shape), BARE.get(len(shape)) if axes is None else names_for(axes, len(shape)))


@lru_cache  # a short run would otherwise spend a tenth of its time here
def _resolved(shape: tuple[int, ...], names: Names | None) -> tuple[Names, Shape]:
    if 0 in shape:
        raise AxesError(f"is empty: its shape is {dimensions(shape)}")
    if names is None:
        raise AxesError(f"is {dimensions(shape)}, but an array with unnamed axes must have 3 to 5", guess(shape))
    if not _FEWEST_AXES.get(names, len(names)) <= len(shape) <= len(names):
        raise AxesError(f"is {dimensions(shape)}, which does not fit the {len(names)} axes {','.join(names)}")
    names = names[: len(shape)]
    if "reim" in names and shape[names.index("reim")] != 2:
        raise AxesError(f"is {dimensions(shape)}, but its reim axis must have length 2")
    lengths = _lengths(shape, names)
    if excess := _excess(lengths):
        raise AxesError(f"is {dimensions(shape)}, which would be {excess}", guess(shape, but=names))
    return names, lengths


def arrange(array: NDArray[Any], names: Names) -> NDArray[Any]:
    """`array` with the five axes of a trace: a view, unless links merge or parts join."""
    if "reim" in names:
        array = join(*np.moveaxis(array, names.index("reim"), 0))
        names = tuple(name for name in names if name != "reim")
    order = sorted(range(len(names)), key=lambda axis: ORDER.index(names[axis]))
    return array.transpose(order).reshape(_lengths(array.shape, names))


def join(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    """A complex array from its two parts."""
    whole = np.empty(real.shape, complex)
    whole.real, whole.imag = real, imaginary
    return whole


def guess(shape: tuple[int, ...], but: Names = ()) -> tuple[tuple[str, str], ...]:
    """The common layouts that an array of this shape could have, as (condition, axes) pairs."""
    from_intel = shape[-1:] == (30,) and max(shape[-3:-1], default=0) <= 3
    return tuple(
        (condition, axes)
        for condition, axes, count in (_INTEL if from_intel else ()) + _COMMON
        if count == len(shape)
        and (names := names_for(axes, count)[:count]) != but
        and not _excess(_lengths(shape, names))
        and ("reim" not in names or shape[-1] == 2)
    )


_INTEL = (
    ("it is one packet from the Intel 5300 tool's MATLAB reader", "tx,rx,subcarrier", 3),
    ("they are packets from the Intel 5300 tool's MATLAB reader", "slot,tx,rx,subcarrier", 4),
)
_COMMON = (
    ("it is one matrix", "rx,tx", 2),
    ("each row is a slot, with one receive antenna", "slot,tx", 2),
    ("each column is a slot, with one receive antenna", "tx,slot", 2),
    ("each row is a slot, with one antenna a side", "slot,subcarrier", 2),
    ("time is last", "rx,tx,slot", 3),
    ("time is first and subcarriers are last", "slot,rx,subcarrier", 3),
    ("time is last", "rx,tx,subcarrier,slot", 4),
    ("time is first and subcarriers are last", "slot,rx,tx,subcarrier", 4),
    ("it is from DeepMIMO", "deepmimo", 4),
    ("it is from DeepMIMO", "deepmimo", 5),
    ("subcarriers are last", "link,slot,rx,tx,subcarrier", 5),
    ("the antennas are first", "rx,tx,subcarrier,slot,link", 5),
    ("it is from Sionna RT", "sionna", 6),
    ("real and imaginary parts are last", "link,slot,subcarrier,rx,tx,reim", 6),
    ("it is from Sionna", "sionna", 7),
)


def _lengths(shape: tuple[int, ...], names: Names) -> Shape:
    lengths = dict.fromkeys((*ORDER, "reim"), 1)
    for name, length in zip(names, shape, strict=True):
        lengths[name] *= length
    return Shape(*[lengths[name] for name in ORDER])


def _excess(shape: Shape) -> str | None:
    for length, what, most in (
        (shape.tx, "transmit antennas", MAX_ANTENNAS),
        (shape.rx, "receive antennas", MAX_ANTENNAS),
        (shape.subcarriers, "subcarriers", MAX_SUBCARRIERS),
    ):
        if length > most:
            return f"{length} {what}, past the limit of {most}"
    return None
