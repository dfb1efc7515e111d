"""The best precoder for each slot: plain water-filling first, then what antenna limits and ``max_bits`` add to it."""

import numpy as np

from txcov.analysis.optima.budget import Prices, share_budget
from txcov.analysis.optima.excess import pooled_powers, share_excess
from txcov.analysis.optima.matrices import antenna_powers, floors_of, modes, separate
from txcov.analysis.optima.prices import MANY_CALLS, Limits, solve_slots, take
from txcov.analysis.optima.problem import Problem, Solution, better_of
from txcov.analysis.optima.water import fill_over_time
from txcov.kernels.batched import Matrices, Reals

_GAP = 5e-6  # relative, in each slot
_CLOSE = 1e-4  # relative: a gap that is not worth more work where the problem is not convex
_STEPS = 0.7 * 0.75 ** np.arange(8)  # for adjusting the prices to max_bits; they shrink, or a low SNR would oscillate


def solve_adaptive(problem: Problem) -> Solution:
    problem = problem._replace(streams=min(problem.streams, *problem.h.shape[-2:]))
    links, slots = problem.h.shape[:2]
    if problem.most_power <= 1 and slots > 1:  # no slot can lend power to another, so each is a link of its own
        apart = problem._replace(h=problem.h.reshape(links * slots, 1, *problem.h.shape[2:]), weights=np.ones(1))
        columns, bound, tight = solve_adaptive(apart)
        columns = columns.reshape(links, slots, *columns.shape[2:])
        return Solution(columns, bound.reshape(links, slots) @ problem.weights, tight)
    if slots == 1 and problem.peak > 1:
        return solve_adaptive(problem._replace(peak=1, limits=problem.limits and Limits.of(problem.limits.antennas, 1)))
    return _with_limits(problem, problem.limits) if problem.limits else _without_limits(problem)


def _without_limits(problem: Problem) -> Solution:
    """Water-filling on the strongest modes, each up to `max_bits`. Only an LMMSE receiver can do better than that."""
    gains, directions = modes(problem.h)
    gains, directions = gains[..., : problem.streams], directions[..., : problem.streams]
    floors = floors_of(gains)
    powers, bound, _ = fill_over_time(floors, problem.weights, problem.most_power, problem.max_sinr)
    columns = directions * np.sqrt(powers)[..., None, :]
    if not (problem.linear and problem.max_bits and problem.streams > 1):
        return Solution(columns, bound, True)
    capped = powers * gains >= problem.max_sinr * (1 - 1e-6)
    (some,) = np.nonzero(capped.any((1, 2, 3)) & ~capped.all((1, 2, 3)))
    if len(some):
        part = problem._replace(h=problem.h[some])
        powers, bound[some] = pooled_powers(floors[some], problem.weights, problem.most_power, problem.max_sinr)
        pooled = share_excess(directions[some] * np.sqrt(powers)[..., None, :], powers * gains[some], problem.max_sinr)
        columns[some] = better_of(part, [columns[some], pooled])
    return Solution(columns, bound, False)


def _with_limits(problem: Problem, limits: Limits) -> Solution:
    """The optimum without `max_bits`, and a second candidate and bound for the links that the cap holds back."""
    if problem.most_power > 1:
        floors = floors_of(modes(problem.h, MANY_CALLS)[0][..., : problem.streams])
        price = fill_over_time(floors, problem.weights, problem.most_power)[2]
        columns, bound, prices = share_budget(problem.h, problem.weights, limits, problem.streams, price)
    else:
        price = np.zeros(len(problem.h))
        found = solve_slots(problem.h[:, 0], limits, problem.streams, price, _GAP)
        columns, bound, prices = found.columns[:, None], found.bound, Prices(found.prices[:, None], price)
    columns = _for_receiver(problem, columns)
    if not problem.max_bits:
        return Solution(columns, bound, problem.streams == min(problem.h.shape[-2:]))
    (some,) = np.nonzero(problem.rates(columns) @ problem.weights < bound * (1 - _CLOSE))
    if len(some):
        part = problem._replace(h=problem.h[some])
        capped = _repriced(part, limits, take(prices, some))
        columns[some] = better_of(part, [columns[some], capped.columns])
        bound[some] = np.minimum(bound[some], capped.bound)
    return Solution(columns, bound, False)


def _repriced(problem: Problem, limits: Limits, prices: Prices) -> Solution:
    """A few rounds of raising the prices where too much is wanted. Any prices give a true bound."""
    for step in _STEPS:
        wanted = _at_prices(problem._replace(linear=False), limits, prices).columns
        prices = _adjusted(prices, antenna_powers(wanted), problem.weights, limits, step)
    wanted, bound, _ = _at_prices(problem, limits, prices)
    columns = limits.fit(wanted)
    columns /= np.sqrt(np.maximum(antenna_powers(columns).sum(-1) @ problem.weights, 1)).reshape(-1, 1, 1, 1, 1)
    return Solution(_for_receiver(problem, columns), bound, False)


def _at_prices(problem: Problem, limits: Limits, prices: Prices) -> Solution:
    """The best that can be bought for the most that allowed powers cost. It may break the limits."""
    budget = limits.cost(prices.antennas - prices.average[:, None, None]) @ problem.weights + prices.average
    relative = prices.antennas / budget[:, None, None]
    peak = max(limits.cost(relative).max(), 1) if len(problem.weights) > 1 else 1
    scale = relative[:, :, None] ** -0.5
    found = _without_limits(problem._replace(h=problem.h * scale[..., None, :], peak=peak, limits=None))
    return found._replace(columns=found.columns * scale[..., None])


def _adjusted(prices: Prices, powers: Reals, weights: Reals, limits: Limits, step: float) -> Prices:
    """Each price times the share of its limit that is used, to the power `step`."""

    def factor(use: Reals) -> Reals:
        return np.clip(use, 0.1, 10) ** step

    before = prices.average[:, None]
    average = prices.average * factor(powers.sum(-1) @ weights)
    total = (before + limits.marginal(prices.antennas - before[..., None])) * factor(powers.sum(-1) / limits.total)
    least = np.maximum(total, average[:, None])[..., None]
    return Prices(np.maximum(prices.antennas * factor(powers / limits.antennas), least), average)


def _for_receiver(problem: Problem, columns: Matrices) -> Matrices:
    """The columns with this covariance that suit the receiver."""
    if not problem.linear:
        return columns
    columns = separate(problem.h, columns, problem.streams)
    if not problem.max_bits:
        return columns
    return share_excess(columns, (abs(problem.h @ columns) ** 2).sum(-2), problem.max_sinr)
