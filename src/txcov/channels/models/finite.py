"""A channel that takes one of a finite set of values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.channels.models.model import Block, Model
from txcov.channels.shape import Shape


@dataclass(frozen=True, init=False, eq=False)
class Finite(Model):
    """Each slot is one of `matrices`, chosen independently with the given `probabilities` (by default, equal).

    `matrices` is (matrix, rx, tx) or (matrix, subcarrier, rx, tx). Both are kept as read-only copies.
    """

    matrices: NDArray[np.complex128]
    probabilities: NDArray[np.float64]

    def __init__(self, matrices: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        matrices = _checked_matrices(matrices)
        probabilities = _checks.probabilities(probabilities, len(matrices))
        matrices.flags.writeable = probabilities.flags.writeable = False
        gains = np.mean(np.abs(matrices.reshape(len(matrices), -1)) ** 2, axis=1)
        vars(self).update(
            matrices=matrices,
            probabilities=probabilities,
            subcarriers=matrices.shape[1] if matrices.ndim == 4 else 1,
            rx=matrices.shape[-2],
            tx=matrices.shape[-1],
            mean_gain=float(np.average(gains, weights=probabilities)),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        Finite.__init__(self, state["matrices"], state["probabilities"])  # unpickled arrays are writeable

    def blocks(self, rng: np.random.Generator, shape: Shape) -> Iterator[Block]:
        thresholds = np.cumsum(self.probabilities)
        thresholds /= thresholds[-1]
        while True:
            chosen = thresholds.searchsorted(rng.random((shape.links, shape.slots)), side="right")
            yield self.matrices.take(chosen, axis=0).reshape(shape)


def _checked_matrices(value: ArrayLike) -> NDArray[np.complex128]:
    matrices = _checks.numbers("matrices", value)
    if matrices.ndim not in (3, 4) or not matrices.size:
        raise ValueError(
            "matrices must be (matrix, rx, tx) or (matrix, subcarrier, rx, tx), with no empty axis, "
            f"not {_checks.dimensions(matrices.shape)}."
        )
    if not np.isfinite(matrices).all():
        raise ValueError("matrices must be finite, but they hold NaN or infinity.")
    return matrices.astype(np.complex128, order="C")
