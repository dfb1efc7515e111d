"""Which rule leads. The model's own is sent unless the reports show that another has been clearly better."""

import math
from typing import Any, TypeAlias

import numpy as np

from txcov.policies.auto.learners import LEARNERS, STEADY
from txcov.policies.auto.settings import MODEL, NEWEST, UNIFORM, Rules, Settings
from txcov.prediction.feedback import CODEWORD
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

LEAD, SQUARES = range(2)  # discounted sums of a rule's gains on the favourite, and of their squares

_TRIAL_SPACING = 4  # slots between trials of all the rules, once the first hundred are in
_SETTLED = 512  # trials, after which they come half as often while the favourite leads
_DISCOUNT, _QUICK_DISCOUNT = 0.997, 0.9  # of the scores at each trial; the second while a rival's lead is beyond doubt
_SURE, _BEYOND_DOUBT, _HOPELESS = 0.7, 6.0, 3.0  # standard errors: of a lead that counts, and of the most to trail by

# Sparse reports score only the slots with the oldest forecasts. One whose NMSE is lower by so much ignores the scores:
_FRESHER = 0.05
_PER_LEAD = np.array([1.0, 1e9, 10.0])  # by the reports' kind. Aligning makes even unrelated feedback seem alike.

# Shares of the favourite's rate by which a rival must beat it:
_MARGIN = 0.002
_SPARSE_MARGIN = 0.04  # sparse reports give few scores, and only of the slots in which the forecast is oldest
_CODEWORD_MARGIN = 0.02  # a receiver hops between codewords that are almost equally good, which understates following
_WIDE_CODEWORD_MARGIN = 0.11  # the more so if they are sparse, or their columns were chosen for an LMMSE receiver
_NOISE_MARGIN = 0.2  # times the share of a report that seems to be noise, which rewards streams that carry nothing

Scoreboard: TypeAlias = Any  # a record of this dtype
SCOREBOARD = np.dtype(
    [
        ("reports", np.int64),  # so far
        ("newest_time", float),
        ("last_gap", float),  # between reports,
        ("period", float),  # and the same if the one before was equal, or else 0
        ("kind", np.int64),  # of the newest report,
        ("hidden", float),  # and the gain of the streams that it leaves out, which no score can show
        ("learning", np.int64),  # whether the learners take steps,
        ("sizes", float, LEARNERS),  # and the sizes of their gradients
        ("last_trial", np.int64),  # of all the rules: its slot,
        ("tried_nmse", float),  # its forecast's NMSE,
        ("noise_margin", float),  # and the margin for its report's noise,
        ("noise_nats", float),  # with the rate that noise alone could seem to give, if its level was told
        ("scored", np.int64),  # such trials so far
        ("leader", np.int64),
        ("lead", float),  # its own, as a share of
        ("par", float),  # the discounted sum of the favourite's rates
        ("discount", float),
        ("guarded", np.int64),  # slots that the guard has counted,
        ("shortfall", float),  # by how much what was sent in them is behind the steady learner,
        ("best_rate", float),  # and the most that this learner got in any
    ]
)


@inlined
def _favourite(board: Scoreboard) -> int:
    """A receiver chose its codeword knowing more than the report shows, so there the newest report is preferred."""
    return NEWEST if board.kind == CODEWORD else MODEL


@inlined
def steady_rule(rules: Rules) -> int:
    return len(rules.sources) - LEARNERS + STEADY


@inlined
def alarm(board: Scoreboard) -> float:
    """The shortfall over its allowance, which is √slots of the steady learner's best slots."""
    return board.shortfall / (math.sqrt(board.guarded) * board.best_rate) if board.shortfall > 0.0 else 0.0


@inlined
def leading_rule(board: Scoreboard, rules: Rules, nmse: float) -> int:
    """For a slot whose forecast has this NMSE. The guard overrules the scores."""
    if rules.guarded and board.period <= 1.0 and alarm(board) > 1.0:
        return steady_rule(rules)
    needed = _FRESHER + board.lead * _PER_LEAD[board.kind]
    is_fresher = board.period > 1.0 and board.tried_nmse - nmse > needed
    if not board.scored or board.hidden or (is_fresher and rules.sources[board.leader] >= UNIFORM):
        return _favourite(board)
    return board.leader


@inlined
def note_time(board: Scoreboard, time: float) -> bool:
    """Count a report, and say whether it is the newest."""
    board.reports += 1
    if board.reports > 1 and time < board.newest_time:
        return False
    gap = time - board.newest_time
    board.period, board.last_gap, board.newest_time = gap if gap == board.last_gap else 0.0, gap, time
    return True


@inlined
def slots_back(age: float) -> int:
    """To the slot that a report tests. One with no age has a say in its own slot, so it tests the one before."""
    return max(int(age + 0.5), 1)


@inlined
def will_be_scored(board: Scoreboard, slot: int, age: float) -> bool:
    """Whether a report is likely to test this slot, if they keep their period and their `age`."""
    since = slot + slots_back(age) - age - board.newest_time
    return board.period <= 1.0 or (since + 0.5) % board.period < 1.0 or since > 8 * board.period + age


@inlined
def is_time_for_all(board: Scoreboard, slot: int) -> bool:
    is_settled = board.scored >= _SETTLED and board.leader == _favourite(board)
    return slot - board.last_trial >= min(1 + board.scored // 32, _TRIAL_SPACING * (2 if is_settled else 1))


@inlined
def note_trial(board: Scoreboard, settings: Settings, slot: int, nmse: float, noise: float, gain: float) -> None:
    """Of all the rules. `noise` and `gain` are the variances of an entry of a report's noise and of the channel."""
    board.last_trial, board.tried_nmse = slot, nmse
    board.noise_margin = _NOISE_MARGIN * noise / (noise + gain + 1e-300)
    if settings.noise_share:
        board.noise_nats = (min(settings.rx, settings.streams) - 1) * math.log1p(noise * settings.avg_power)


@inlined
def update_guard(board: Scoreboard, steady_rate: float, sent_rate: float) -> None:
    board.guarded += 1
    board.shortfall += steady_rate - sent_rate
    board.best_rate = max(board.best_rate, steady_rate)


@inlined
def add_to_lead(board: Scoreboard, linear: bool, rates: Array, rule: int, against: int, leads: Array) -> None:
    """Count one rule's rate against another's, less its margin."""
    margin = board.noise_margin + (_MARGIN if board.last_gap < 1.5 else _SPARSE_MARGIN)
    if board.kind == CODEWORD:
        margin = _WIDE_CODEWORD_MARGIN if linear or board.last_gap > 1.5 else _CODEWORD_MARGIN
    par, gain = rates[against], rates[rule] - rates[against]
    handicap = (_MARGIN if rule == NEWEST else margin) * par + board.noise_nats
    leads[SQUARES, rule] += gain * gain
    leads[LEAD, rule] = max(leads[LEAD, rule] + gain - handicap, -_HOPELESS * math.sqrt(leads[SQUARES, rule]))


@kernel
def update_leads(board: Scoreboard, linear: bool, rates: Array, leads: Array) -> None:
    """Add a trial's mean rates, in nats, and choose the leader. It must beat the favourite by more than chance."""
    favourite, best, discount = _favourite(board), 0.0, board.discount
    board.leader, board.scored, board.discount = favourite, board.scored + 1, _DISCOUNT
    board.par, board.lead = discount * board.par + rates[favourite], 0.0
    for rule in range(len(rates)):
        leads[LEAD, rule] *= discount
        leads[SQUARES, rule] *= discount**2
        add_to_lead(board, linear, rates, rule, favourite, leads)
        lead, chance = leads[LEAD, rule], math.sqrt(leads[SQUARES, rule])
        if lead - _SURE * chance > best:
            board.leader, board.lead, best = rule, lead / max(board.par, lead), lead - _SURE * chance
            board.discount = _QUICK_DISCOUNT if lead > _BEYOND_DOUBT * chance and rule != NEWEST else _DISCOUNT
