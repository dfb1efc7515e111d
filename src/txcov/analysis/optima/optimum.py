"""An optimum as the user gets it: in the caller's units and axes, with a warning if its proof is loose."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov._warnings import warn
from txcov.analysis.optima.matrices import adjoint, antenna_powers, squares
from txcov.analysis.optima.prices import Limits
from txcov.analysis.optima.problem import Problem, Solution
from txcov.analysis.optima.samples import Samples
from txcov.engine import blas
from txcov.engine.doubts import doubts
from txcov.kernels import functions
from txcov.kernels.arrays import TINY
from txcov.kernels.batched import Reals
from txcov.link.radio import Radio, checked_radio
from txcov.policies.base import Group
from txcov.policies.uniform import Uniform

_ROUNDING = 1e-12  # relative: upper bounds are raised by this much, so that rounding cannot make one false
_FAR_APART = 0.01  # relative: a gap that is worth a warning even where the problem is not convex
_GAP, _GAP_WITH_LIMITS = 1e-5, 1e-4  # what the manual promises where it is
_FAINT = 2e-5  # an SNR at which the rate is linear in Q, to within half this share of it
_UNREACHABLE_BITS = 800  # above any stream's rate in the stated range, and low enough for 2 ** bits


@dataclass(frozen=True, eq=False)
class Optimum:
    """A feasible solution and a proof of its quality: the true optimum lies between `rate` and `upper_bound`.

    Attributes:
        rate: the mean rate of `precoder` through the radio's receiver, in bit/s/Hz, for each link.
        upper_bound: from duality, in bit/s/Hz, for each link.
        power: the mean power of `covariance`, for each link.
    """

    rate: NDArray[np.float64]
    upper_bound: NDArray[np.float64]
    power: NDArray[np.float64]
    _columns: NDArray[np.complex128] = field(repr=False)
    _streams: int = field(repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_covariance" in state:  # 0.1.0 pickled the function that made it
            q = vars(self).pop("_covariance")()
            vars(self).update(covariance=q, _columns=functions.precoder(q), _streams=q.shape[-1])

    @cached_property
    def covariance(self) -> NDArray[np.complex128]:
        """(link, slot, subcarrier, tx, tx) from ``best_adaptive``; ``best_fixed`` has no slot axis."""
        product = self._columns @ adjoint(self._columns)
        return (product + adjoint(product)) / 2

    @cached_property
    def precoder(self) -> NDArray[np.complex128]:
        """The columns W that were scored: W Wᴴ is the covariance, whose last axis gives way to the streams.

        The strongest stream comes first, and unused ones are zero. There are tx streams, unless the radio allows fewer.
        """
        order = np.argsort(-squares(self._columns).sum(-2, keepdims=True), kind="stable")
        whole = np.zeros((*self._columns.shape[:-1], self._streams), np.complex128)
        whole[..., : order.shape[-1]] = np.take_along_axis(self._columns, order, -1)
        return whole


def optimum(
    name: str, solve: Callable[[Problem], Solution], samples: Samples, avg: float, peak: float, radio: Radio | None
) -> Optimum:
    problem = _problem(samples, avg, peak, checked_radio(radio) or Radio())
    links, _, subcarriers, rx, tx = problem.h.shape
    for doubt in doubts(Uniform(avg), Group(0, links, subcarriers, rx, tx, radio), noise_power=1):
        warn(doubt)
    with blas.limited_for(max(rx, tx)):
        columns, bound, tight = _solve_brighter(solve, problem) if problem.limits else solve(problem)
        rate = problem.rates(columns) @ problem.weights / np.log(2)
    bound = bound * (1 + _ROUNDING) / np.log(2)
    rate = np.minimum(rate, bound)  # scoring rounds more coarsely than the bound, at an extreme SNR
    _warn_of_gap(name, rate, bound, (_GAP_WITH_LIMITS if problem.limits else _GAP) if tight else None)

    power = (antenna_powers(columns).sum(-1) * problem.weights).sum(-1)
    link = slice(None) if samples.axes == 5 else 0
    index = np.s_[link, 0 if name == "best_fixed" else slice(None), slice(None) if samples.axes >= 4 else 0]
    return Optimum(
        rate[link], bound[link], avg * np.minimum(power, 1)[link], columns[index] * np.sqrt(avg), problem.streams
    )


def _problem(samples: Samples, avg: float, peak: float, radio: Radio) -> Problem:
    rx, tx = samples.channel.shape[-2:]
    antennas = radio._limits(tx)
    return Problem(
        samples.channel if avg == 1 else samples.channel * np.sqrt(avg),
        samples.weights / samples.weights.sum(),
        peak / avg,
        Limits.of(antennas / avg, peak / avg) if antennas.min() < peak else None,
        radio._streams(rx, tx),
        radio.receiver == "lmmse",
        radio.max_bits and min(radio.max_bits, _UNREACHABLE_BITS),
    )


def _solve_brighter(solve: Callable[[Problem], Solution], problem: Problem) -> Solution:
    """Solve very faint links at a higher SNR, where the antennas' prices are easier to find and the answer the same."""
    snr = squares(problem.h).sum((-1, -2)).max((1, 2)) * problem.h.shape[2] * problem.most_power
    faint = (snr > TINY) & (snr < _FAINT) & (problem.max_sinr > _FAINT)
    if not faint.any():
        return solve(problem)
    gain = np.divide(_FAINT, snr, out=np.ones_like(snr), where=faint)
    found = solve(problem._replace(h=problem.h * np.sqrt(gain).reshape(-1, 1, 1, 1, 1)))
    return found._replace(bound=found.bound / gain * (1 + faint * _FAINT / 2))


def _warn_of_gap(name: str, rate: Reals, bound: Reals, promised: float | None) -> None:
    gaps = (bound - rate) / np.maximum(bound, TINY**0.5)
    worst = gaps.argmax()
    if gaps[worst] <= (promised or _FAR_APART):
        return
    where = f" on link {worst}" if len(gaps) > 1 else ""
    if promised:
        warn(
            f"{name} stopped with its rate {gaps[worst]:.1e} (relative) below its upper bound{where}, "
            f"where it aims for {promised:.0e}. The true optimum lies between them."
        )
    else:
        warn(
            f"{name} is not exact for this radio: its precoder gets {rate[worst]:.4g} bit/s/Hz{where}, "
            f"and its upper bound is {bound[worst]:.4g}. The true optimum lies between them."
        )
