"""Water-filling over many slots, where a slot or a mode may stop filling before the others."""

import numpy as np

from txcov.kernels.batched import Indices, Reals


def pour(floors: Reals, volume: float | Reals) -> tuple[Reals, Reals]:
    """The water on each floor when each row holds `volume`, and the row's level. Infinite floors stay dry."""
    bottom = floors.min(-1, keepdims=True)
    wet = np.isfinite(bottom)
    heights = floors - np.where(wet, bottom, 0)  # at a low SNR, a level would have no digits left for the volume
    filled = np.sort(heights).cumsum(-1) + np.asarray(volume)[..., None]
    depth = np.where(wet, (filled / np.arange(1, floors.shape[-1] + 1)).min(-1, keepdims=True), 0)
    return np.maximum(depth - heights, 0), (bottom + depth)[..., 0]


def fill(floors: Reals, room: Reals, weights: Reals, budget: float) -> tuple[Reals, Reals]:
    """The water on floors (row, slot, mode) that hold at most `room`, and each row's price: 1/level, or 0 if all fill.

    Each row has one level, at which its slots' water, summed with `weights`, comes to `budget`. The water is piecewise
    linear in the level, with a corner wherever a mode starts or stops filling. At a very low SNR a height has no
    digits left for the room above it. So the tops are rounded up, and the water is interpolated between two corners
    rather than found from the level.
    """
    rows = np.arange(len(floors))
    bottom = floors.min(axis=(1, 2), keepdims=True, where=room > 0, initial=np.finfo(float).max)
    heights = np.where(room > 0, floors - bottom, 0)
    corners = np.concatenate([heights, np.nextafter(heights + room, np.inf, out=heights.copy(), where=room > 0)], 1)
    corners = np.sort(corners.reshape(len(rows), -1))
    water = np.empty_like(heights)

    def spent(corner: Indices) -> Reals:
        """Fill `water` to this corner."""
        np.subtract(corners[rows, corner, None, None], heights, out=water)
        np.minimum(np.maximum(water, 0, out=water), room, out=water)
        return np.einsum("ltm,t->l", water, weights)

    low, high = np.zeros_like(rows), np.full_like(rows, corners.shape[1] - 1)
    binding = spent(high) > budget
    while (high - low > 1).any():
        middle = (low + high) // 2
        over = spent(middle) > budget
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    below, shallow = spent(low), water.copy()
    share = np.divide(budget - below, spent(high) - below, out=np.ones(len(rows)), where=binding)
    depth = corners[rows, low] + share * (corners[rows, high] - corners[rows, low])
    return shallow + share[:, None, None] * (water - shallow), binding / (bottom.ravel() + depth)


def fill_over_time(floors: Reals, weights: Reals, peak: float, max_sinr: float = np.inf) -> tuple[Reals, Reals, Reals]:
    """The best powers on floors (link, slot, subcarrier, mode), each link's upper bound, and its price for power.

    One level serves all slots, except that a slot stops at `peak` and a mode at `max_sinr`. At the price λ = 1/level
    these powers maximise the Lagrangian, so ``rate + λ (1 - power)`` is the upper bound.
    """
    links, slots, subcarriers, _ = floors.shape
    pools, weights = floors.reshape(links, slots, -1), weights / subcarriers
    if np.isinf(max_sinr):
        room, _ = pour(pools, peak * subcarriers)
    else:
        rows = pools.reshape(links * slots, 1, -1)
        most = np.where(np.isinf(rows), 0, np.minimum(rows, peak * subcarriers / max_sinr) * max_sinr)
        room = fill(rows, most, np.ones(1), peak * subcarriers)[0].reshape(pools.shape)
    powers, price = fill(pools, room, weights, 1)
    spent = np.einsum("ltm,t->l", powers, weights)
    bound = np.einsum("ltm,t->l", np.log1p(powers / pools), weights) + price * (1 - spent)
    powers /= np.maximum(spent, 1)[:, None, None]  # takes off any excess left by rounding
    return powers.reshape(floors.shape), bound, price
