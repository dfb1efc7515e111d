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
from txcov.policies.auto.feedback import as_channel, codeword_rank, is_worth_following
from txcov.policies.auto.eigenbeams import MAX_BEAMS
from txcov.policies.auto.estimate import expected_channel, expected_factor, expected_gram
from txcov.policies.auto.history import KEPT, place, time_of
from txcov.policies.auto.learning import SILENT, hear
from txcov.policies.auto.link import Filter, Link, link_at
from txcov.policies.auto.wiener import design
from txcov.policies.base import update_for
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve, side_by_side

# The log's columns. With late reports they say where the expected HᴴH came from; two are kept only as names.
FRESH_WEIGHTS = ("constant", "paced")
LATE_WEIGHTS = ("newest", "predicted", "mean-4", "mean-32", "mean-512", "gradient", "uniform")
_NEWEST, _PREDICTED, _PHASE_FREE, _LONG_RUN, _UNIFORM = 0, 1, 3, 4, 6

# A row of these for each slot of each link passes from the first stage to the last.
_KIND, _PLACE, _BACKGROUND, _DISCOUNT, _ATTENUATION, _ERRORS = range(6)
_UNHEARD, _SHAPED, _CHANNEL, _CODEWORD = range(4)  # kinds of slot: the last two share the stack of channels


class Settings(NamedTuple):
    budget: Budget
    limits: Limits | None
    linear: bool
    delay: int
    noise: float  # its told share of a report's energy
    trusting: bool  # whether a report of this very slot is taken for the channel
    rows: int | None  # of a wide array's factor


@inlined
def _expect_shaped(work: Workspace, rows: int | None, link: Link, chosen: Filter, out: Array, row: Array) -> None:
    if rows is None:
        row[_DISCOUNT] = expected_gram(work, link, chosen, out)
    else:
        row[_BACKGROUND] = expected_factor(work, link, chosen, out)


@inlined
def _needs_shape(settings: Settings, chosen: Filter, tx: int) -> bool:
    """Ĥ alone has the smallest eigenproblem, but no columns for streams beyond its rank, unless all can be sent."""
    rx, streams = settings.budget.rx, settings.budget.streams
    return not chosen.isotropic or rx >= tx or rx < streams < tx or (chosen.phase_free and settings.rows is None)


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


@inlined
def _filter_for(work: Workspace, settings: Settings, link: Link, slot: int) -> Filter:
    age = slot - time_of(link.history, 0)
    chosen = link.filters[age % len(link.filters)]
    if chosen.epoch != link.history.epoch or chosen.age != age:
        design(side_by_side(work), link, slot, settings.noise, settings.budget.avg_power, settings.linear, chosen)
    return chosen


@kernel
def _estimate(
    work: Workspace,
    settings: Settings,
    links: Link,
    slot: int,
    reports: Array,
    arrived: Array,
    stacks: tuple[Array, Array],
    outlook: Array,
    log: Array,
) -> tuple[int, int]:
    """Put what each slot is expected to be on one of the stacks, and return their heights."""
    (channels, shaped), plain, other = stacks, 0, 0
    for index in range(arrived.shape[1]):
        link = link_at(links, index)
        for t in range(len(arrived)):
            row = outlook[t, index]
            row[_DISCOUNT] = row[_ATTENUATION] = 1.0
            _listen(one_at_a_time(work), settings, link, slot + t, reports[t, index], arrived[t, index])
            if settings.trusting and arrived[t, index]:
                is_codeword = settings.linear and codeword_rank(reports[t, index, 0]) > 1
                as_channel(reports[t, index], is_codeword, channels[plain])
                row[_KIND], row[_PLACE], plain = _CODEWORD if is_codeword else _CHANNEL, plain, plain + 1
                continue
            if link.history.heard == 0:
                continue
            chosen = _filter_for(work, settings, link, slot + t)
            if is_worth_following(link, chosen, settings.linear):
                as_channel(link.reports[place(link.history, 0)], True, channels[plain])
                row[_KIND], row[_PLACE], plain = _CODEWORD, plain, plain + 1
                log[t, index, _NEWEST] = 1.0
                continue
            if _needs_shape(settings, chosen, reports.shape[-1]):
                _expect_shaped(work, settings.rows, link, chosen, shaped[other], row)
                row[_KIND], row[_PLACE], other = _SHAPED, other, other + 1
            else:
                row[_BACKGROUND] = expected_channel(work, settings.rows, link, chosen, channels[plain])
                row[_KIND], row[_PLACE], plain = _CHANNEL, plain, plain + 1
            row[_ATTENUATION] = chosen.attenuation
            for j in range(len(row) - _ERRORS):
                row[_ERRORS + j] = chosen.errors[min(j, MAX_BEAMS - 1)] * link.history.gain * chosen.attenuation
            if settings.delay:
                log[t, index, _PHASE_FREE if chosen.phase_free else _PREDICTED] = chosen.known
                log[t, index, _LONG_RUN] = 1.0 - chosen.known
    return plain, other


@inlined
def _room_for_modes(work: Workspace, stack: Array) -> tuple[Array, Array, Workspace]:
    slots, subcarriers, rows, tx = stack.shape
    gains, work = reserve(work, (slots, subcarriers, min(rows, tx)), np.float64)
    directions, work = reserve(work, (slots, subcarriers, tx, min(rows, tx)), np.complex128)
    return gains, directions, work


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: Link, slot: int, reports: Array, arrived: Array, out: Beams, log: Array
) -> None:
    slots, links, subcarriers, rx, tx = reports.shape
    channels, work = reserve(work, (slots * links, subcarriers, rx, tx), np.complex128)
    shaped, work = reserve(work, (slots * links, subcarriers, _stack_shape(settings.rows, tx), tx), np.complex128)
    outlook, work = reserve(work, (slots, links, _ERRORS + out.powers.shape[-1]), np.float64)
    arrays.set_all(outlook, 0.0)
    arrays.set_all(log, 0.0)
    plain, other = _estimate(work, settings, state, slot, reports, arrived, (channels, shaped), outlook, log)

    plain_gains, plain_directions, work = _room_for_modes(work, channels[:plain])
    other_gains, other_directions, work = _room_for_modes(work, shaped[:other])
    _gains_and_directions(work, channels[:plain], plain_gains, plain_directions)
    _decompose(work, settings.rows, shaped[:other], other_gains, other_directions)

    for link in range(links):
        for t in range(slots):
            row, share = outlook[t, link], 0.0
            if row[_KIND] == _UNHEARD:
                spread_evenly(settings.budget, out, t, link)
            else:
                gains = (plain_gains if row[_KIND] >= _CHANNEL else other_gains)[int(row[_PLACE])]
                directions = (plain_directions if row[_KIND] >= _CHANNEL else other_directions)[int(row[_PLACE])]
                scales = row[_BACKGROUND], row[_DISCOUNT], row[_ATTENUATION]
                modes = Modes(
                    gains, directions, scales[0], scales[1], scales[2], row[_KIND] == _CODEWORD, row[_ERRORS:]
                )
                share = allocate(work, settings.limits, settings.budget, state.pacer[link], modes, out, t, link)
            if settings.delay:
                log[t, link, _UNIFORM] = row[_KIND] == _UNHEARD
            else:
                log[t, link, 0], log[t, link, 1] = 1.0 - share, share
