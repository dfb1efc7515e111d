"""Gains that stand further above the others than fading can explain."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LEAST_RATIO, _SURE_RATIO = 10, 1000  # to the mean of the others
_GAP = 4  # to the next strongest


def count_outliers(
    strongest: Floats, rest: Floats, count: NDArray[np.int64], *, share: float, chance: float, most: float = 0.25
) -> NDArray[np.intp]:
    """For each row of gains, how many stand far above the others. It is 0 unless they hold over `share` of the sum.

    A row has `count` gains that are not zero: its `strongest` in descending order, and others that sum to `rest`.
    Independent Rayleigh fading gives a row an outlier with a probability below about `chance`.
    Outliers are at most a quarter of a row, and unless they are extreme, at most three or the fraction `most`.
    """
    taken = np.arange(1, strongest.shape[1])
    others = np.maximum(count[:, None] - taken, 1)
    below = strongest[:, :0:-1].cumsum(axis=1)[:, ::-1] + rest[:, None]
    weakest, mean = strongest[:, :-1], below / others
    # One exponential variable passes t times the mean of n others with probability (1 + t / n)⁻ⁿ.
    by_chance = others * (((others + 1) / chance) ** (1 / others) - 1)
    extreme = weakest / _SURE_RATIO > mean
    few = (taken <= np.maximum(count[:, None] // 4, 1)) & (extreme | (taken <= np.maximum(most * count[:, None], 3)))
    far = few & (below > 0) & (weakest / np.maximum(by_chance, _LEAST_RATIO) > mean)
    abrupt = extreme | (weakest / _GAP > strongest[:, 1:])  # a smooth peak is the channel's own
    weighty = below < (1 - share) * (strongest.sum(axis=1) + rest)[:, None]
    return np.where((far & abrupt & weighty).any(axis=1), (far * taken).max(axis=1, initial=0), 0)
