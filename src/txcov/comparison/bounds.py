"""What is guaranteed of each policy in a comparison, beside what it achieved."""

from typing import Literal, NamedTuple

from txcov.analysis import bounds
from txcov.comparison.result import Comparison


class Bound(NamedTuple):
    """An upper bound on a quantity. A shortfall is the optimum's rate less the policy's, in bit/s/Hz.

    Attributes:
        loose: whether the bound is so high that no policy could pass it.
        caveat: which of its assumptions this run does not meet, or may not.
    """

    quantity: Literal["shortfall", "power", "queue"]
    at_most: float
    achieved: float
    loose: bool = False
    caveat: str | None = None


def bounds_of(comparison: Comparison, name: str) -> list[Bound]:
    """Power and queue are those of the worst link, and the shortfall is a mean over links."""
    settings, shape, outcome = comparison.settings, comparison.shape, comparison.outcomes[name]
    met = {"b": comparison.b, "delta": comparison.delta, "avg_power": settings.avg_power}
    best, power = float(comparison.optimum.rate.mean()), float(outcome.power.max())
    shortfall = best - float(outcome.reference_rate.mean())
    lost = "does not cover lost reports" if comparison.lost else None

    if name == "auto":
        return [Bound("power", settings.avg_power, power)]
    if name == "gradient":
        gap = bounds.fixed_gap(
            shape.slots, **met, rx=shape.rx, step=settings.step, delay=settings.delay, subcarriers=shape.subcarriers
        ).item()
        return [Bound("shortfall", gap, shortfall, gap >= best, lost)]
    if name == "dpp":
        assert outcome.queue is not None
        met |= {"peak_power": settings.peak, "v": settings.v}
        gap = bounds.adaptive_gap(shape.slots, **met, tx=shape.tx).item()
        most_power, most_queue = bounds.max_mean_power(shape.slots, **met).item(), bounds.max_queue(**met)
        fastest_growth = settings.peak - settings.avg_power
        return [
            Bound("shortfall", gap, shortfall, gap >= best, lost or _INDEPENDENCE[comparison.independent]),
            Bound("power", most_power, power, most_power >= settings.peak, lost),
            Bound("queue", most_queue, outcome.queue, most_queue >= shape.slots * fastest_growth, lost),
        ]
    return []


_INDEPENDENCE = {
    True: "holds on average, not on every run",
    None: "assumes independent slots, which these may not be",
    False: "assumes independent slots, which these are not",
}
