"""The optimum without reports: one covariance for each subcarrier, held for all slots."""

from numpy.typing import ArrayLike

from txcov import _checks
from txcov.analysis.optima.fixed import solve_fixed
from txcov.analysis.optima.optimum import Optimum, optimum
from txcov.analysis.optima.samples import Samples
from txcov.channels.trace import Trace
from txcov.link.radio import Radio


def best_fixed(
    channel: ArrayLike | Trace,
    avg_power: float,
    *,
    probabilities: ArrayLike | None = None,
    noise_power: float = 1.0,
    radio: Radio | None = None,
) -> Optimum:
    """The most mean rate that one covariance, held for the whole trace, can get.

    Args:
        channel: a Trace or an array, as for ``run``. Each link has its own budget.
        probabilities: of the slots' matrices. By default they are equally likely.
        radio: its limits are kept, and the rate is what its receiver gets, as in ``run``.

    >>> best_fixed([[[1, 0]], [[2, 0]]], avg_power=1).covariance.diagonal().real.round(9)
    array([1., 0.])
    """
    power, _ = _checks.power_limits(avg_power, avg_power)
    return optimum("best_fixed", solve_fixed, Samples.of(channel, probabilities, noise_power), power, power, radio)
