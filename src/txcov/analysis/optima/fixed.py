"""The best precoder for all slots: the convex optimum, and from there a local search if the radio needs one."""

import numpy as np

from txcov.analysis.optima.adaptive import solve_adaptive
from txcov.analysis.optima.ascent import ascend
from txcov.analysis.optima.ensemble import Ensemble, log_det_and_slope
from txcov.analysis.optima.ergodic import best_mean_log_det
from txcov.analysis.optima.matrices import adjoint, modes
from txcov.analysis.optima.problem import Problem, Solution
from txcov.kernels.batched import Matrices, Reals


def solve_fixed(problem: Problem) -> Solution:
    ensemble = Ensemble.of(problem.h, problem.weights)
    columns, bound = best_mean_log_det(ensemble, problem.limits, problem.streams)
    if problem.streams >= columns.shape[-1] and not (problem.linear or problem.max_bits):
        return Solution(columns[:, None], bound, True)
    typical = _mean_channel(ensemble)
    strongest_first = columns @ modes(typical @ columns)[1]
    bound = np.minimum(bound, _bound_by_streams(problem, typical))
    return Solution(ascend(problem, ensemble, strongest_first, bound)[:, None], bound, False)


def _mean_channel(ensemble: Ensemble) -> Matrices:
    """The channel (link, subcarrier, dimension, tx) whose HᴴH is the mean of the slots'."""
    links, subcarriers, _, dimension = ensemble.basis.shape
    _, gram = ensemble.mean(log_det_and_slope, np.zeros((links, subcarriers, dimension, 1), np.complex128))
    gains, vectors = np.linalg.eigh(gram)
    return np.sqrt(np.maximum(gains, 0))[..., None] * adjoint(ensemble.basis @ vectors)


def _bound_by_streams(problem: Problem, typical: Matrices) -> Reals:
    """No fixed precoder gets more than it would on the mean channel (Jensen's inequality), or than an adaptive one."""
    concave = problem._replace(linear=False, max_bits=None if problem.linear else problem.max_bits)
    on_mean = solve_adaptive(concave._replace(h=typical[:, None], weights=np.ones(1))).bound
    adaptive = solve_adaptive(problem._replace(peak=problem.most_power, limits=None)).bound
    return np.minimum(on_mean, adaptive)
