"""The paper's four baselines, as policies for ``run`` and ``Controller``.

Matrices have the axes of a trace, with one entry of the distribution in place of each slot. With a link axis, each
link has a table of its own. Give `noise_power` the value that the run will have.
"""

from dataclasses import replace

from numpy.typing import ArrayLike

from txcov.analysis.best_adaptive import best_adaptive
from txcov.analysis.best_fixed import best_fixed
from txcov.analysis.optima.samples import Samples
from txcov.channels.axes import WHOLE
from txcov.channels.trace import Trace, as_trace
from txcov.policies.base import Policy
from txcov.policies.lookup import Lookup


def known_adaptive(
    matrices: ArrayLike | Trace,
    avg_power: float,
    peak_power: float,
    *,
    probabilities: ArrayLike | None = None,
    noise_power: float = 1.0,
) -> Policy:
    """Baseline 1: the optimal covariance of a known finite distribution, for the matrix nearest to the report."""
    channels = Samples.of(matrices, probabilities, noise_power).channel
    optimum = best_adaptive(Trace(channels, WHOLE), avg_power, peak_power, probabilities=probabilities)
    return Lookup(avg_power, peak_power, channels, optimum.covariance, noise_power=noise_power)


def known_fixed(
    matrices: ArrayLike | Trace, avg_power: float, *, probabilities: ArrayLike | None = None, noise_power: float = 1.0
) -> Policy:
    """Baseline 2: the best fixed covariance of a known finite distribution."""
    channels = Samples.of(matrices, probabilities, noise_power).channel
    optimum = best_fixed(Trace(channels, WHOLE), avg_power, probabilities=probabilities)
    return Lookup(avg_power, avg_power, channels[:, :1], optimum.covariance[:, None], noise_power=noise_power)


def sampled_adaptive(
    samples: ArrayLike | Trace,
    avg_power: float,
    peak_power: float,
    *,
    count_sampling: bool = False,
    noise_power: float = 1.0,
) -> Policy:
    """Baseline 3: Baseline 1 with samples (the paper takes 100) in place of the distribution.

    It does not watch its power, so it can spend well under or over `avg_power`.

    Args:
        count_sampling: whether the run starts with one silent slot for each sample.
    """
    return _after_sampling(
        known_adaptive(samples, avg_power, peak_power, noise_power=noise_power), samples, count_sampling
    )


def sampled_fixed(
    samples: ArrayLike | Trace, avg_power: float, *, count_sampling: bool = False, noise_power: float = 1.0
) -> Policy:
    """Baseline 4: Baseline 2 with samples in place of the distribution. `count_sampling` is as for Baseline 3."""
    return _after_sampling(known_fixed(samples, avg_power, noise_power=noise_power), samples, count_sampling)


def _after_sampling(policy: Policy, samples: ArrayLike | Trace, counted: bool) -> Policy:
    assert isinstance(policy, Lookup)
    return replace(policy, idle_slots=as_trace(samples).shape.slots) if counted else policy
