"""The first half of Auto's update: pass each report to the predictor, and take its forecast of each slot.

No forecast depends on what was sent, so this half can run ahead of the other.
"""

from typing import Any, NamedTuple

from txcov.kernels import arrays
from txcov.policies.auto.state import State
from txcov.policies.base import Expectation, update_for
from txcov.prediction.forecasting import Forecasts, forecast
from txcov.prediction.learning import observe
from txcov.prediction.state import Cache, link_at
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, one_at_a_time


class Listening(NamedTuple):
    age: Array  # of the reports that arrive
    noise_share: float  # of their energy, by ``report_snr_db``; 0 without it
    cache: Cache


@inlined
def is_trusted(noise_share: float, age: float, arrived: bool) -> bool:
    """A report of this very slot is taken for the channel, unless it is known to be noisy."""
    return arrived and age == 0.0 and noise_share == 0.0


@update_for(Listening)
def listen(
    work: Workspace,
    settings: Listening,
    state: State,
    slot: int,
    reports: Array,
    arrived: Array,
    out: Any,
    log: Array,
    expected: Expectation,
    forecasts: Forecasts,
) -> None:
    age, single = settings.age[0], one_at_a_time(work)
    for i in range(arrived.shape[1]):
        link, aside = link_at(state.memory, settings.cache, i), state.aside
        for t in range(len(arrived)):
            trusted = is_trusted(settings.noise_share, age, arrived[t, i])
            if trusted and link.stats.heard == 0:  # while every slot has such a report, there is nothing to predict
                aside.slots[i] = slot + t
                if t + 1 == len(arrived) or not arrived[t + 1, i]:
                    arrays.copy(reports[t, i], aside.reports[i])
                continue
            if aside.slots[i] >= 0:
                observe(single, link, 1.0 * aside.slots[i], aside.reports[i], 0.0)
                aside.slots[i] = -1
            if arrived[t, i]:
                observe(single, link, slot + t - age, reports[t, i], settings.noise_share)
            if not trusted:
                forecast(single, link, 1.0 * (slot + t), forecasts, t, i)
