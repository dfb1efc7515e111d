"""Auto's update: estimate each slot's channel, find the modes of all slots side by side, then share out the power.

No estimate depends on what was sent, so the three stages can each take a whole run of slots.
"""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.eigen import decompose
from txcov.kernels.radio import Limits
from txcov.policies.auto.allocation import Budget, Modes, allocate, spread_evenly
from txcov.policies.auto.eigenbeams import MAX_BEAMS, find_gains
from txcov.policies.auto.estimate import expected_channel, expected_factor, expected_gram
from txcov.policies.auto.feedback import as_channel, codeword_rank, first_in_use, is_worth_following
from txcov.policies.auto.history import KEPT, RECEIVE_DIRECTIONS, place, time_of
from txcov.policies.auto.learning import SILENT, hear
from txcov.policies.auto.link import Filter, Link, link_at
from txcov.policies.auto.wiener import design
from txcov.policies.base import update_for
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve, side_by_side

# The log's columns. With late reports they say where the expected HᴴH came from; two are kept only as names.
FRESH_WEIGHTS = ("constant", "paced")
LATE_WEIGHTS = ("newest", "predicted", "mean-4", "mean-32", "mean-512", "gradient", "uniform")
_CONSTANT, _PACED = 0, 1
_NEWEST, _PREDICTED, _PHASE_FREE, _LONG_RUN, _UNIFORM = 0, 1, 3, 4, 6

# What a slot's estimate is. Each has a place on one of two stacks, whose matrices have one shape.
_UNHEARD = 0  # there is none, since no report has come
_SHAPED = 1  # the expected HᴴH, or a wide array's factor of it, on the stack `shaped`
_FILTERED = 2  # Ĥ, on the stack `channels`, as are the next two
_REPORT = 3  # a trusted report
_CODEWORD = 4  # a report whose rows are to be sent as they are

# A slot's *outlook* is a row of numbers that passes from the first stage to the last: the kind of its estimate, its
# place on the stack, and then the fields of ``Modes`` that have these names. The rx shares come last.
_KIND, _PLACE, _BACKGROUND, _DISCOUNT, _ATTENUATION, _WITHHELD, _ERRORS = range(7)


class Settings(NamedTuple):
    budget: Budget
    limits: Limits | None
    linear: bool  # whether the receiver is the LMMSE one
    delay: int
    noise: float  # the share of a report's energy that is noise, by ``report_snr_db``; 0 without it
    trusting: bool  # whether a report of this very slot is taken for the channel
    rows: int | None  # of a wide array's factor; None on a small array, which compiles other code


@inlined
def _listen(work: Workspace, settings: Settings, link: Link, slot: int, report: Array, arrived: bool) -> None:
    """Learn from a report. Until a trusted one is first missing there is no need to, so only the newest is held."""
    history = link.history
    if arrived and settings.trusting and history.heard == 0:
        if arrays.energy(report) > SILENT:
            arrays.copy(report, link.reports[KEPT])
            history.held_slot = slot + 1
    elif arrived or history.held_slot:
        time, heard = (slot - settings.delay, report) if arrived else (history.held_slot - 1, link.reports[KEPT])
        history.held_slot = 0
        hear(work, link, time, heard, settings.noise)


@inlined
def _filter_for(work: Workspace, settings: Settings, link: Link, slot: int) -> Filter:
    """The filter that was kept for a newest report of this age, designed again if it is out of date."""
    age = slot - time_of(link.history, 0)
    chosen = link.filters[age % len(link.filters)]
    if chosen.epoch != link.history.epoch or chosen.age != age:
        design(side_by_side(work), link, slot, settings.noise, settings.budget.avg_power, settings.linear, chosen)
    return chosen


@inlined
def _needs_shape(settings: Settings, chosen: Filter, tx: int) -> bool:
    """Ĥ alone has the smallest eigenproblem, but no columns for streams beyond its rank, unless all can be sent."""
    rx, streams = settings.budget.rx, settings.budget.streams
    return not chosen.isotropic or rx >= tx or rx < streams < tx or (chosen.phase_free and settings.rows is None)


@inlined
def _expect_shaped(work: Workspace, rows: int | None, link: Link, chosen: Filter, out: Array, outlook: Array) -> None:
    if rows is None:
        outlook[_DISCOUNT] = expected_gram(work, link, chosen, out)
    else:
        outlook[_BACKGROUND] = expected_factor(work, link, chosen, out)


@inlined
def _predict(
    work: Workspace, settings: Settings, link: Link, slot: int, places: tuple[Array, Array], outlook: Array, log: Array
) -> int:
    """Estimate a slot that has no trusted report, in one of the free `places` on the stacks, and return its kind."""
    (channel, shaped), chosen = places, _filter_for(work, settings, link, slot)
    if is_worth_following(link, chosen, settings.linear):
        as_channel(link.reports[place(link.history, 0)], True, channel)
        log[_NEWEST] = 1.0
        return _CODEWORD
    outlook[_ATTENUATION] = chosen.attenuation
    outlook[_WITHHELD] = 1.0 - chosen.discount if settings.linear else 0.0
    shares = len(outlook) - settings.budget.rx
    for i in range(settings.budget.rx if settings.linear else 0):
        outlook[shares + i] = link.history.receive_shares[min(i, RECEIVE_DIRECTIONS - 1)]
    for j in range(shares - _ERRORS):
        outlook[_ERRORS + j] = chosen.errors[min(j, MAX_BEAMS - 1)] * link.history.gain * chosen.attenuation
    if settings.delay:
        log[_PHASE_FREE if chosen.phase_free else _PREDICTED] = chosen.known
        log[_LONG_RUN] = 1.0 - chosen.known
    if _needs_shape(settings, chosen, channel.shape[-1]):
        _expect_shaped(work, settings.rows, link, chosen, shaped, outlook)
        return _SHAPED
    outlook[_BACKGROUND] = expected_channel(work, settings.rows, link, chosen, channel)
    return _FILTERED


@inlined
def _take_as_it_is(report: Array, linear: bool, out: Array) -> int:
    is_codeword = linear and codeword_rank(first_in_use(report)) > 1
    as_channel(report, is_codeword, out)
    return _CODEWORD if is_codeword else _REPORT


@kernel
def _estimate(
    work: Workspace,
    settings: Settings,
    links: Link,
    slot: int,
    reports: Array,
    arrived: Array,
    stacks: tuple[Array, Array],
    outlooks: Array,
    log: Array,
) -> tuple[int, int]:
    """The first stage: put each slot's estimate on one of the stacks, and return their heights."""
    (channels, shaped), channel_count, shaped_count = stacks, 0, 0
    for index in range(arrived.shape[1]):
        link = link_at(links, index)
        for t in range(len(arrived)):
            report, outlook, kind = reports[t, index], outlooks[t, index], _UNHEARD
            outlook[_DISCOUNT] = outlook[_ATTENUATION] = 1.0
            _listen(one_at_a_time(work), settings, link, slot + t, report, arrived[t, index])
            if settings.trusting and arrived[t, index]:
                kind = _take_as_it_is(report, settings.linear, channels[channel_count])
            elif link.history.heard:
                places = channels[channel_count], shaped[shaped_count]
                kind = _predict(work, settings, link, slot + t, places, outlook, log[t, index])
            outlook[_KIND] = kind
            if kind == _SHAPED:
                outlook[_PLACE], shaped_count = shaped_count, shaped_count + 1
            elif kind != _UNHEARD:
                outlook[_PLACE], channel_count = channel_count, channel_count + 1
    return channel_count, shaped_count


@inlined
def _room_for_modes(work: Workspace, stack: Array) -> tuple[Array, Array, Workspace]:
    slots, subcarriers, rows, tx = stack.shape
    gains, work = reserve(work, (slots, subcarriers, min(rows, tx)), np.float64)
    directions, work = reserve(work, (slots, subcarriers, tx, min(rows, tx)), np.complex128)
    return gains, directions, work


@inlined
def _modes_of_shaped(work: Workspace, rows: int | None, stack: Array, gains: Array, directions: Array) -> None:
    if rows is None:
        decompose(work, stack, gains, directions, False)
    else:
        find_gains(work, stack, gains, directions)


@inlined
def _modes_of_slot(outlook: Array, rx: int, of_channels: tuple[Array, Array], of_shaped: tuple[Array, Array]) -> Modes:
    """One slot's part of the stacks' gains and directions, with the rest of its outlook."""
    kind, at = outlook[_KIND], int(outlook[_PLACE])
    gains, directions = of_shaped if kind == _SHAPED else of_channels
    return Modes(
        gains[at],
        directions[at],
        outlook[_BACKGROUND],
        outlook[_DISCOUNT],
        outlook[_ATTENUATION],
        outlook[_WITHHELD],
        outlook[_ERRORS : len(outlook) - rx],
        outlook[len(outlook) - rx :],
        is_report=kind == _REPORT,
        is_codeword=kind == _CODEWORD,
    )


@inlined
def _shaped_rows(rows: int | None, tx: int) -> int:
    if rows is None:  # a statement, so that the compiler drops the other branch
        return tx
    return rows


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: Link, slot: int, reports: Array, arrived: Array, out: Beams, log: Array
) -> None:
    slots, links, subcarriers, rx, tx = reports.shape
    channels, work = reserve(work, (slots * links, subcarriers, rx, tx), np.complex128)
    shaped, work = reserve(work, (slots * links, subcarriers, _shaped_rows(settings.rows, tx), tx), np.complex128)
    outlooks, work = reserve(work, (slots, links, _ERRORS + out.powers.shape[-1] + rx), np.float64)
    arrays.set_all(outlooks, 0.0)
    arrays.set_all(log, 0.0)
    heights = _estimate(work, settings, state, slot, reports, arrived, (channels, shaped), outlooks, log)
    channels, shaped = channels[: heights[0]], shaped[: heights[1]]

    channel_gains, channel_directions, work = _room_for_modes(work, channels)
    shaped_gains, shaped_directions, work = _room_for_modes(work, shaped)
    find_gains(work, channels, channel_gains, channel_directions)
    _modes_of_shaped(work, settings.rows, shaped, shaped_gains, shaped_directions)
    of_channels, of_shaped = (channel_gains, channel_directions), (shaped_gains, shaped_directions)

    for link in range(links):
        for t in range(slots):
            outlook, paced = outlooks[t, link], 0.0
            if outlook[_KIND] == _UNHEARD:
                spread_evenly(settings.budget, out, t, link)
            else:
                modes = _modes_of_slot(outlook, rx, of_channels, of_shaped)
                paced = allocate(work, settings.limits, settings.budget, state.pacer[link], modes, out, t, link)
            if settings.delay:
                log[t, link, _UNIFORM] = outlook[_KIND] == _UNHEARD
            else:
                log[t, link, _CONSTANT], log[t, link, _PACED] = 1.0 - paced, paced
