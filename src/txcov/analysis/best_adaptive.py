"""The optimum with exact, instantaneous reports: water-filling over time, with a cap on each slot."""

from numpy.typing import ArrayLike

from txcov import _checks
from txcov.analysis.optima.adaptive import solve_adaptive
from txcov.analysis.optima.optimum import Optimum, optimum
from txcov.analysis.optima.samples import Samples
from txcov.channels.trace import Trace
from txcov.link.radio import Radio


def best_adaptive(
    channel: ArrayLike | Trace,
    avg_power: float,
    peak_power: float,
    *,
    probabilities: ArrayLike | None = None,
    noise_power: float = 1.0,
    radio: Radio | None = None,
) -> Optimum:
    """The most mean rate that a covariance chosen for each slot can get, with the whole channel known.

    One water level serves all slots, except that a slot stops filling at `peak_power`. No policy that keeps to the same
    powers and radio can pass the upper bound.

    Args:
        channel: a Trace or an array, as for ``run``. Each link has its own budget.
        probabilities: of the slots' matrices. By default they are equally likely.
        radio: its limits are kept, and the rate is what its receiver gets, as in ``run``.

    >>> float(best_adaptive([[[1]], [[0]]], avg_power=1.5, peak_power=4).rate.round(9))
    1.0
    """
    avg_power, peak_power = _checks.power_limits(avg_power, peak_power)
    samples = Samples.of(channel, probabilities, noise_power)
    return optimum("best_adaptive", solve_adaptive, samples, avg_power, peak_power, radio)
