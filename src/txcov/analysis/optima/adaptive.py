"""The best precoder for each slot: plain water-filling first, then what antenna limits and ``max_bits`` add to it."""

import numpy as np

from txcov.analysis.optima.budget import share_budget
from txcov.analysis.optima.excess import pooled_powers, share_excess
from txcov.analysis.optima.matrices import antenna_powers, floors_of, modes, separate
from txcov.analysis.optima.prices import Limits, solve_slots
from txcov.analysis.optima.problem import Problem, Solution, better_of
from txcov.analysis.optima.water import fill_over_time
from txcov.kernels.batched import Matrices, Reals

_GAP = 5e-6  # relative, in each slot
_ROUNDS = 3  # of adjusting the antennas' prices to max_bits


def solve_adaptive(problem: Problem) -> Solution:
    problem = problem._replace(streams=min(problem.streams, *problem.h.shape[-2:]))
    links, slots = problem.h.shape[:2]
    if problem.most_power > 1:
        return _with_shared_budget(problem, problem.limits) if problem.limits else _without_limits(problem)
    # No slot can lend power to another, so each is a link of its own, with its own best candidate and bound.
    apart = problem._replace(h=problem.h.reshape(links * slots, 1, *problem.h.shape[2:]), weights=np.ones(1))
    columns, bound, tight = _single_slots(apart, apart.limits) if apart.limits else _without_limits(apart)
    return Solution(
        columns.reshape(links, slots, *columns.shape[2:]), bound.reshape(links, -1) @ problem.weights, tight
    )


def _without_limits(problem: Problem) -> Solution:
    """Water-filling on the strongest modes, each up to `max_bits`. Only an LMMSE receiver can do better than that."""
    gains, directions = (x[..., : problem.streams] for x in modes(problem.h))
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


def _with_shared_budget(problem: Problem, limits: Limits) -> Solution:
    floors = floors_of(modes(problem.h, 32)[0][..., : problem.streams])
    price = fill_over_time(floors, problem.weights, problem.most_power)[2]
    columns, bound = share_budget(problem.h, problem.weights, limits, problem.streams, price)
    if not problem.max_bits:
        return Solution(columns, bound, _any_rank(problem))
    free = _without_limits(problem)
    candidates = [_received_best(problem, x) for x in (columns, limits.fit(free.columns))]
    return Solution(better_of(problem, candidates), np.minimum(bound, free.bound), False)


def _single_slots(problem: Problem, limits: Limits) -> Solution:
    found = solve_slots(problem.h[:, 0], limits, problem.streams, np.zeros(len(problem.h)), _GAP)
    columns = _received_best(problem, found.columns[:, None])
    if not problem.max_bits:
        return Solution(columns, found.bound, _any_rank(problem))
    prices = found.prices
    for _ in range(_ROUNDS):
        wanted = _at_prices(problem._replace(linear=False), limits, prices).columns
        prices = _adjusted(prices, antenna_powers(wanted)[:, 0], limits)
    priced = _at_prices(problem, limits, prices)
    candidates = [columns, _received_best(problem, limits.fit(priced.columns))]
    return Solution(better_of(problem, candidates), np.minimum(found.bound, priced.bound), False)


def _at_prices(problem: Problem, limits: Limits, prices: Reals) -> Solution:
    """The best that single slots can do for the most that allowed powers cost. It may break the limits."""
    scale = np.sqrt(limits.cost(prices)[:, None] / prices)[:, None, None]
    found = _without_limits(problem._replace(h=problem.h * scale[..., None, :], peak=1, limits=None))
    return found._replace(columns=found.columns * scale[..., None])


def _adjusted(prices: Reals, powers: Reals, limits: Limits) -> Reals:
    """Dearer where too much power is wanted. Streams at `max_bits` mean a high SNR, where this simple rule settles."""
    common = limits.marginal(prices) * np.sqrt(powers.sum(-1) / limits.total)
    own = prices * np.sqrt(np.clip(powers / limits.antennas, 0.1, 10))
    return np.maximum(own, common[:, None])


def _received_best(problem: Problem, columns: Matrices) -> Matrices:
    """The columns with this covariance that suit the receiver."""
    if not problem.linear:
        return columns
    columns = separate(problem.h, columns, problem.streams)
    if not problem.max_bits:
        return columns
    return share_excess(columns, (abs(problem.h @ columns) ** 2).sum(-2), problem.max_sinr)


def _any_rank(problem: Problem) -> bool:
    return problem.streams == min(problem.h.shape[-2:])
