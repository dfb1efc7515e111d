"""The B and δ of the paper's theorems, measured on a channel and its reports."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.channels.trace import Trace, as_reports, as_trace, pieces, read


class Norms(NamedTuple):
    """The largest Frobenius norms of one matrix: `b` of the channel, and `delta` of a report's error."""

    b: float
    delta: float


def norms(channel: ArrayLike | Trace, csit: ArrayLike | Trace | None = None, lost: ArrayLike | None = None) -> Norms:
    """The B and δ that a channel and its reports meet, over all links. Lost reports do not count towards δ.

    The arguments are those of `txcov.run`. The norms of a stream are the largest of its pieces' norms.
    """
    true = as_trace(channel)
    reported = None if csit is None else as_reports(csit, true.shape)
    arrived = _arrived(lost, true.shape[:2])
    b = delta = 0.0
    for piece in pieces(true.shape, max_bytes=1 << 20):  # small enough for the difference to stay in cache
        matrices = read(true, *piece).astype(np.complex128, copy=False)
        b = frobenius(matrices).max(initial=b)
        if reported is not None:
            reports = read(reported, *piece)
            errors = frobenius(reports - matrices)
            if np.isnan(errors).any():
                errors[np.isnan(reports).all(axis=(2, 3, 4))] = 0  # these are lost too
            delta = errors.max(initial=delta, where=arrived[piece][..., None])
    if not np.isfinite(b + delta):
        raise ValueError("The channel or a report that arrived holds NaN or infinity.")
    return Norms(float(b), float(delta))


def frobenius(matrices: NDArray[np.complex128]) -> NDArray[np.float64]:
    """The norm of each matrix, (..., rx, tx) -> (...), without the temporaries of `np.linalg.norm`."""
    parts = np.ascontiguousarray(matrices, np.complex128).view(np.float64)
    return np.sqrt(np.einsum("...ij,...ij", parts, parts))


def _arrived(lost: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    return np.broadcast_to(True if lost is None else ~_checks.slot_mask("lost", lost, shape), shape)
