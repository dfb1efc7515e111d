"""With late reports, a slot's power follows the rate that can be expected of it.

The expectation is a regression of the rate on a clue to the channel's strength, whichever has served best: the
newest report, the forecast, or a short mean of reports. Where no clue tells more than chance, no power is moved.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from txcov.kernels import arrays
from txcov.policies.auto.candidates import NEWEST, PREDICTED, STRETCH
from txcov.policies.auto.pacer import PACER, affordable_share, spend, wanted_power
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

_CLUES = 3
_MEMORY = 512  # slots
_CHANCE = 8.0  # a clue must explain this many times the variance that chance does
_RISK = 0.004  # the share of constant power's rate that saving may lose

Regression: TypeAlias = Any  # a record of this dtype
_REGRESSION = np.dtype(
    [
        ("seen", float),
        ("rate", float),
        ("rate_variance", float),
        ("clue", float, _CLUES),
        ("clue_variance", float, _CLUES),
        ("covariance", float, _CLUES),
    ]
)


class Outlooks(NamedTuple):
    regressions: Array
    clues: Array  # of the slots whose reports are still to come, (slot % delay, link, clue)
    recent: Array  # the third clue
    pacers: Array
    earned: Array  # the slack by the reports alone, with none of the pacer's expectations in it

    @classmethod
    def none_yet(cls, links: int, delay: int) -> "Outlooks":
        clues = np.zeros((delay, links, _CLUES))
        return cls(np.zeros(links, _REGRESSION), clues, np.zeros(links), np.zeros(links, PACER), np.zeros(links))


@inlined
def _observe(fit: Regression, clues: Array, rate: float) -> None:
    fit.seen = min(fit.seen + 1.0, _MEMORY)
    share, surprise = 1.0 / fit.seen, rate - fit.rate
    fit.rate += share * surprise
    fit.rate_variance = (1.0 - share) * (fit.rate_variance + share * surprise * surprise)
    for c in range(_CLUES):
        change = clues[c] - fit.clue[c]
        fit.clue[c] += share * change
        fit.clue_variance[c] = (1.0 - share) * (fit.clue_variance[c] + share * change * change)
        fit.covariance[c] = (1.0 - share) * (fit.covariance[c] + share * change * surprise)


@inlined
def _expected_rate(fit: Regression, clues: Array) -> float:
    """In nats, at the average power. Zero where the clues say nothing."""
    chance = (_CHANCE * fit.rate_variance + (1e-6 * fit.rate) ** 2) / max(fit.seen, 1.0)
    rate, most = 0.0, chance
    for c in range(_CLUES):
        slope = fit.covariance[c] / (fit.clue_variance[c] + 1e-300)
        explained = slope * fit.covariance[c]
        if slope > 0.0 and explained > most:
            most, trust = explained, 1.0 - chance / explained
            rate = max(fit.rate + trust * slope * (clues[c] - fit.clue[c]), 0.01 * fit.rate)
    return rate


@kernel
def pace(
    outlooks: Outlooks, avg_power: float, peak_power: float, slot: int, beliefs: Array, t: int, link: int, seen: float
) -> float:
    """A slot's power, in units of the average. `seen` is the rate in the slot just reported, or -1 if none was."""
    subcarriers, rx, tx = beliefs.shape[3:]
    streams, delay, peak = min(rx, tx), len(outlooks.clues), peak_power / avg_power
    fit, pacer, clues = outlooks.regressions[link], outlooks.pacers[link], outlooks.clues[slot % delay, link]
    if seen >= 0.0:
        _observe(fit, clues, seen)
    for c in (NEWEST, PREDICTED):
        clues[c] = math.log1p(arrays.energy(beliefs[c, t, link]) * avg_power / (subcarriers * streams * streams))
    clues[2] = outlooks.recent[link] = 0.75 * outlooks.recent[link] + 0.25 * clues[NEWEST]

    rate = _expected_rate(fit, clues)
    if rate > 1e-100:  # take the slot for equal streams with that rate
        gain = math.expm1(min(rate / streams, 200.0))
        power = wanted_power(pacer, 1.0 / gain, 1.0, peak, peak)
        loss = rate - streams * math.log1p(gain * power)
        share = affordable_share(pacer, delay * loss)  # that many savings are made before the first is reported
        pacer.slack -= share * loss
        power = 1.0 + share * (power - 1.0)
    else:
        power = min(1.0 + pacer.credit / STRETCH, peak)
    spend(pacer, power)
    return power


@inlined
def settle(outlooks: Outlooks, slot: int, link: int, constant_rate: float, paced_rate: float) -> None:
    """Book what pacing really gained in a reported slot. At the end of a stretch that replaces what was expected."""
    outlooks.earned[link] += paced_rate - (1.0 - _RISK) * constant_rate
    if (slot + 1) % STRETCH == 0:
        outlooks.pacers[link].slack = outlooks.earned[link]
