"""The covariance with the best mean log det over many slots.

Each pass over the slots gives the mean gradient D at Q. The next Q water-fills the model
``log det(I + κ D (Q' - Q)) / κ``, which is exact for a static channel at κ = 1. Each subcarrier's κ is the largest
curvature seen there. With few slots for the antennas, some directions are nearly flat; Nesterov's momentum on the
columns speeds those up, and starts anew where the direction turns.

Under antenna limits, all of this is done on the channel scaled by the antennas' prices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov.analysis.optima.ensemble import Ensemble, log_det_and_slope
from txcov.analysis.optima.matrices import adjoint, floors_of, squares
from txcov.analysis.optima.prices import Limits, put, solve_slots, take
from txcov.analysis.optima.water import pour
from txcov.kernels.arrays import TINY
from txcov.kernels.batched import Indices, Matrices, Reals

_GAPS, _GAPS_WITH_LIMITS = (1e-6, 8e-6), (8e-6, 7e-5)  # relative: what is aimed at, and what will do after _PATIENCE
_ROUGH = 0.01  # times the share of the power that is in more streams than the radio has: a gap that will do
_PLAIN_PASSES = 3  # before momentum starts
_PATIENCE = 30
_MAX_PASSES = 500
_SPARE_MODES = 8  # dry ones that the search for prices keeps, since new prices turn the wet ones towards them
_LEAST_SLOPE = 1e-4  # relative to the mean slope: a direction this poor gets no power, and stays invertible


class _Point(NamedTuple):
    """For each link: columns (subcarrier, tx, dimension), their antennas' prices, and what a pass found there.

    `inner` is the columns in the ensemble's basis, which `slope` is in too. Prices are scaled so that the allowed
    powers cost at most 1.
    """

    columns: Matrices
    prices: Reals
    inner: Matrices
    nats: Reals
    slope: Matrices


class _Priced(NamedTuple):
    """A point in orthonormal coordinates in which all power costs the same, and the slope's eigenvalues there."""

    basis: Matrices
    inner: Matrices
    slopes: Reals
    used: Reals  # tr D Q, for each subcarrier


class _Momentum:
    """Each subcarrier's last columns, and for how many steps they have moved the same way."""

    def __init__(self, columns: Matrices) -> None:
        self._last, self._streak = np.zeros_like(columns), np.full(columns.shape[:2], -1)

    def carry_on(self, links: Indices, start: Matrices, end: Matrices) -> Matrices:
        """Columns beyond the `end` of a step."""
        left, _, right = np.linalg.svd(adjoint(end) @ start)
        end = end @ (left @ right)  # of all columns with this covariance, the nearest to the start
        move, self._last[links] = end - self._last[links], end
        onward = ((end - start).conj() * move).real.sum((-1, -2)) > 0
        streak = self._streak[links] = (self._streak[links] + 1) * onward
        return end + (streak / (streak + 3))[..., None, None] * move

    def was_used(self, links: Indices) -> NDArray[np.bool_]:
        return self._streak[links].max(1) > 0

    def stop(self, links: Indices) -> None:
        self._streak[links] = -1


def best_mean_log_det(ensemble: Ensemble, limits: Limits | None, streams: int) -> tuple[Matrices, Reals]:
    """The best columns, (link, subcarrier, tx, dimension), and each link's upper bound.

    If they use more than `streams`, they are only a start and a loose bound, and the search stops early.
    """
    if limits:
        return _search(ensemble, limits, streams, _GAPS_WITH_LIMITS)
    columns, bound = _search(ensemble.without_antennas(), None, streams, _GAPS)
    return ensemble.basis @ columns, bound


def _search(
    ensemble: Ensemble, limits: Limits | None, streams: int, aims: tuple[float, float]
) -> tuple[Matrices, Reals]:
    links, subcarriers, tx, dimension = ensemble.basis.shape
    allowed, prices = limits or Limits.on_total(tx), np.ones((links, tx))
    point = _visit(ensemble, allowed.fit(ensemble.basis / np.sqrt(dimension)), prices / allowed.cost(prices)[:, None])
    rest, bound = np.arange(links), np.full(links, np.inf)
    curvature, momentum = np.ones((links, subcarriers)), _Momentum(point.columns)
    for done in range(_MAX_PASSES):
        priced = _priced(ensemble.links(rest), take(point, rest), limits is not None)
        bound[rest] = np.minimum(bound[rest], point.nats[rest] + _headroom(priced, ensemble.rows.shape[2]))
        gaps = (bound - point.nats)[rest] / np.maximum(point.nats[rest], TINY)
        aim = np.maximum(aims[done >= _PATIENCE], _ROUGH * _share_beyond(point.inner[rest], streams) * (done > 0))
        unsolved = (gaps > aim) & (point.nats[rest] > TINY**0.5)
        if not unsolved.any():
            break
        rest, priced, gaps = rest[unsolved], take(priced, unsolved), gaps[unsolved]
        now = take(point, rest)
        columns, prices = _model_optimum(priced, now.prices, curvature[rest], limits, gaps.min())
        if done >= _PLAIN_PASSES:
            columns = allowed.fit(momentum.carry_on(rest, now.columns, columns))
        trial = _visit(ensemble.links(rest), columns, prices)
        kept = trial.nats >= now.nats * (1 - 0.1 * np.minimum(gaps, 1))
        least = np.where(kept | momentum.was_used(rest), 1, 2)[:, None]  # a plain step that failed was too long
        curvature[rest] = np.clip(_seen_curvature(now, trial), least * curvature[rest], 10 * curvature[rest])
        put(point, rest[kept], take(trial, kept))
        momentum.stop(rest[~kept])
    return point.columns, bound


def _share_beyond(columns: Matrices, streams: int) -> Reals:
    """Of each link's power, outside the strongest `streams` eigenmodes of each subcarrier."""
    if streams >= columns.shape[-1]:
        return np.zeros(len(columns))
    powers = np.linalg.eigvalsh(adjoint(columns) @ columns).sum(1)
    return powers[:, :-streams].sum(1) / np.maximum(powers.sum(1), TINY)


def _visit(ensemble: Ensemble, columns: Matrices, prices: Reals) -> _Point:
    inner = adjoint(ensemble.basis) @ columns
    nats, slope = ensemble.mean(log_det_and_slope, inner[..., : np.flatnonzero(inner.any((0, 1, 2)))[-1] + 1])
    return _Point(columns, prices, inner, nats.mean(1), slope)


def _priced(ensemble: Ensemble, point: _Point, limited: bool) -> _Priced:
    basis, inner, slope = ensemble.basis, point.inner, point.slope
    used = (inner.conj() * (slope @ inner)).real.sum((-1, -2))
    if limited:
        roots = np.sqrt(point.prices)[:, None, :, None]
        basis, triangle = np.linalg.qr(basis / roots)
        inner, slope = adjoint(basis) @ (point.columns * roots), triangle @ slope @ adjoint(triangle)
    slopes, vectors = np.linalg.eigh(slope)
    return _Priced(basis @ vectors, adjoint(vectors) @ inner, slopes, used)


def _headroom(priced: _Priced, rank: int) -> Reals:
    """The most that any covariance can gain over this one.

    By concavity a subcarrier gains at most ``n log(1 + tr D (Q' - Q) / n)``, with n the channel's rank, and tr D Q' is
    at most its power times D's largest eigenvalue. The best powers for that are water-filling again. The plain tangent
    would give all of them to one subcarrier, and so be as loose as the worst of thousands.
    """
    top, left = priced.slopes[..., -1], np.maximum(rank - priced.used, 1e-14)
    powers, _ = pour(left * floors_of(top), top.shape[1])
    return rank * np.log1p(np.maximum(powers * top - priced.used, 1e-14 - rank) / rank).mean(1)


def _model_optimum(
    priced: _Priced, prices: Reals, curvature: Reals, limits: Limits | None, gap: float
) -> tuple[Matrices, Reals]:
    """Water-filling on floors that are the eigenvalues of (D⁻¹ - 1/λ) / κ - Q, with λ the present price of power."""
    links, subcarriers, dimension = priced.slopes.shape
    price = priced.used.mean(1)[:, None, None]
    heights = (1 / np.maximum(priced.slopes, _LEAST_SLOPE * price) - 1 / price) / curvature[..., None]
    floors, vectors = np.linalg.eigh(heights[..., None] * np.eye(dimension) - priced.inner @ adjoint(priced.inner))
    directions = priced.basis @ vectors
    powers, surface = pour(floors.reshape(links, -1), subcarriers)
    if limits is None:
        return directions * np.sqrt(powers).reshape(links, subcarriers, 1, -1), prices
    # Raising all floors alike moves no optimum, and once they are positive they are those of a channel.
    level = np.maximum(1 / (price * curvature.mean(1)[:, None, None]), -1.01 * floors.min((1, 2), keepdims=True))
    near = (floors < np.maximum(surface[:, None, None], 0) + 2 * level).sum(-1).max()  # the other modes stay dry
    near = min(near + _SPARE_MODES, dimension)
    channel = (adjoint(directions) * np.sqrt(prices)[:, None, None] / np.sqrt(floors + level)[..., None])[:, :, :near]
    found = solve_slots(channel, limits, near, np.zeros(links), min(gap, 0.1) / 30, prices / level[:, 0])
    columns = np.zeros_like(directions)
    columns[..., :near] = found.columns
    return columns, found.prices / limits.cost(found.prices)[:, None]


def _seen_curvature(now: _Point, trial: _Point) -> Reals:
    """The κ with which the model would have foreseen the change in slope."""
    move = trial.inner @ adjoint(trial.inner) - now.inner @ adjoint(now.inner)
    before, after = now.slope @ move, trial.slope @ move
    modelled, seen = np.einsum("lkij,lkji->lk", before, after).real, np.einsum("lkii->lk", before - after).real
    moved = squares(move).sum((-1, -2)) > 1e-16 * squares(now.inner).sum((-1, -2)) ** 2  # by more than rounding
    return np.divide(seen, modelled, out=np.ones_like(seen), where=moved & (modelled > TINY))
