"""From an array and what the user said of it to the array that a trace holds, with any doubt about that reading."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov._checks import dimensions
from txcov.channels import impulses, paths, plausibility, values
from txcov.channels.axes import AxesError, Names
from txcov.channels.paths import Band
from txcov.channels.stored import Stored, in_memory

_NOUNS = {"slot": "slots", "subcarrier": "subcarriers", "rx": "receive antennas", "tx": "transmit antennas"}


class Interpretation(NamedTuple):
    array: NDArray[Any] | Stored
    names: Names
    notes: tuple[str, ...] = ()
    doubts: tuple[AxesError, ...] = ()


def interpret(
    array: NDArray[Any] | Stored,
    axes: str | None,
    band: Band,
    *,
    limited: bool = True,
    slots_first: bool = False,
    quick: bool = False,
) -> Interpretation:
    """Name the axes, and turn paths into subcarriers.

    Args:
        limited: whether too many antennas or subcarriers are refused. A selection may yet bring them down.
        slots_first: whether the first axis is known to be time.
        quick: whether to leave out the search for an impulse response, which would slow a short run.
    """
    real = array.dtype.kind != "c"
    names = plausibility.resolve(array.shape, axes, real=real, limited=limited)
    if "reim" in names and not real:
        raise AxesError("is complex already, so it cannot have a reim axis")
    notes = [] if axes is None else _merged(array.shape, names)
    if real and "reim" not in names:
        notes.append(
            "The values are real. If imaginary parts are stored apart, "
            "name a reim axis in --axes, or pass --variable RE,IM."
        )
    with np.errstate(all="ignore"):  # the values are not checked yet
        of_values = values.doubt(array, names, named=axes is not None)
        of_paths = None if quick else impulses.doubt(array, names)
    doubts = [plausibility.doubt(array.shape, real, slots_first) if axes is None else None, of_values, of_paths]
    if "path" in names or band.is_given:
        try:
            found = paths.response(array if isinstance(array, Stored) else in_memory(array), names, band)
        except AxesError as error:  # parts that are taken for links do not fit their delays
            raise AxesError(error.cause, error.guesses or (of_values.guesses if of_values else ())) from None
        array, names = found.array, found.names
        notes.append(found.note)
        doubts.append(found.doubt)
    return Interpretation(array, names, tuple(notes), tuple(filter(None, doubts)))


def _merged(shape: tuple[int, ...], names: Names) -> list[str]:
    """The order matters to a codebook, and to anything that follows time or frequency."""
    notes = []
    for name, noun in _NOUNS.items():
        if len(factors := [n for n, other in zip(shape, names, strict=True) if other == name and n > 1]) > 1:
            notes.append(f"Merged the {dimensions(factors)} {noun} into one axis, the last varying fastest.")
    return notes
