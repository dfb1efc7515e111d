"""A good fixed precoder where the problem is not convex: the best number of streams, then gradient steps."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from txcov.analysis.optima.ensemble import Ensemble
from txcov.analysis.optima.matrices import adjoint, squares, whiten
from txcov.analysis.optima.prices import Limits
from txcov.analysis.optima.problem import Problem
from txcov.kernels.arrays import TINY
from txcov.kernels.batched import Matrices, Reals

_MAX_STEPS = 30
_LEAST_GAIN = 1e-4  # relative: a step that gains less ends the search
_MOST_RANKS = 8  # that are tried as a start


def ascend(problem: Problem, ensemble: Ensemble, start: Matrices, bound: Reals) -> Matrices:
    """Columns (link, subcarrier, tx, stream), from the convex optimum's, whose strongest must come first."""
    limits = problem.limits or Limits.on_total(start.shape[-2])
    columns = limits.fit(_best_start(problem, ensemble, start))
    rates, gradient = _rates_and_gradient(problem, ensemble, columns)
    nats, step = rates.mean(1), np.full(len(columns), 2.0)
    (rest,) = np.nonzero(bound - nats > _LEAST_GAIN * bound)
    for _ in range(_MAX_STEPS):
        if len(rest) == 0:
            break
        length = step[rest] * np.sqrt(_energy(columns[rest]) / np.maximum(_energy(gradient[rest]), TINY))
        trial = limits.fit(columns[rest] + length[:, None, None, None] * gradient[rest])
        rates, slope = _rates_and_gradient(problem, ensemble.links(rest), trial)
        gain = rates.mean(1) - nats[rest]
        step[rest] *= np.where(gain > 0, 1.5, 0.25)
        kept = rest[gain > 0]
        columns[kept], nats[kept], gradient[kept] = trial[gain > 0], rates.mean(1)[gain > 0], slope[gain > 0]
        rest = rest[abs(gain) > _LEAST_GAIN * nats[rest]]
    return columns


def _energy(columns: Matrices) -> Reals:
    return squares(columns).sum((1, 2, 3))


def _best_start(problem: Problem, ensemble: Ensemble, convex: Matrices) -> Matrices:
    """On each subcarrier, the start that does best."""
    best, nats = np.zeros_like(convex[..., : problem.streams]), np.full(convex.shape[:2], -np.inf)
    for columns in _starts(problem, convex, best.shape[-1]):
        rates, _ = _rates_and_gradient(problem, ensemble, columns)
        better = rates > nats
        best[better], nats[better] = 0, rates[better]
        best[better, :, : columns.shape[-1]] = columns[better]
    return best


def _starts(problem: Problem, convex: Matrices, streams: int) -> Iterator[Matrices]:
    """Leading columns with all of their subcarrier's power; and mixed evenly, which passes on what exceeds a cap."""
    powers = squares(convex).sum(-2).cumsum(-1)
    for rank in np.unique(np.linspace(1, streams, _MOST_RANKS).round().astype(int)) if problem.linear else [streams]:
        columns = (
            convex[..., :rank] * np.sqrt(powers[..., -1] / np.maximum(powers[..., rank - 1], 1e-100))[..., None, None]
        )
        yield columns
        if problem.linear and problem.max_bits and rank > 1:
            yield np.fft.fft(columns, norm="ortho")


def _rates_and_gradient(problem: Problem, ensemble: Ensemble, columns: Matrices) -> tuple[Reals, Matrices]:
    rates, gradient = ensemble.mean(partial(_measure, problem), adjoint(ensemble.basis) @ columns)
    return rates, ensemble.basis @ gradient


def _measure(problem: Problem, h: Matrices, received: Matrices, weights: Reals) -> tuple[Reals, Matrices]:
    """The rate, and its gradient in the columns, which is Hᴴ H W T for a stream × stream matrix T."""
    if problem.max_bits and not problem.linear:
        nats, t = _capped_modes(received, problem.max_sinr)
    else:
        nats, whitener = whiten(received.conj().swapaxes(1, 2))
        t = np.einsum("cjit,cjkt->cikt", whitener.conj(), whitener)  # the errors' covariance
        if problem.linear:
            errors, target = np.einsum("ciit->cit", t).real, 1 / (1 + problem.max_sinr)
            nats = -np.log(np.maximum(errors, target)).sum(1)
            t = np.einsum("cijt,cjkt->cikt", t * ((errors > target) / errors)[:, None], t)
    pull = np.einsum("cijt,cjkt->cikt", received, t * weights)
    return nats @ weights, (h @ adjoint(pull)).sum(1).conj()


def _capped_modes(received: Matrices, max_sinr: float) -> tuple[Reals, Matrices]:
    _, singular, right = np.linalg.svd(np.moveaxis(received, -1, 1), full_matrices=False)
    sinrs = singular**2
    t = adjoint(right) @ (((sinrs < max_sinr) / (1 + sinrs))[..., None] * right)
    return np.log1p(np.minimum(sinrs, max_sinr)).sum(-1), np.moveaxis(t, 1, -1)
