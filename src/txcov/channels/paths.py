"""Impulse responses: from path gains and their delays to a frequency response.

H(f) = Σ_p a_p exp(-2πj f τ_p),    f = (k - K // 2) × spacing for subcarrier k of K
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov._checks import dimensions
from txcov._plurals import counted
from txcov.channels import boxes
from txcov.channels.axes import AxesError, Names, inserted, join, without
from txcov.channels.guesses import guess_paths
from txcov.channels.stored import Box, Stored

Floats = NDArray[np.float64]

_ABSENT = -1  # Sionna's delay for a path that does not exist
_LONGEST_SPREAD_S = 1e-3
_BLOCK_ENTRIES = 1 << 20
_SHARED_BY = (("slot",), ("rx", "tx"), ("slot", "rx", "tx"), ("link", "rx", "tx"), ("link", "slot", "rx", "tx"), ())


class Band(NamedTuple):
    """The paths' delays in seconds, and the subcarriers on which to take their response."""

    delays: ArrayLike | None = None
    subcarriers: int | None = None
    spacing_khz: float | None = None

    @property
    def is_given(self) -> bool:
        return not (self.delays is None and self.subcarriers is None and self.spacing_khz is None)


class Response(NamedTuple):
    """It has the axes of the gains, with subcarriers in place of paths."""

    array: Stored
    names: Names
    note: str
    doubt: AxesError | None


def response(gains: Stored, names: Names, band: Band) -> Response:
    """The response of the paths on evenly spaced subcarriers. It is computed in pieces, as they are read."""
    delays, subcarriers, spacing_khz = band
    if "path" not in names:
        raise AxesError(
            "has no axis named path, so it takes no --delays, --subcarriers or --spacing-khz",
            guess_paths(gains.shape, names),
        )
    if delays is None or subcarriers is None or (spacing_khz is None and subcarriers != 1):
        missing = (f"--{name.replace('_', '-')}" for name, value in band._asdict().items() if value is None)
        raise AxesError(f"has a path axis, so its frequency response needs {', '.join(missing)}")
    count = _checks.integer("subcarriers", subcarriers, most=_checks.MAX_SUBCARRIERS)
    spacing = 0.0 if spacing_khz is None else _checks.positive("spacing_khz", spacing_khz)
    if "reim" in names:
        axis = names.index("reim")
        gains = Stored(without(gains.shape, axis), np.dtype(complex), partial(_fetch_joined, gains, axis))
        names = without(names, axis)
    axis, seconds = names.index("path"), _in_seconds(delays, gains.shape, names)
    frequencies = (np.arange(count) - count // 2) * spacing * 1e3
    shape = inserted(without(gains.shape, axis), axis, count)

    present = seconds[~np.isnan(seconds)]
    where = f"{counted(count, 'subcarrier')}, {spacing:g} kHz apart" if count > 1 else "the carrier"
    note = (
        f"Summed {counted(gains.shape[axis], 'path')}, with delays from {present.min() * 1e9:,.0f} to "
        f"{present.max() * 1e9:,.0f} ns, into the response on {where}."
        + " Left out the paths whose delay is -1 or NaN."
        * (present.size < seconds.size)
    )
    spread = np.ptp(present)
    doubt = AxesError(f"has delays that span {spread:.3g} s, which is very long. They must be in seconds")
    return Response(
        Stored(shape, np.dtype(complex), partial(_fetch, gains, seconds, axis, frequencies)),
        inserted(without(names, axis), axis, "subcarrier"),
        note,
        doubt if spread > _LONGEST_SPREAD_S else None,
    )


def layouts(delays: tuple[int, ...], gains: tuple[int, ...], names: Names) -> set[tuple[int, ...]]:
    """The shapes, with an axis for each of the gains', that delays of this shape can be meant to have."""
    axis = names.index("path")
    broadcasts = len(delays) == len(gains) and all(d in (1, g) for d, g in zip(delays, gains, strict=True))
    if broadcasts and delays[axis] == gains[axis]:
        return {delays}
    shapes = list(_shapes(gains, names))
    exact = {full for own, full in shapes if own == delays}
    return exact or {full for own, full in shapes if _squeezed(own) == _squeezed(delays)}


def _shapes(gains: tuple[int, ...], names: Names) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """For each usual way to share delays: their shape, and the same with ones for the axes that share them."""
    for shared in _SHARED_BY:
        own = tuple(length for length, name in zip(gains, names, strict=True) if name not in shared)
        yield own, tuple(1 if name in shared else length for length, name in zip(gains, names, strict=True))


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length > 1]


def _in_seconds(delays: ArrayLike, gains: tuple[int, ...], names: Names) -> Floats:
    """The delays with an axis for each of the gains', and NaN for absent paths."""
    array = _checks.numbers("delays", delays)
    if array.dtype.kind == "c":
        raise ValueError("The delays must be real numbers, in seconds, but they are complex.")
    shapes = layouts(array.shape, gains, names) if array.size else set()
    if len(shapes) != 1:
        cause = "could belong to its links or to its slots" if shapes else "do not fit it"
        raise AxesError(
            f"is {dimensions(gains)} ({','.join(names)}), and delays of {dimensions(array.shape)} {cause}. Give one "
            f"for each of its {counted(gains[names.index('path')], 'path')}, or give them the same axes, with "
            "length 1 where they are shared"
        )
    seconds = np.where(array == _ABSENT, np.nan, array).astype(float).reshape(shapes.pop())
    if np.isnan(seconds).all():
        raise ValueError("Every delay is -1 or NaN, so there is no path.")
    if (longest := np.nanmax(abs(seconds))) >= 1:
        raise ValueError(f"The delays must be in seconds, but one is {longest:g}. Multiply nanoseconds by 1e-9.")
    return seconds


def _fetch(gains: Stored, seconds: Floats, axis: int, frequencies: Floats, box: Box) -> NDArray[np.complex128]:
    paths, tones = slice(0, gains.shape[axis]), frequencies[box[axis], None]

    def of_gains(part: Box) -> Box:
        return inserted(without(part, axis), axis, paths)

    def delays(part: Box) -> Floats:
        return seconds[*(span if n > 1 else slice(None) for span, n in zip(of_gains(part), seconds.shape, strict=True))]

    def small(part: Box) -> bool:
        return max(math.prod(boxes.extent(of_gains(part))), delays(part).size * len(tones)) <= _BLOCK_ENTRIES

    channel = np.empty(boxes.extent(box), complex)
    for part, place in boxes.split(box, small, grain=inserted((1,) * (len(box) - 1), axis, len(frequencies))):
        a, tau = (np.moveaxis(array, axis, -1) for array in (gains.fetch(of_gains(part)), delays(part)))
        steering = np.exp(-2j * np.pi * tones * np.nan_to_num(tau)[..., None, :])
        with np.errstate(invalid="ignore", over="ignore"):
            summed = steering @ np.where(np.isnan(tau), 0, a).astype(complex)[..., None]
        channel[place] = np.moveaxis(summed[..., 0], -1, axis)
    return channel


def _fetch_joined(parts: Stored, axis: int, box: Box) -> NDArray[Any]:
    return join(*np.moveaxis(parts.fetch(inserted(box, axis, slice(0, 2))), axis, 0))
