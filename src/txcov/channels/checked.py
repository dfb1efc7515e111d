"""Reading a trace's values with checks: a channel is finite, and so is a report unless all of it is NaN."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov.channels.trace import Trace, pieces, read

_ALL = slice(None)


class NotFiniteError(ValueError):
    """A channel holds NaN or infinity."""

    def __init__(self, cause: str, cure: str = "Leave that slot out.") -> None:
        super().__init__(cause, cure)
        self.cause, self.cure = cause, cure

    def __str__(self) -> str:
        return f"{self.cause} {self.cure}"


def read_finite(trace: Trace, links: slice, slots: slice) -> NDArray[np.complex128]:
    """Like `read`, but contiguous, in double precision, and refused if it holds NaN or infinity."""
    piece = _read_double(trace, links, slots)
    finite = np.isfinite(piece.view(float))
    if not finite.all():
        raise NotFiniteError(f"The channel has NaN or infinity in {_first(~finite.all(axis=(2, 3, 4)), links, slots)}.")
    return piece


def read_reports(trace: Trace, links: slice, slots: slice) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """Like `read_finite`, but a slot may be all NaN. Also gives the `lost_reports`."""
    piece = _read_double(trace, links, slots)
    return piece, lost_reports(piece, links, slots)


def lost_reports(piece: NDArray[Any], links: slice = _ALL, slots: slice = _ALL) -> NDArray[np.bool_]:
    """True for each (link, slot) that is all NaN. Any other NaN or infinity is refused, by its place in the trace."""
    finite = np.isfinite(piece)
    if finite.all():
        return np.zeros(piece.shape[:2], bool)
    lost = np.isnan(piece).all(axis=(2, 3, 4))
    if (broken := ~finite.all(axis=(2, 3, 4)) & ~lost).any():
        raise ValueError(
            f"There is NaN or infinity in {_first(broken, links, slots)}. "
            "Only a lost report may hold NaN, and then in all of its entries."
        )
    return lost


def silenced(reports: NDArray[Any], lost: NDArray[np.bool_] | None) -> NDArray[Any]:
    """A piece with zeros in each (link, slot) that is `lost`."""
    return reports if lost is None else np.where(lost[..., None, None, None], 0, reports)


def count_lost(trace: Trace) -> int:
    """How many `lost_reports` the whole trace has."""
    return sum(int(lost_reports(read(trace, *piece), *piece).sum()) for piece in pieces(trace.shape))


def mean_gain(trace: Trace) -> float:
    """The mean of |h|² over the whole trace."""
    total = 0.0
    for piece in pieces(trace.shape):
        parts = read_finite(trace, *piece).view(float).ravel()
        with np.errstate(over="ignore"):
            total += float(np.einsum("i,i", parts, parts))
    require_no_overflow(total)
    return total / math.prod(trace.shape)


def require_no_overflow(total_gain: float) -> None:
    if not math.isfinite(total_gain):
        raise ValueError("The channel's values are so large that |h|² overflows. Scale them down.")


def _read_double(trace: Trace, links: slice, slots: slice) -> NDArray[np.complex128]:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.ascontiguousarray(read(trace, links, slots), complex)


def _first(flagged: NDArray[np.bool_], links: slice, slots: slice) -> str:
    link, slot = np.argwhere(flagged)[0]
    return f"slot {slot + (slots.start or 0)} of link {link + (links.start or 0)} (counting from 0)"
