"""A *trial* keeps what each rule would send in one slot. The report about that slot then shows each one's rate."""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.capacity import beam_rates, covariance_rates
from txcov.kernels.radio import Limits, fit_slot
from txcov.kernels.receivers import stream_rates
from txcov.link import mcs
from txcov.policies.auto import scoreboard
from txcov.policies.auto.learners import STEADY
from txcov.policies.auto.modes import (
    Modes,
    covariance_modes,
    pick,
    report_modes,
    room_for_modes,
    scored_modes,
    scored_part,
)
from txcov.policies.auto.pacer import Pacer
from txcov.policies.auto.scoreboard import SCOREBOARD, steady_rule
from txcov.policies.auto.sending import send, spread_evenly
from txcov.policies.auto.settings import AS_IT_IS, LEARNER, MODEL, NEWEST, Rules, Settings
from txcov.policies.base import Group
from txcov.prediction.feedback import CODEWORD
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve

SLOT, SENT, OF_ALL = range(3)  # a trial's slot, or -1; the rule that was sent in it; and whether it is of all rules


class Rivals(NamedTuple):
    """Every array starts with an axis of links."""

    board: Array
    newest: Array  # report
    covariances: Array  # the learners', (learner, subcarrier, tx, tx); empty without them
    leads: Array  # (2, rule), as the scoreboard keeps them
    labels: Array  # (trial, 3)
    trials: Beams  # (trial, rule, scored subcarrier, ...). Without a radio, a learner's directions hold its Q.

    @classmethod
    def empty(cls, group: Group, rules: Rules, columns: int, delay: int, power: float) -> "Rivals":
        links, subcarriers, _, tx = group.size
        trials = rules.waiting(delay)
        batch = links, trials, len(rules.sources), len(rules.subcarriers)
        spreads = group.limits.spreads if group.limits else 1
        return cls(
            np.zeros(links, SCOREBOARD),
            np.zeros(group.size, np.complex128),
            np.zeros((links, rules.learners, subcarriers, 1, 1), np.complex128) + np.eye(tx) * (power / tx),
            np.zeros((links, 2, len(rules.sources))),
            np.tile([-1, MODEL, False], (links, trials, 1)),
            Beams(
                np.zeros((*batch, tx, columns), np.complex128),
                np.zeros((*batch, columns)),
                np.zeros((*batch[:3], spreads)),
            ),
        )


@inlined
def _trials_of(rivals: Rivals, link: int) -> Beams:
    return Beams(rivals.trials.directions[link], rivals.trials.powers[link], rivals.trials.spread[link])


@inlined
def _fit_to_radio(work: Workspace, limits: Limits | None, trials: Beams, trial: int, rule: int) -> None:
    if limits is not None:
        fit_slot(work, limits, trials, trial, rule)


@inlined
def record_for_guard(rules: Rules, rivals: Rivals, sent: Beams, t: int, trial: int, link: int) -> None:
    """Between the trials of all the rules, keep what was sent, and what the steady learner would have."""
    trials, rule = _trials_of(rivals, link), rivals.labels[link, trial, SENT]
    arrays.copy(rivals.covariances[link, STEADY], trials.directions[trial, steady_rule(rules)])
    if rules.sources[rule] == LEARNER:
        arrays.copy(rivals.covariances[link, rules.ranks[rule]], trials.directions[trial, rule])
    else:
        arrays.copy(sent.directions[t, link], trials.directions[trial, rule])
        arrays.copy(sent.powers[t, link], trials.powers[trial, rule])
        arrays.copy(sent.spread[t, link], trials.spread[trial, rule])


@kernel
def record(
    work: Workspace, settings: Settings, rivals: Rivals, pacer: Pacer, model: Modes, trial: int, link: int
) -> None:
    """Try each rule, at the average power."""
    rules, trials, board = settings.rules, _trials_of(rivals, link), rivals.board[link]
    model, work = scored_modes(work, rules, model)
    other, work = room_for_modes(work, len(model.floors), model.directions.shape[1], model.directions.shape[2])
    report, rest = scored_part(work, rules, rivals.newest[link])
    report_modes(rest, settings.limits, report, board.kind == CODEWORD, other)
    for rule in range(len(rules.sources)):
        source, rank = rules.sources[rule], rules.ranks[rule]
        if source == LEARNER and settings.limits is None:
            pick(rules, rivals.covariances[link, rank], trials.directions[trial, rule])
        elif source == LEARNER and board.learning:  # they come last, so the newest report's modes are done with
            covariances, rest = scored_part(work, rules, rivals.covariances[link, rank])
            covariance_modes(rest, settings, covariances, other)
            send(work, settings, other, settings.streams, pacer, False, trials, trial, rule)
        elif source in (MODEL, NEWEST):
            rank = AS_IT_IS if rule == NEWEST and board.kind == CODEWORD else rank
            send(work, settings, model if source == MODEL else other, rank, pacer, False, trials, trial, rule)
        else:
            spread_evenly(settings, trials, trial, rule)
            _fit_to_radio(work, settings.limits, trials, trial, rule)


@inlined
def _coded_nats(work: Workspace, table: mcs.Table | None, sinrs: Array, powers: Array, nats: float) -> float:
    """What a code would deliver with the SINRs of the columns that have power, or else `nats`."""
    if table is None:
        return nats
    count = 0
    for i in range(len(sinrs)):
        sinrs[count] = sinrs[i]
        count += powers[i] > 0.0
    return count * np.log(2.0) * mcs.expected_bits(work, table, sinrs[: max(count, 1)])


@inlined
def _nats(
    work: Workspace, limits: Limits | None, table: mcs.Table | None, report: Array, beams: Beams, trial: int, rule: int
) -> float:
    directions, powers = beams.directions[trial, rule], beams.powers[trial, rule]
    spread, work = reserve(work, (len(report), beams.spread.shape[-1]), np.float64)
    nats, work = reserve(work, (len(report), 1), np.float64)
    sinrs, work = reserve(work, (0 if table is None else len(report), powers.shape[1]), np.float64)
    for s in range(len(report)):
        arrays.copy(beams.spread[trial, rule], spread[s])
    if limits is None:
        beam_rates(work, report, directions, powers, spread, nats)
    else:
        stream_rates(work, report, directions, powers, spread, limits.linear, limits.max_nats, nats, sinrs)
    return _coded_nats(one_at_a_time(work), table, flat(sinrs), flat(powers), arrays.total(nats))


@inlined
def _learner_nats(work: Workspace, limits: Limits | None, report: Array, covariances: Array) -> float:
    nats, work = reserve(work, (len(report), 1), np.float64)
    if limits is None:
        covariance_rates(work, report, covariances, nats)
    return arrays.total(nats)


@kernel
def score(work: Workspace, settings: Settings, rivals: Rivals, report: Array, trial: int, link: int) -> None:
    """Find each rule's rate, if the channel was as reported, and put it on the scoreboard."""
    rules, trials, board = settings.rules, _trials_of(rivals, link), rivals.board[link]
    label, leads = rivals.labels[link, trial], rivals.leads[link]
    steady, sent = steady_rule(rules), label[SENT]
    report, work = scored_part(work, rules, report)
    rates, work = reserve(work, rules.sources.shape, np.float64)
    for rule in range(len(rates)):
        if not label[OF_ALL] and rule != sent and rule != steady:
            rates[rule] = 0.0
        elif rules.sources[rule] == LEARNER and settings.limits is None:
            rates[rule] = _learner_nats(work, settings.limits, report, trials.directions[trial, rule]) / len(report)
        else:
            rates[rule] = _nats(work, settings.limits, settings.table, report, trials, trial, rule) / len(report)
    if arrays.total(rates) < np.inf:
        if rules.guarded:
            scoreboard.update_guard(board, rates[steady], rates[sent])
        if label[OF_ALL]:
            scoreboard.update_leads(board, settings.linear, rates, leads)
        elif sent != steady:  # the trials of all would miss most of any rare, strong slots
            scoreboard.add_to_lead(board, settings.linear, rates, steady, sent, leads)
    label[SLOT] = -1
