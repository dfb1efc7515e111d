"""A trace's slots as the kernels take them: slot first, in units of the noise, checked, and the reports delayed."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov.channels.checked import silenced
from txcov.engine.delay import DelayLine
from txcov.kernels import arrays
from txcov.kernels.arrays import MAX_MAGNITUDE
from txcov.kernels.batched import Matrices
from txcov.simd.jit import Entry
from txcov.simd.lanes import WIDTH, Real, read_lanes, sum_lanes, write_lanes
from txcov.simd.subroutine import inlined
from txcov.simd.views import Flat
from txcov.simd.workspace import Array

Mask = NDArray[np.bool_]

_ALL_NEEDED = np.empty((0, 0), np.bool_)  # in place of the arrivals, for a channel: it cannot be lost


class Piece(NamedTuple):
    """Some slots of some links. Channels have all five axes, and any dtype and strides."""

    channel: NDArray[Any]
    csit: NDArray[Any] | None = None  # None: the reports are exact
    lost: Mask | None = None  # (link, slot)


class Inputs(NamedTuple):
    """A chunk of slots, slot first."""

    channel: Matrices
    energy: float  # of the channel
    reports: Matrices  # those that arrive in these slots
    arrived: Mask


class Intake:
    """For one group of links, whose chunks must come in order."""

    def __init__(self, first_link: int, gain: float, delay: int, reports_name: str) -> None:
        self._first_link, self._gain, self._reports_name = first_link, gain, reports_name
        self._late_reports, self._late_arrivals = DelayLine(delay), DelayLine(delay)
        self._energy, self._interleave = _energy.bound(), _interleave.bound()

    def take(self, piece: Piece, chunk: slice, slot: int) -> Inputs:
        """The chunk begins with this `slot`."""
        # One block for all three copies. glibc keeps twice its largest block in hand, and would otherwise give each
        # chunk's memory back to the system, whose page faults can triple the time of a short run.
        links, _, *size = piece.channel.shape
        for_channel, for_reports, for_late = np.empty((3, chunk.stop - chunk.start, links, *size), np.complex128)
        channel, energy = self._staged(piece.channel, chunk, _ALL_NEEDED, for_channel)
        if not energy <= MAX_MAGNITUDE**2:
            raise self._refusal("channel", piece.channel[:, chunk], slot)
        reports, arrived = channel, np.empty(channel.shape[:2], np.bool_)
        arrived[...] = True if piece.lost is None else ~piece.lost[:, chunk].T
        if piece.csit is not None or piece.lost is not None:
            csit = piece.channel if piece.csit is None else piece.csit
            reports, reported = self._staged(csit, chunk, arrived, for_reports, as_it_is=piece.lost is None)
            if not reported <= MAX_MAGNITUDE**2:
                cure = " To mark a report as lost, make all of it NaN."
                raise self._refusal(self._reports_name, silenced(csit[:, chunk], ~arrived.T), slot, cure)
        return Inputs(channel, energy, self._late_reports.shift(reports, for_late), self._late_arrivals.shift(arrived))

    def _staged(
        self, array: NDArray[Any], chunk: slice, arrived: Mask, out: Matrices, *, as_it_is: bool = True
    ) -> tuple[Matrices, float]:
        """A chunk and its energy. With `as_it_is`, one that is already what the kernels take is not copied to `out`."""
        first, slots = chunk.start, chunk.stop - chunk.start
        if not _is_plain(array):
            with np.errstate(all="ignore"):
                array, first = np.array(array[:, chunk], np.complex128, order="C"), 0
        if as_it_is and len(array) == 1 and self._gain == 1:
            staged = array[0, first : first + slots, None]
            if (energy := self._energy(staged)) <= MAX_MAGNITUDE**2:
                return staged, energy
        return out, self._interleave(array, first, self._gain, arrived, out)

    def _refusal(self, name: str, array: NDArray[Any], first_slot: int, cure_for_nan: str = "") -> ValueError:
        with np.errstate(all="ignore"):
            size = abs(array).max(axis=(2, 3, 4)).T
        slot, link = np.unravel_index(np.argmax(np.where(np.isfinite(size), size, np.inf)), size.shape)
        place = f"in slot {first_slot + slot} (link {self._first_link + link})"
        if np.isfinite(size[slot, link]):
            return ValueError(f"The {name} is too large beside the noise {place}.")
        return ValueError(f"The {name} holds NaN or infinity {place}.{cure_for_nan}")


def _is_plain(array: NDArray[Any]) -> bool:
    return array.dtype == np.complex128 and array.flags.carray


@Entry
def _energy(array: Array) -> float:
    return arrays.energy(array)


@inlined
def _is_all_nan(report: Flat) -> bool:
    for i in range(0, len(report), 2):  # noqa: SIM110
        if report[i] == report[i] and report[i + 1] == report[i + 1]:
            return False
    return True


@inlined
def _copied_energy(source: Flat, gain: float, target: Flat) -> Real:
    """target = gain source. The lanes of the result add up to its energy."""
    whole, squares = len(target) & -WIDTH, 0.0
    for i in range(0, whole, WIDTH):
        x = gain * read_lanes(source, i)
        write_lanes(x, target, i)
        squares += x * x
    for i in range(whole, len(target)):
        target[i] = gain * source[i]
        squares += target[i] ** 2 / WIDTH
    return squares


@Entry
def _interleave(source: Array, first: int, gain: float, arrived: Array, out: Array) -> float:
    """out[t, link] = gain source[link, first + t], and its energy, which is NaN or infinite if any entry is.

    It is zero where no report `arrived`. One that is all NaN is struck from those.
    """
    total = 0.0
    for link in range(out.shape[1]):  # in the source's order, which the processor can fetch ahead
        for t in range(len(out)):
            row, target = source[link, first + t], out[t, link]
            if arrived.size == 0 or (arrived[t, link] and not _is_all_nan(row)):
                total += _copied_energy(row, gain, target)
            else:
                arrays.set_all(target, 0.0)
                arrived[t, link] = False
    return sum_lanes(total)
