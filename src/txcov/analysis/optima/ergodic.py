"""The covariance with the best mean log det over many slots.

Each pass over the slots gives the mean gradient D at Q. The next Q water-fills the model
``log det(I + κ D (Q' - Q)) / κ``, which is exact for a static channel at κ = 1. Each subcarrier's κ follows the
curvature seen there. Under antenna limits, all of this is done on the channel scaled by the antennas' prices.
"""

from typing import NamedTuple

import numpy as np

from txcov.analysis.optima.ensemble import Ensemble, log_det_and_slope
from txcov.analysis.optima.matrices import TINY, adjoint, floors_of
from txcov.analysis.optima.prices import Limits, put, solve_slots, take
from txcov.analysis.optima.water import pour
from txcov.kernels.batched import Matrices, Reals

_GAP = 1e-6  # relative, between the rate and its upper bound
_GAP_WITH_LIMITS = 8e-6
_MAX_PASSES = 300
_LEAST_SLOPE = 1e-4  # relative to the mean slope: a direction this poor gets no power, and stays invertible


class Point(NamedTuple):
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


def best_mean_log_det(ensemble: Ensemble, limits: Limits | None) -> tuple[Point, Reals]:
    """The best point, and each link's upper bound."""
    links, subcarriers, tx, dimension = ensemble.basis.shape
    start = ensemble.basis / np.sqrt(dimension)
    point = _visit(ensemble, limits.fit(start) if limits else start, np.ones((links, tx)))
    if limits:
        point.prices[...] /= limits.cost(point.prices)[:, None]
    rest, bound, curvature = np.arange(links), np.full(links, np.inf), np.ones((links, subcarriers))
    for _ in range(_MAX_PASSES):
        priced = _priced(ensemble.links(rest), take(point, rest), limits is not None)
        bound[rest] = np.minimum(bound[rest], point.nats[rest] + _headroom(priced, ensemble.rows.shape[2]))
        gaps = (bound - point.nats)[rest] / np.maximum(point.nats[rest], TINY)
        unsolved = (gaps > (_GAP_WITH_LIMITS if limits else _GAP)) & (point.nats[rest] > TINY**0.5)
        if not unsolved.any():
            break
        rest, priced, gaps = rest[unsolved], take(priced, unsolved), gaps[unsolved]
        now = take(point, rest)
        trial = _visit(ensemble.links(rest), *_model_optimum(priced, now.prices, curvature[rest], limits, gaps.min()))
        kept = trial.nats >= now.nats * (1 - 0.1 * np.minimum(gaps, 1))
        curvature[rest] = _next_curvature(now, trial, curvature[rest], kept)
        put(point, rest[kept], take(trial, kept))
    return point, bound


def _visit(ensemble: Ensemble, columns: Matrices, prices: Reals) -> Point:
    inner = adjoint(ensemble.basis) @ columns
    nats, slope = ensemble.mean(log_det_and_slope, inner[..., : np.flatnonzero(inner.any((0, 1, 2)))[-1] + 1])
    return Point(columns, prices, inner, nats.mean(1), slope)


def _priced(ensemble: Ensemble, point: Point, limited: bool) -> _Priced:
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
    if limits is None:
        powers, _ = pour(floors.reshape(links, -1), subcarriers)
        return directions * np.sqrt(powers).reshape(links, subcarriers, 1, -1), prices
    # Raising all floors alike moves no optimum, and once they are positive they are those of a channel.
    level = np.maximum(1 / (price * curvature.mean(1)[:, None, None]), -1.01 * floors.min((1, 2), keepdims=True))
    channel = adjoint(directions) * np.sqrt(prices)[:, None, None] / np.sqrt(floors + level)[..., None]
    found = solve_slots(channel, limits, dimension, np.zeros(links), min(gap, 0.1) / 100, prices / level[:, 0])
    return found.columns, found.prices / limits.cost(found.prices)[:, None]


def _next_curvature(now: Point, trial: Point, curvature: Reals, kept: np.ndarray) -> Reals:
    """The κ with which the model would have foreseen the change in slope. After a step too long it at least doubles."""
    move = trial.inner @ adjoint(trial.inner) - now.inner @ adjoint(now.inner)
    before, after = now.slope @ move, trial.slope @ move
    modelled, seen = np.einsum("lkij,lkji->lk", before, after).real, np.einsum("lkii->lk", before - after).real
    fitted = np.divide(seen, modelled, out=curvature.copy(), where=(modelled > TINY) & (seen > 0))
    return np.clip(fitted, np.where(kept, 0.1, 2)[:, None] * curvature, 10 * curvature).clip(min=1)
