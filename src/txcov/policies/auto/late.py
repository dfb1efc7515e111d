"""Auto with late reports: score what each candidate proposed, and send their weighted mean."""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.capacity import covariance_rates, grams
from txcov.policies.auto import candidates
from txcov.policies.auto.candidates import CANDIDATES, GRADIENT, MEANS, STRETCH, UNIFORM, Knowledge
from txcov.policies.auto.hedge import MIXTURE, learn_quickly, learn_safely, new_hedges
from txcov.policies.auto.outlook import Outlooks, pace, settle
from txcov.policies.base import Group, Plan, update_for
from txcov.policies.covariances import starting_covariances
from txcov.simd.lanes import WIDTH, read_lanes, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reals, reserve

_PACED = MIXTURE + 1  # with a peak above the average, one more is scored: the mixture at the power that was sent


class Settings(NamedTuple):
    avg_power: float
    peak_power: float


class State(NamedTuple):
    waiting: Array  # proposals whose reports are still to come, (candidate, slot % delay, link, subcarrier, tx, tx)
    known: Knowledge
    hedges: Array
    outlooks: Outlooks


def plan(group: Group, avg_power: float, peak_power: float, delay: int) -> Plan:
    paced = peak_power > avg_power
    scored = _PACED + paced
    state = State(
        starting_covariances(group, avg_power, scored * delay).reshape(scored, delay, *group.covariance_shape),
        Knowledge.none_yet(group, avg_power, delay),
        new_hedges(group.links),
        Outlooks.none_yet(group.links if paced else 0, delay),
    )
    return Plan(Settings(avg_power, peak_power), state, logged=tuple(CANDIDATES), buffers=scored + 6)


@kernel
def _score(work: Workspace, waiting: Array, slot: int, proposals: Array, reports: Array, scores: Array, c: int) -> None:
    """Each report meets what proposer `c` had for its slot, `delay` ago. Fills scores[slot, link, c], in nats."""
    slots, links, subcarriers = reports.shape[:3]
    delay, held = len(waiting), min(len(waiting), slots)
    earlier, work = reserve(work, proposals.shape, np.complex128)
    nats, work = reserve(work, (slots, links, subcarriers, 1), np.float64)
    for t in range(held):
        arrays.copy(waiting[(slot + t) % delay], earlier[t])
    arrays.copy(proposals, earlier[held:])
    for t in range(slots - held, slots):
        arrays.copy(proposals[t], waiting[(slot + t) % delay])
    covariance_rates(work, reports, earlier, nats)
    for t in range(slots):
        for link in range(links):
            scores[t, link, c] = arrays.total(nats[t, link]) * (1.0 / subcarriers)


@inlined
def _mix(weights: Array, proposals: Array, t: int, link: int, out: Array) -> None:
    mean = reals(out[t, link])
    whole = len(mean) & -WIDTH
    for i in range(0, whole, WIDTH):
        entries = 0.0
        for c in range(MIXTURE):
            entries += weights[c] * read_lanes(reals(proposals[c, t, link]), i)
        write_lanes(entries, mean, i)
    for i in range(whole, len(mean)):
        mean[i] = 0.0
        for c in range(MIXTURE):
            mean[i] += weights[c] * reals(proposals[c, t, link])[i]


@kernel
def _propose(
    work: Workspace,
    known: Knowledge,
    slot: int,
    delay: int,
    reports: Array,
    energies: Array,
    beliefs: Array,
    power: float,
    out: Array,
) -> None:
    for c in range(MEANS):
        candidates.follow(work, beliefs[c], power, out[c])
    gram = out[MIXTURE]  # borrowed: the mixture is made later
    grams(work, reports, gram)
    for c in range(MEANS, GRADIENT):
        candidates.average(work, known, c - MEANS, slot - delay, gram, energies, power, out[c])
    candidates.climb(work, known, slot, reports, power, out[GRADIENT])
    for t in range(len(reports)):
        arrays.copy(known.standing[UNIFORM - MEANS], out[UNIFORM, t])


@kernel
def _weigh(
    work: Workspace,
    state: State,
    slot: int,
    reports: Array,
    energies: Array,
    proposals: Array,
    scores: Array,
    out: Array,
    log: Array,
) -> None:
    """Learn from each report in turn, and mix that slot's proposals: first in the quick layer, then in the safe one."""
    slots, links, _, rx, tx = reports.shape
    arrays.set_all(scores, 0.0)
    for c in range(MIXTURE):
        _score(work, state.waiting[c], slot, proposals[c], reports, scores, c)
    for t in range(slots):
        for link in range(links):
            hedge = state.hedges[link]
            if (slot + t) % STRETCH == 0:
                arrays.copy(hedge.quick, hedge.anchor)
            if energies[t, link] > 0.0:
                learn_quickly(hedge, scores[t, link], min(rx, tx))
            arrays.copy(hedge.quick, log[t, link])
            _mix(hedge.quick, proposals, t, link, proposals[MIXTURE])

    _score(work, state.waiting[MIXTURE], slot, proposals[MIXTURE], reports, scores, MIXTURE)
    for t in range(slots):
        for link in range(links):
            hedge, weights = state.hedges[link], log[t, link]
            if energies[t, link] > 0.0:
                learn_safely(hedge, scores[t, link], min(rx, tx))
            for c in range(MIXTURE):
                weights[c] = hedge.safe[c] + hedge.safe[MIXTURE] * weights[c]
            _mix(weights, proposals, t, link, out)


@kernel
def _stretch(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Array, log: Array
) -> None:
    (slots, links), (scored, delay) = arrived.shape, state.waiting.shape[:2]
    energies, work = reserve(work, (slots, links), np.float64)
    beliefs, work = reserve(work, (MEANS, *reports.shape), np.complex128)
    proposals, work = reserve(work, (scored, *out.shape), np.complex128)
    scores, work = reserve(work, (slots, links, _PACED + 1), np.float64)
    for t in range(slots):
        for link in range(links):
            energies[t, link] = arrays.energy(reports[t, link])
    candidates.believe(work, state.known, slot, delay, reports, arrived, energies, beliefs)
    _propose(work, state.known, slot, delay, reports, energies, beliefs, settings.avg_power, proposals)
    _weigh(work, state, slot, reports, energies, proposals, scores, out, log)
    if scored == _PACED:
        return

    for t in range(slots):
        for link in range(links):
            rate = scores[t, link, MIXTURE] if arrived[t, link] else -1.0
            power = pace(state.outlooks, settings.avg_power, settings.peak_power, slot + t, beliefs, t, link, rate)
            arrays.copy_scaled(out[t, link], power, out[t, link])
            arrays.copy_scaled(proposals[MIXTURE, t, link], power, proposals[_PACED, t, link])
    _score(work, state.waiting[_PACED], slot, proposals[_PACED], reports, scores, _PACED)
    for t in range(slots):
        for link in range(links):
            settle(state.outlooks, slot + t, link, scores[t, link, MIXTURE], scores[t, link, _PACED])


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Array, log: Array
) -> None:
    start = 0
    while start < len(reports):
        stop = start + STRETCH - (slot + start) % STRETCH
        part = slice(start, stop)
        _stretch(work, settings, state, slot + start, reports[part], arrived[part], out[part], log[part])
        start = stop
