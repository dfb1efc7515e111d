"""The slots of a trace as one fixed precoder meets them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from txcov.analysis.optima.matrices import adjoint, modes, peak_gain, whiten
from txcov.kernels.batched import Matrices, Reals

_BLOCK = 2**17  # channel entries that are worked on at once, so that they stay in the processor's cache
_CLEAN_FROM = 1e18  # the gain from which rounding in a channel of low rank could pass for a further mode

Measure = Callable[[Matrices, Matrices, Reals], tuple[Reals, Matrices]]


class Ensemble(NamedTuple):
    """The channel in a basis of the span of its rows, which is all that a precoder can use.

    Attributes:
        rows: (link, subcarrier, rx, dimension, slot), with at most min(rx, tx) rows.
        basis: (link, subcarrier, tx, dimension). It is smaller than tx where the slots are few.
    """

    rows: Matrices
    basis: Matrices
    weights: Reals

    @classmethod
    def of(cls, h: Matrices, weights: Reals) -> "Ensemble":
        links, slots, subcarriers, rx, tx = h.shape
        if peak_gain(h) > _CLEAN_FROM:
            gains, directions = modes(h)
            h = np.sqrt(gains)[..., None] * adjoint(directions)
        elif rx > tx:
            h = np.asarray(np.linalg.qr(h, mode="r"))
        rows = h.transpose(0, 2, 3, 4, 1)
        if slots * min(rx, tx) >= tx:
            return cls(np.ascontiguousarray(rows), _identity(rows), weights)
        basis, _ = np.linalg.qr(rows.conj().swapaxes(2, 3).reshape(links, subcarriers, tx, -1))
        return cls(basis.swapaxes(-1, -2)[:, :, None] @ rows, basis, weights)

    def without_antennas(self) -> "Ensemble":
        """The same channel, as if the basis's directions were the antennas."""
        return self._replace(basis=_identity(self.rows))

    def links(self, index: np.ndarray) -> "Ensemble":
        return self if len(index) == len(self.rows) else Ensemble(self.rows[index], self.basis[index], self.weights)

    def mean(self, measure: Measure, columns: Matrices) -> tuple[Reals, Matrices]:
        """A rate (link, subcarrier) and a gradient, as means over the slots, at columns given in the basis.

        Args:
            measure: from rows, the rows times the columns, and weights, to the two weighted sums.
        """
        rows, w = (x.reshape(-1, *x.shape[2:]) for x in (self.rows, columns))
        slots = max(_BLOCK // rows[0, ..., 0].size, 256)
        cells = max(_BLOCK // rows[0, ..., :slots].size, 1)
        nats, gradients = [], []
        for first in range(0, len(rows), cells):
            transposed, parts = w[first : first + cells, None].swapaxes(-1, -2), []
            for start in range(0, len(self.weights), slots):
                h = rows[first : first + cells, ..., start : start + slots]
                parts.append(measure(h, transposed @ h, self.weights[start : start + slots]))
            nats.append(sum(part[0] for part in parts))
            gradients.append(sum(part[1] for part in parts))
        whole = np.concatenate(gradients)
        return np.concatenate(nats).reshape(columns.shape[:2]), whole.reshape(*columns.shape[:2], *whole.shape[1:])


def _identity(rows: Matrices) -> Matrices:
    links, subcarriers, _, dimension, _ = rows.shape
    return np.broadcast_to(np.eye(dimension, dtype=np.complex128), (links, subcarriers, dimension, dimension))


def log_det_and_slope(h: Matrices, received: Matrices, weights: Reals) -> tuple[Reals, Matrices]:
    """log det(I + H Q Hᴴ), and its gradient in Q, which is Hᴴ (I + H Q Hᴴ)⁻¹ H."""
    nats, whitener = whiten(received)
    whitener = whitener * np.sqrt(weights)
    slope = np.zeros((len(h), h.shape[2], h.shape[2]), np.complex128)
    for i in range(h.shape[1]):
        row = whitener[:, i, 0, None] * h[:, 0]
        for j in range(1, i + 1):
            row += whitener[:, i, j, None] * h[:, j]
        slope += row.conj() @ row.swapaxes(-1, -2)
    return nats @ weights, slope
