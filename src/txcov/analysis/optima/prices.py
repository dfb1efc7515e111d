"""The best covariances of single slots under antenna limits, by Newton's method on a price for each antenna.

At prices D = diag(d), the Q that maximises ``log det(I + H Q Hᴴ) - tr D Q`` water-fills H D^(-1/2) to the level 1.
That maximum, plus the most that the allowed powers could cost at those prices, is an upper bound for any d, and the
least such bound is the optimum. At a low SNR the bound has sharp bends where a mode starts to fill, and simple price
updates oscillate across them. A logarithmic barrier rounds the bends, and shrinks with the gap that is left.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from txcov.analysis.optima.matrices import antenna_powers, floors_of, log_det, modes, squares
from txcov.analysis.optima.water import pour
from txcov.kernels.arrays import TINY
from txcov.kernels.batched import Matrices, Reals

MANY_CALLS = 32  # about how often a solution decomposes each matrix
_MAX_STEPS = 100
_MAX_STEPS_AT_LOW_RANK = 12  # with a limit on streams the gap may never close
_MAX_HALVINGS = 12
_SHRINK = 0.1  # the gap that the barrier aims at, as a share of the present one
_TO_BOUNDARY = 0.99  # how much of the way to zero one step may take a positive number
_BLOCK = 2**19  # entries in the largest array of the slots that are solved together

Rows = TypeVar("Rows", bound=tuple[Any, ...])


class Limits(NamedTuple):
    """What one slot may send, as means over subcarriers."""

    antennas: Reals
    total: float

    @classmethod
    def of(cls, antennas: Reals, total: float) -> "Limits":
        """With limits that cannot be reached brought down to a size that can be computed with."""
        return cls(np.minimum(antennas, 2 * total), min(total, 2 * antennas.sum()))

    @classmethod
    def on_total(cls, tx: int) -> "Limits":
        """The average power alone."""
        return cls.of(np.full(tx, np.inf), 1)

    def marginal(self, prices: Reals) -> Reals:
        """The price at which the total runs out, when the dearest antennas are filled first; 0 if it never does."""
        order = np.argsort(-prices)
        beyond = self.antennas[order].cumsum(-1) >= self.total
        return np.take_along_axis(prices, order, -1).max(-1, where=beyond, initial=0)

    def cost(self, prices: Reals) -> Reals:
        """The most that allowed powers can cost."""
        marginal = self.marginal(prices)
        return marginal * self.total + np.maximum(prices - marginal[..., None], 0) @ self.antennas

    def fit(self, columns: Matrices) -> Matrices:
        """The nearest allowed precoders (..., subcarrier, tx, stream): rows shrink alike, or to their limits."""
        powers = np.maximum(antenna_powers(columns), 1e-200 * self.antennas)
        order = np.argsort(self.antennas / powers)
        limits, free = self.antennas[order], np.take_along_axis(powers, order, -1)[..., ::-1].cumsum(-1)[..., ::-1]
        common = ((self.total - (limits.cumsum(-1) - limits)) / free).max(-1, keepdims=True)
        return columns * np.sqrt(np.minimum(np.minimum(common, 1), self.antennas / powers))[..., None, :, None]


class Slots(NamedTuple):
    """For each slot: columns, their rate and power, antenna prices, and a bound on ``nats - price × power``."""

    columns: Matrices
    nats: Reals
    power: Reals
    prices: Reals
    bound: Reals


class _Point(NamedTuple):
    """The multipliers of the antennas' limits and, last, of the total; and the modes of H D^(-1/2)."""

    multipliers: Reals
    prices: Reals
    gains: Reals
    directions: Matrices


def take(rows: Rows, index: Any) -> Rows:
    return type(rows)(*(field[index] for field in rows))


def put(rows: Rows, index: Any, values: Rows) -> None:
    for field, value in zip(rows, values, strict=True):
        field[index] = value


def solve_slots(
    h: Matrices, limits: Limits, streams: int, price: Reals, gap: float, start: Reals | None = None
) -> Slots:
    """Maximise ``rate - price × power`` in each slot of (slot, subcarrier, rx, tx), to within `gap` of the rate.

    Args:
        start: antenna prices, (slot, tx), that solved a similar problem.
    """
    slots, subcarriers, rx, tx = h.shape
    columns = np.zeros((slots, subcarriers, tx, streams), np.complex128)
    prices = np.full((slots, tx), TINY**0.5)  # a silent slot's power is worth nothing
    found = Slots(columns, np.zeros(slots), np.zeros(slots), prices, np.zeros(slots))
    (live,) = np.nonzero(abs(h).max(axis=(1, 2, 3)) > 1e20 * TINY**0.5)
    size = max(_BLOCK // (tx * max(subcarriers * rx, tx)), 1)
    for first in range(0, len(live), size):
        block = live[first : first + size]
        solver = _Solver(h[block], limits, streams, price[block])
        put(found, block, solver.solve(gap, solver.cold_prices() if start is None else start[block]))
    return found


class _Solver:
    """Slots that are solved side by side. `rest` indexes those that a method works on."""

    def __init__(self, h: Matrices, limits: Limits, streams: int, price: Reals) -> None:
        self.h, self.limits, self.streams, self.price = h, limits, streams, price
        self.capacities = np.append(limits.antennas, limits.total)
        self.repeats = MANY_CALLS * len(h)

    def cold_prices(self) -> Reals:
        """Plain water-filling's price, for every antenna."""
        slots, subcarriers, _, tx = self.h.shape
        floors = floors_of(modes(self.h, MANY_CALLS)[0][..., : self.streams]).reshape(slots, -1)
        _, level = pour(floors, min(self.limits.total, self.limits.antennas.sum()) * subcarriers)
        return np.repeat(np.maximum(1 / level, self.price)[:, None], tx, 1)

    def solve(self, gap: float, start: Reals) -> Slots:
        rest, terms = np.arange(len(self.h)), 2 * self.h.shape[-1] + 1
        point = self._at(rest, self._multipliers(start))
        best = self._certify(rest, point, gap * self.limits.cost(point.prices) / terms)
        barrier = _SHRINK * np.maximum(self._gaps(rest, best), gap * best.nats) / terms
        point = self._at(rest, point.multipliers + barrier[:, None] / self.capacities)
        slacks = barrier[:, None] / point.multipliers
        low_rank = self.streams < min(self.h.shape[-2:])
        for _ in range(_MAX_STEPS_AT_LOW_RANK if low_rank else _MAX_STEPS):
            point, slacks = self._step(rest, point, slacks, barrier)
            self._keep_better(rest, best, self._certify(rest, point, barrier))
            gaps = self._gaps(rest, best)
            unsolved = gaps > gap * np.maximum(best.nats[rest], self.price[rest])
            barrier = np.clip(_SHRINK * gaps / terms, barrier / 30, barrier)[unsolved]
            rest, point, slacks = rest[unsolved], take(point, unsolved), slacks[unsolved]
            if len(rest) == 0:
                break
        return best

    def _gaps(self, rest: Any, best: Slots) -> Reals:
        return (best.bound - best.nats + self.price * best.power)[rest]

    def _keep_better(self, rest: Any, best: Slots, found: Slots) -> None:
        better = found.nats - best.nats[rest] > self.price[rest] * (found.power - best.power[rest])
        bound = np.minimum(best.bound[rest], found.bound)
        put(best, rest[better], take(found, better))
        best.bound[rest], best.prices[rest] = bound, found.prices  # a lucky early rate says little for its prices

    def _multipliers(self, prices: Reals) -> Reals:
        """The cheapest multipliers that give these prices."""
        above = np.maximum(prices - self.price[:, None], 0)
        marginal = self.limits.marginal(above)[:, None]
        return np.concatenate([np.maximum(above - marginal, 0), marginal], 1)

    def _at(self, rest: Any, multipliers: Reals) -> _Point:
        prices = self.price[rest, None] + multipliers[:, :-1] + multipliers[:, -1:]
        scaled = self.h[rest] * prices[:, None, None, :] ** -0.5
        return _Point(multipliers, prices, *modes(scaled, self.repeats // len(rest)))

    def _certify(self, rest: Any, point: _Point, barrier: Reals) -> Slots:
        gains, price = point.gains[..., : self.streams], self.price[rest]
        amplitudes = np.sqrt(np.maximum(_powers(gains, barrier) - barrier[:, None, None], 0))
        columns = point.directions[..., : self.streams] * amplitudes[:, :, None]
        columns = self.limits.fit(columns * point.prices[:, None, :, None] ** -0.5)
        sinr = np.maximum(gains - 1, 0)
        surplus = (np.log1p(sinr) - sinr / (1 + sinr)).sum(-1).mean(-1)
        bound = surplus + self.limits.cost(point.prices - price[:, None])
        nats = log_det(self.h[rest] @ columns).mean(-1)
        return Slots(columns, nats, antenna_powers(columns).sum(-1), point.prices.copy(), bound)

    def _merit(self, point: _Point, barrier: Reals) -> Reals:
        """The upper bound with its barriers, which is smooth and convex in the multipliers."""
        gains = point.gains[..., : self.streams]
        powers, each = _powers(gains, barrier), barrier[:, None, None]
        surplus = (np.log1p(gains * powers) - powers + each * np.log(powers / each)).sum(-1).mean(-1)
        logs = np.log(point.prices).sum(-1) + np.log(point.multipliers).sum(-1)
        return surplus + point.multipliers @ self.capacities - barrier * logs

    def _step(self, rest: Any, point: _Point, slacks: Reals, barrier: Reals) -> tuple[_Point, Reals]:
        """One primal-dual Newton step, halved in each slot until its merit falls."""
        x = point.multipliers
        move, descent = self._direction(point, slacks, barrier)
        slack_move = barrier[:, None] / x - slacks * (1 + move)
        length = _TO_BOUNDARY / np.maximum(-move.min(-1), _TO_BOUNDARY)
        merit = self._merit(point, barrier)
        (trying,) = np.nonzero(length > 0)
        for _ in range(_MAX_HALVINGS):
            trial = self._at(rest[trying], x[trying] * (1 + length[trying, None] * move[trying]))
            wanted = merit - 0.1 * length * descent + 1e-14 * abs(merit)
            good = self._merit(trial, barrier[trying]) <= wanted[trying]
            put(point, trying[good], take(trial, good))
            trying = trying[~good]
            if len(trying) == 0:
                break
            length[trying] /= 3
        return point, np.maximum(slacks + slack_move, (1 - _TO_BOUNDARY) * slacks)

    def _direction(self, point: _Point, slacks: Reals, barrier: Reals) -> tuple[Reals, Reals]:
        """Newton's change in each multiplier, as a share of it, and the merit's rate of descent along that."""
        x, (slots, tx) = point.multipliers, point.prices.shape
        costs, curvature = _costs(point, barrier, self.streams), _hessian(point, barrier, self.streams)
        shares, common = x[:, :-1] / point.prices, x[:, -1:] / point.prices  # of each price
        slope = x * self.capacities - barrier[:, None]
        slope[:, :-1] -= shares * costs
        slope[:, -1] -= (common * costs).sum(-1)
        system, across = np.empty((slots, tx + 1, tx + 1)), np.einsum("sij,sj->si", curvature, common)
        system[:, :-1, :-1] = shares[:, :, None] * curvature * shares[:, None]
        system[:, :-1, -1] = system[:, -1, :-1] = shares * across
        system[:, -1, -1] = (common * across).sum(-1)
        diagonal = np.einsum("sii->si", system)
        diagonal += x * slacks + 1e-13 * diagonal
        move = -np.linalg.solve(system, slope[..., None])[..., 0]
        return move, -(slope * move).sum(-1)


def _powers(gains: Reals, barrier: Reals) -> Reals:
    """The p that maximises ``log(1 + gain p) - p + barrier log p``: water-filling, with its bend rounded."""
    each = barrier[:, None, None]
    excess = gains - 1 + gains * each
    both = np.hypot(excess, 2 * np.sqrt(each * gains)) + abs(excess)
    return np.where(excess > 0, both / (2 * np.maximum(gains, TINY**0.5)), 2 * each / both)


def _costs(point: _Point, barrier: Reals, streams: int) -> Reals:
    """What each antenna's power costs, which is minus the gradient in the prices' relative changes."""
    extra = _powers(point.gains[..., :streams], barrier) - barrier[:, None, None]
    return (squares(point.directions[..., :streams]) @ extra[..., None])[..., 0].mean(1) + barrier[:, None]


def _hessian(point: _Point, barrier: Reals, streams: int) -> Reals:
    """In the prices' relative changes.

    A change couples modes a and b with the weight (gₐpₐ - g_b p_b) / (gₐ - g_b). The null space's part of that is
    diagonal, so only the channel's own modes are summed.
    """
    gains, each = point.gains, barrier[:, None, None]
    slots, subcarriers, tx, count = point.directions.shape
    powers = _powers(gains[..., :streams], barrier)
    slopes, extra = gains[..., :streams] / (1 + gains[..., :streams] * powers), powers - each
    v = np.ascontiguousarray(point.directions.transpose(0, 2, 3, 1))
    hessian = np.zeros((slots, tx, tx))
    for a in range(streams):
        own, unused = np.s_[..., a : a + 1], gains[..., streams:]
        among = (
            1 / (slopes[own] * slopes[..., a:] + each / powers[own] / powers[..., a:]) - extra[own] - powers[..., a:]
        )
        beyond = unused * extra[own] / np.maximum(gains[own] - unused, 1e-3 * unused + TINY)
        weights = np.concatenate([among, beyond], -1) * np.where(np.arange(a, count) > a, 2, 1) / subcarriers
        pairs = (v[:, :, a:] * v[:, :, a : a + 1].conj()).reshape(slots, tx, -1).view(float)
        weighted = pairs * np.repeat(weights.swapaxes(1, 2).reshape(slots, 1, -1), 2, -1)
        hessian += weighted @ pairs.swapaxes(1, 2)
    np.einsum("sii->si", hessian)[...] += 2 * _costs(point, barrier, streams) - barrier[:, None]
    return hessian
