"""An LMMSE receiver with ``max_bits``: passing a strong mode's excess to the weaker streams.

Stream j gets min(-log eⱼ, max), with eⱼ = 1 / (1 + SINRⱼ) its mean squared error. Turning the columns keeps the sum of
the errors, and can even them out (the Schur-Horn theorem). So a mode driven beyond the cap lowers another stream's
error, and gains up to a few bits over modes that are each capped. At best, the strongest modes form a pool in which all
streams but one are exactly at the cap, and the other modes are water-filled.
"""

from collections.abc import Callable, Iterator

import numpy as np

from txcov.analysis.optima.water import pour
from txcov.kernels.batched import Matrices, Reals

_BISECTIONS = 16
_HIGHEST_FLOOR = 1e200  # stands for an infinite one
_HEADROOM = 1e6  # how far above plain water-filling's level the search goes


def share_excess(columns: Matrices, sinrs: Reals, max_sinr: float) -> Matrices:
    """Turn columns that do not interfere, until no stream is above the cap while another is below it."""
    shape, target = columns.shape, 1 / (1 + max_sinr)
    columns, errors = columns.reshape(-1, *shape[-2:]).copy(), 1 / (1 + sinrs.reshape(-1, shape[-1]))
    for _ in range(shape[-1] - 1):
        short = np.where(errors > target, errors, np.inf)
        (rows,) = np.nonzero((errors.min(-1) < target * (1 - 1e-9)) & np.isfinite(short.min(-1)))
        strong, weak = errors[rows].argmin(-1), short[rows].argmin(-1)
        share = (target - errors[rows, strong]) / (errors[rows, weak] - errors[rows, strong])
        cosine, sine = np.sqrt(1 - share)[:, None], np.sqrt(share)[:, None]
        a, b = columns[rows, :, strong], columns[rows, :, weak]
        columns[rows, :, strong], columns[rows, :, weak] = cosine * a + sine * b, cosine * b - sine * a
        errors[rows, weak] += errors[rows, strong] - target
        errors[rows, strong] = target
    return columns.reshape(shape)


def pooled_powers(floors: Reals, weights: Reals, peak: float, max_sinr: float) -> tuple[Reals, Reals]:
    """Powers on ascending floors (link, slot, subcarrier, mode) for ``share_excess``, and each link's upper bound.

    The bound is the Lagrangian's maximum. The problem is not convex, so the powers may fall a little short of it.
    """
    links, slots, subcarriers, streams = floors.shape
    floors = np.minimum(floors, _HIGHEST_FLOOR)
    by_mode = np.ascontiguousarray(np.moveaxis(floors, -1, 0))
    lowest, highest = by_mode[0].min(-1), _HEADROOM * pour(floors.reshape(links, slots, -1), peak * subcarriers)[1]

    def in_slots(level: Reals) -> Reals:
        return _best_at(by_mode, level[..., None], max_sinr)[1]

    powers, level = _spend(in_slots, lambda x: x.sum(0).mean(-1), peak, lowest, highest)
    price = np.zeros(links)
    if peak > 1:
        full, own = powers, level

        def in_links(level: Reals) -> Reals:
            return np.where((level[:, None] >= own)[..., None], full, in_slots(level[:, None]))

        top = np.where(lowest < _HIGHEST_FLOOR, highest, 0).max(1)
        powers, shared = _spend(in_links, lambda x: x.sum(0).mean(-1) @ weights, 1, lowest.min(1), top)
        level, price = np.minimum(own, shared[:, None]), 1 / shared
    surplus = _best_at(by_mode, level[..., None], max_sinr)[0].mean(-1)
    bound = (surplus + (1 / level - price[:, None]) * peak) @ weights + price
    return np.moveaxis(powers, 0, -1), np.minimum(bound, streams * np.log1p(max_sinr))


def _spend(
    powers_at: Callable[[Reals], Reals], total: Callable[[Reals], Reals], budget: float, low: Reals, high: Reals
) -> tuple[Reals, Reals]:
    """Powers (mode, ...) that meet the budget, between those of two close levels, and the higher of these."""
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        over = total(powers_at(middle)) > budget
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    less, more = powers_at(low), powers_at(high)
    below, above = total(less), total(more)
    share = np.divide(budget - below, above - below, out=np.ones_like(low), where=above > budget)
    return less + share.reshape(share.shape + (1,) * (less.ndim - 1 - share.ndim)) * (more - less), high


def _best_at(floors: Reals, level: Reals, max_sinr: float) -> tuple[Reals, Reals]:
    """The most that ``rate - power / level`` can be on floors (mode, ...), and the powers that get it."""
    alone = np.clip(level / floors - 1, 0, max_sinr)
    beyond = (np.log1p(alone) - alone * floors / level)[::-1].cumsum(0)[::-1]  # what the modes from each one on add
    best, pooled, scale = beyond[0], np.zeros(floors.shape[1:], int), np.ones(floors.shape[1:])
    roots = np.sqrt(floors)
    with np.errstate(all="ignore"):  # pools that cannot exist give NaN, which is never better
        for size, tau, surplus in _pools(floors, roots, level, max_sinr):
            surplus = surplus + beyond[size] if size < len(floors) else surplus
            better = surplus > best
            best, pooled, scale = (
                np.where(better, surplus, best),
                np.where(better, size, pooled),
                np.where(better, tau, scale),
            )
    inside = np.arange(len(floors)).reshape(-1, 1, 1, 1) < pooled
    return best, np.where(inside, np.maximum(roots / scale - floors, 0), alone * floors)


def _pools(floors: Reals, roots: Reals, level: Reals, max_sinr: float) -> Iterator[tuple[int, Reals, Reals]]:
    """Each pool that may be the best: its size, its τ, and its surplus.

    The least power for a given sum of errors makes each min(1, τ √floor). The last stream's error is that sum less the
    other streams' targets. The surplus peaks where this error too is the target, or at a quadratic's larger root in τ.
    """
    target, max_nats = 1 / (1 + max_sinr), np.log1p(max_sinr)
    root_sums, floor_sums = roots.cumsum(0), floors.cumsum(0)
    for size in range(2, len(floors) + 1):
        for wet in range(min(int((size - 1) * (1 - target)) + 1, size - 1), size + 1):
            total, offset = root_sums[wet - 1], (size - 1) * target - (size - wet)
            half = total / (2 * level)
            for tau in (target + offset) / total, half + np.sqrt(half**2 - offset / level):
                error, weakest = tau * total - offset, tau * roots[wet - 1]
                possible = (tau > 0) & (weakest <= 1) & (error >= target * (1 - 1e-9))
                possible &= error <= weakest * (1 + 1e-9) if wet == size else (error <= 1) & (tau * roots[wet] >= 1)
                power = floors[wet - 1] * (1 / weakest - 1)  # kept apart, since this floor may dwarf the others
                power += root_sums[wet - 2] / tau - floor_sums[wet - 2] if wet > 1 else 0
                surplus = (size - 1) * max_nats - np.log(error) - power / level
                yield size, tau, np.where(possible, surplus, -np.inf)
