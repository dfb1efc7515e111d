"""Auto with instantaneous reports: water-fill, at a power that the pacer picks."""

from typing import NamedTuple

import numpy as np

from txcov.kernels.beams import Beams
from txcov.kernels.water import BOTTOM, DEPTH, depth_for, fill, levels, rate_at
from txcov.policies.auto.pacer import PACER, Pacer, affordable_share, spend, wanted_power
from txcov.policies.base import Group, Plan, update_for
from txcov.policies.newest import Newest, newest_modes
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, reserve

CANDIDATES = ("constant", "paced")
_RISK = 0.009  # the share of constant power's rate that saving may lose


class Settings(NamedTuple):
    avg_power: float
    peak_power: float


class State(NamedTuple):
    newest: Newest
    pacers: Array


def plan(group: Group, avg_power: float, peak_power: float) -> Plan:
    state = State(Newest.none_yet(group), np.zeros(group.links, PACER))
    return Plan(Settings(avg_power, peak_power), state, columns=group.modes, logged=CANDIDATES)


@inlined
def _pace(
    work: Workspace, pacer: Pacer, pool: Array, constant: Array, full: Array, volume: float, peak: float
) -> tuple[float, float]:
    """The depth to fill to, and the pacer's share in it. The levels given hold the average, `volume`, and the peak."""
    bottom = constant[BOTTOM]
    power = wanted_power(pacer, bottom, constant[DEPTH], full[DEPTH], peak)
    depth = depth_for(work, pool, bottom, power * volume)
    constant_rate, rate = rate_at(pool, bottom, constant[DEPTH]), rate_at(pool, bottom, depth)
    pacer.slack += _RISK * constant_rate
    share = affordable_share(pacer, constant_rate - rate)
    if share < 1.0:
        power = 1.0 + share * (power - 1.0)
        depth = depth_for(work, pool, bottom, power * volume)
        rate = rate_at(pool, bottom, depth)
    pacer.slack += rate - constant_rate
    spend(pacer, power)
    return depth, share


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Beams, log: Array
) -> None:
    slots, links, subcarriers = reports.shape[:3]
    volume, peak = settings.avg_power * subcarriers, settings.peak_power / settings.avg_power
    constant, work = reserve(work, (slots, links, 2), np.float64)
    full, work = reserve(work, (slots, links, 2), np.float64)
    newest_modes(work, None, state.newest, reports, arrived, settings.avg_power, out)
    levels(work, out.powers, volume, constant)
    levels(work, out.powers, volume * peak, full)
    for link in range(links):
        pacer = state.pacers[link]
        for t in range(slots):
            pool, bottom, depth, share = out.powers[t, link], constant[t, link, BOTTOM], constant[t, link, DEPTH], 0.0
            if bottom == np.inf:  # a silent channel, or no report yet
                spend(pacer, 1.0 if out.spread[t, link, 0] > 0.0 else 0.0)
            elif arrived[t, link] and peak > 1.0:
                depth, share = _pace(work, pacer, pool, constant[t, link], full[t, link], volume, peak)
            fill(pool, bottom, depth, np.inf)
            log[t, link, 0], log[t, link, 1] = 1.0 - share, share
