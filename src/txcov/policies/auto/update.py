"""Auto's update: estimate each slot's channel, find the modes of all slots side by side, then share out the power.

No estimate depends on what was sent, so the three stages can each take a whole run of slots.
"""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.eigen import decompose, find_modes
from txcov.kernels.radio import Limits
from txcov.policies.auto.allocation import Budget, Modes, allocate, spread_evenly
from txcov.policies.auto.eigenbeams import MAX_BEAMS, of_link
from txcov.policies.auto.estimate import expected_factor, expected_gram
from txcov.policies.auto.history import KEPT, time_of
from txcov.policies.auto.learning import SILENT, hear
from txcov.policies.auto.link import Filter, Link
from txcov.policies.auto.wiener import design
from txcov.policies.base import update_for
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve, side_by_side

# The log's columns. With late reports they say where the expected HᴴH came from; three are kept only as names.
FRESH_WEIGHTS = ("constant", "paced")
LATE_WEIGHTS = ("newest", "predicted", "mean-4", "mean-32", "mean-512", "gradient", "uniform")
_PREDICTED, _PHASE_FREE, _LONG_RUN, _UNIFORM = 1, 3, 4, 6

# A row of these for each slot of each link passes from the first stage to the last.
_SOURCE, _BACKGROUND, _DISCOUNT, _ATTENUATION, _ERRORS = range(5)
_UNHEARD, _TRUSTED = -2, -1  # sources; any other is the place of an estimate in the stack


class Settings(NamedTuple):
    budget: Budget
    limits: Limits | None
    linear: bool
    delay: int
    noise: float  # its told share of a report's energy
    trusting: bool  # whether a report of this very slot is taken for the channel
    rows: int | None  # of a wide array's factor


@inlined
def _expect(work: Workspace, rows: int | None, link: Link, chosen: Filter, out: Array) -> tuple[float, float]:
    if rows is None:
        return expected_gram(work, link, chosen, out)
    return expected_factor(work, link, chosen, out)


@inlined
def _stack_shape(rows: int | None, tx: int) -> int:
    if rows is None:
        return tx
    return rows


@inlined
def _gains_and_directions(work: Workspace, stack: Array, gains: Array, directions: Array) -> None:
    find_modes(work, stack, gains, directions)
    cells = flat(gains)
    for i in range(len(cells)):
        cells[i] = 1.0 / cells[i]


@inlined
def _decompose(work: Workspace, rows: int | None, stack: Array, gains: Array, directions: Array) -> None:
    if rows is None:
        decompose(work, stack, gains, directions, False)
    else:
        _gains_and_directions(work, stack, gains, directions)


@inlined
def _listen(work: Workspace, settings: Settings, link: Link, slot: int, report: Array, arrived: bool) -> None:
    """While every slot has a trusted report there is nothing to learn for, so each is only put aside."""
    history = link.history
    if arrived and settings.trusting and history.heard == 0:
        if arrays.energy(report) > SILENT:
            arrays.copy(report, link.reports[KEPT])
            history.held_slot = slot + 1
    elif arrived:
        hear(work, link, slot - settings.delay, report, settings.noise)
    elif history.held_slot:
        hear(work, link, history.held_slot - 1, link.reports[KEPT], settings.noise)
        history.held_slot = 0


@kernel
def _estimate(
    work: Workspace,
    settings: Settings,
    links: Link,
    slot: int,
    reports: Array,
    arrived: Array,
    stack: Array,
    outlook: Array,
    log: Array,
) -> int:
    """Fill `stack` with the estimates of the slots that need one, and return how many do."""
    estimates = 0
    for index in range(arrived.shape[1]):
        link = Link(
            links.history[index],
            links.reports[index],
            links.coefficients[index],
            of_link(links.eigenbeams, index),
            links.spectra[index],
            links.filters[index],
            links.smoother[index],
            links.pacer[index],
        )
        for t in range(len(arrived)):
            history, row = link.history, outlook[t, index]
            _listen(one_at_a_time(work), settings, link, slot + t, reports[t, index], arrived[t, index])
            if settings.trusting and arrived[t, index]:
                row[_SOURCE], row[_ATTENUATION] = _TRUSTED, 1.0
                continue
            if history.heard == 0:
                row[_SOURCE] = _UNHEARD
                continue
            age = slot + t - time_of(history, 0)
            chosen = link.filters[age % len(link.filters)]
            if chosen.epoch != history.epoch or chosen.age != age:
                power = settings.budget.avg_power
                design(side_by_side(work), link, slot + t, settings.noise, power, settings.linear, chosen)
            row[_BACKGROUND], row[_DISCOUNT] = _expect(work, settings.rows, link, chosen, stack[estimates])
            row[_SOURCE], row[_ATTENUATION], estimates = estimates, chosen.attenuation, estimates + 1
            for j in range(len(row) - _ERRORS):
                row[_ERRORS + j] = chosen.errors[min(j, MAX_BEAMS - 1)] * history.gain * chosen.attenuation
            if settings.delay:
                log[t, index, _PHASE_FREE if chosen.phase_free else _PREDICTED] = chosen.known
                log[t, index, _LONG_RUN] = 1.0 - chosen.known
    return estimates


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: Link, slot: int, reports: Array, arrived: Array, out: Beams, log: Array
) -> None:
    slots, links, subcarriers, rx, tx = reports.shape
    rows, n = _stack_shape(settings.rows, tx), min(rx, tx)
    stack, work = reserve(work, (slots * links, subcarriers, rows, tx), np.complex128)
    outlook, work = reserve(work, (slots, links, _ERRORS + out.powers.shape[-1]), np.float64)
    arrays.set_all(outlook, 0.0)
    arrays.set_all(log, 0.0)
    estimates = _estimate(work, settings, state, slot, reports, arrived, stack, outlook, log)

    gains, work = reserve(work, (estimates, subcarriers, rows), np.float64)
    directions, work = reserve(work, (estimates, subcarriers, tx, rows), np.complex128)
    _decompose(work, settings.rows, stack[:estimates], gains, directions)
    trusted = slots * links if settings.trusting and estimates < slots * links else 0
    fresh_gains, work = reserve(work, (trusted, subcarriers, n), np.float64)
    fresh_directions, work = reserve(work, (trusted, subcarriers, tx, n), np.complex128)
    if trusted:
        _gains_and_directions(work, reports, fresh_gains, fresh_directions)

    for link in range(links):
        for t in range(slots):
            row, share = outlook[t, link], 0.0
            source = int(row[_SOURCE])
            if source == _UNHEARD:
                spread_evenly(settings.budget, out, t, link)
            else:
                found = (gains[source], directions[source])
                if source == _TRUSTED:
                    found = (fresh_gains[t * links + link], fresh_directions[t * links + link])
                modes = Modes(found[0], found[1], row[_BACKGROUND], row[_DISCOUNT], row[_ATTENUATION], row[_ERRORS:])
                share = allocate(work, settings.limits, settings.budget, state.pacer[link], modes, out, t, link)
            if settings.delay:
                log[t, link, _UNIFORM] = source == _UNHEARD
            else:
                log[t, link, 0], log[t, link, 1] = 1.0 - share, share
