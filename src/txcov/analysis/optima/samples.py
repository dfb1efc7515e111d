"""Channel matrices with their probabilities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.channels.checked import read_finite
from txcov.channels.trace import Trace, as_trace, own_axes
from txcov.kernels.arrays import MAX_MAGNITUDE


class Samples(NamedTuple):
    """A checked channel with unit noise and all five axes, and its slots' weights, which sum to 1."""

    channel: NDArray[np.complex128]
    weights: NDArray[np.float64]
    axes: int  # how many the caller's array had

    @classmethod
    def of(cls, channel: ArrayLike | Trace, probabilities: ArrayLike | None, noise_power: float) -> "Samples":
        trace = as_trace(channel)
        h = read_finite(trace, slice(None), slice(None))
        if _checks.positive("noise_power", noise_power) != 1:
            h = h / np.sqrt(noise_power)
        if max(h.view(float).max(), -h.view(float).min()) > MAX_MAGNITUDE:
            raise ValueError("The channel is too large to compute with. Check its units and noise_power.")
        weights = _checks.probabilities(probabilities, trace.shape.slots)
        return cls(h, weights, own_axes(channel, trace))
