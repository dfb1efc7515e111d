"""The second half of Auto's update: score the rules on each report, and send by the one that leads."""

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.policies.auto import learners, scoreboard, trials
from txcov.policies.auto.listening import is_trusted
from txcov.policies.auto.modes import covariance_modes, forecast_modes, report_modes, room_for_modes
from txcov.policies.auto.pacer import spend
from txcov.policies.auto.sending import send, spread_evenly
from txcov.policies.auto.settings import AS_IT_IS, BEST_RANK, LEARNER, MODEL, NEWEST, UNIFORM, Settings
from txcov.policies.auto.state import State
from txcov.policies.auto.trials import OF_ALL, SENT, SLOT, Rivals
from txcov.policies.auto.uncertainty import mean_variance
from txcov.policies.base import Expectation, update_for
from txcov.prediction.feedback import ANGLES, CODEWORD, hidden_gain, kind_of
from txcov.prediction.forecasting import Forecasts
from txcov.prediction.wiener import ERROR, KNOWN
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace, flat

FRESH_WEIGHTS = ("constant", "paced")
LATE_WEIGHTS = ("newest", "predicted", "mean-4", "mean-32", "mean-512", "gradient", "uniform")

_LEAST_DOUBT = 0.1  # the share of untold noise that counts as error. Rician fading under LMMSE gains 6% at 25 dB.
_POOR = 0.3  # the NMSE from which the learners are worth their time. The regret bound always needs the steady one.


@inlined
def _log(source: int, forecasts: Forecasts, paced: float, t: int, link: int, out: Array) -> None:
    """Fill in the slot's FRESH_WEIGHTS or LATE_WEIGHTS."""
    if len(out) == len(FRESH_WEIGHTS):
        out[0], out[1] = 1.0 - paced, paced
        return
    unknown = forecasts.nmse[t, link] if source == MODEL else 0.0
    known = (source == MODEL) - unknown
    coherent = source == MODEL and forecasts.coherent[t, link]
    shares = (
        1.0 * (source == NEWEST),
        known * coherent,
        0.0,
        known * (not coherent),
        unknown,
        1.0 * (source == LEARNER),
        1.0 * (source == UNIFORM),
    )
    for i in range(len(out)):
        out[i] = shares[i]


@inlined
def _expect(expected: Expectation, forecasts: Forecasts, report: Array, by_report: bool, t: int, link: int) -> None:
    arrays.copy(report if by_report else forecasts.channel[t, link], expected.channel[t, link])
    expected.nmse[t, link] = 0.0 if by_report else forecasts.nmse[t, link]
    expected.coherent[t, link] = by_report or forecasts.coherent[t, link]
    errors, table = forecasts.variances[t, link, ERROR], expected.error[t, link]
    for k in range(len(table)):
        for j in range(table.shape[1]):
            table[k, j] = 0.0 if by_report else errors[min(j, len(errors) - 1)] * forecasts.tones[t, link, k]


@inlined
def _hear(work: Workspace, settings: Settings, rivals: Rivals, slot: int, report: Array, link: int) -> None:
    """Score the trial that the report tests, and let the learners take their steps."""
    board, age, labels = rivals.board[link], settings.age[0], rivals.labels[link]
    if scoreboard.note_time(board, slot - age):
        arrays.copy(report, rivals.newest[link])
        board.kind = kind_of(report)
        board.hidden = hidden_gain(report) if board.kind == ANGLES and not settings.linear else 0.0
    tried = slot - scoreboard.slots_back(age)
    if board.period > 1.0 and labels[tried % len(labels), SLOT] != tried:
        tried -= 1  # a report of no age was expected
    if tried >= 0 and labels[tried % len(labels), SLOT] == tried:
        trials.score(work, settings, rivals, report, tried % len(labels), link)
    active = learners.LEARNERS if board.learning else 1 * (settings.rules.guarded and age > 0.0)  # the steady is first
    if rivals.covariances.size and active:
        learners.learn(work, rivals.covariances[link][:active], flat(board.sizes), report, settings.avg_power)
    board.learning = False


@inlined
def _open_trial(
    settings: Settings, rivals: Rivals, slot: int, rule: int, forecasts: Forecasts, t: int, link: int
) -> int:
    """Label a trial of this slot, in which `rule` is sent, and return its place. Or -1, if there is to be none."""
    board, age, trial = rivals.board[link], settings.age[0], slot % rivals.labels.shape[1]
    label, of_all = rivals.labels[link, trial], scoreboard.is_time_for_all(board, slot)
    is_taken = label[SLOT] >= max(slot - age, 0.0)
    if is_taken or not ((of_all or settings.rules.guarded) and scoreboard.will_be_scored(board, slot, age)):
        return -1
    label[SLOT], label[SENT], label[OF_ALL] = slot, rule, of_all
    if of_all:
        variances, tx = forecasts.variances[t, link], forecasts.channel.shape[-1]
        gain = mean_variance(variances[ERROR], tx) + mean_variance(variances[KNOWN], tx)
        scoreboard.note_trial(board, settings, slot, forecasts.nmse[t, link], forecasts.noise[t, link], gain)
    return trial


@inlined
def _doubt(settings: Settings, board: scoreboard.Scoreboard) -> float:
    """The share of the reports' noise that may be the channel's own. It grows as the guard comes nearer to acting."""
    return min(max(2.0 * scoreboard.alarm(board), 0.0 if settings.noise_share else _LEAST_DOUBT), 1.0)


@inlined
def _decide(
    work: Workspace, settings: Settings, state: State, slot: int, forecasts: Forecasts, out: Beams, t: int, link: int
) -> tuple[int, float]:
    """Send in a slot that has no trusted report. Returns what the choice went by, and the pacer's share in it."""
    rules, rivals, pacer, nmse = settings.rules, state.rivals, state.pacer[link], forecasts.nmse[t, link]
    board, rule, trial = rivals.board[link], MODEL, -1
    if board.newest_time < slot:  # or else the slot has a noisy report of its own, and the scores say nothing of it
        rule = scoreboard.leading_rule(board, rules, nmse)
        trial = _open_trial(settings, rivals, slot, rule, forecasts, t, link)
        board.learning = rules.sources[rule] == LEARNER or nmse > _POOR
    source, rank = rules.sources[rule], rules.ranks[rule]
    tries_all = trial >= 0 and rivals.labels[link, trial, OF_ALL] > 0

    modes, work = room_for_modes(work, out.directions.shape[2], out.directions.shape[3], out.directions.shape[4])
    if source == MODEL or tries_all:
        caution = _doubt(settings, board) * forecasts.noise[t, link] + board.hidden
        forecast_modes(work, settings, state.weighing[link], forecasts, caution, t, link, modes)
    if tries_all:
        trials.record(work, settings, rivals, pacer, modes, trial, link)

    if source == NEWEST:
        report_modes(work, settings.limits, rivals.newest[link], board.kind == CODEWORD, modes)
        rank = AS_IT_IS if rule == NEWEST and board.kind == CODEWORD else rank
    elif source == LEARNER:
        covariance_modes(work, settings, rivals.covariances[link, rank], modes)
        rank = settings.streams
    paced = 0.0
    if source == UNIFORM:
        spread_evenly(settings, out, t, link)
    else:
        paced = send(work, settings, modes, rank, pacer, source == MODEL or rank == AS_IT_IS, out, t, link)
    if trial >= 0 and not tries_all:
        trials.record_for_guard(rules, rivals, out, t, trial, link)
    return source, paced


@inlined
def _trust(work: Workspace, settings: Settings, state: State, report: Array, out: Beams, t: int, link: int) -> float:
    """Water-fill on a report that is taken for the channel. If it is zero, the slot's power is saved."""
    is_codeword, pacer = settings.linear and state.rivals.board[link].kind == CODEWORD, state.pacer[link]
    modes, work = room_for_modes(work, out.directions.shape[2], out.directions.shape[3], out.directions.shape[4])
    report_modes(work, settings.limits, report, is_codeword, modes)
    paced = send(work, settings, modes, AS_IT_IS if is_codeword else BEST_RANK, pacer, True, out, t, link)
    if arrays.total(modes.gains) == 0.0:
        arrays.set_all(out.spread[t, link], 0.0)
        spend(pacer, 0.0)
    return paced


@update_for(Settings)
def update(
    work: Workspace,
    settings: Settings,
    state: State,
    slot: int,
    reports: Array,
    arrived: Array,
    out: Beams,
    log: Array,
    expected: Expectation,
    forecasts: Forecasts,
) -> None:
    for link in range(arrived.shape[1]):
        board = state.rivals.board[link]
        for t in range(len(arrived)):
            trusted = is_trusted(settings.noise_share, settings.age[0], arrived[t, link])
            if arrived[t, link]:
                _hear(work, settings, state.rivals, slot + t, reports[t, link], link)
            if trusted:
                source, paced = NEWEST, _trust(work, settings, state, reports[t, link], out, t, link)
            elif board.reports:
                source, paced = _decide(work, settings, state, slot + t, forecasts, out, t, link)
            else:
                source, paced = UNIFORM, 0.0
                spread_evenly(settings, out, t, link)
            _log(source, forecasts, paced, t, link, log[t, link])
            if len(expected.nmse):
                by_report = trusted or (source == NEWEST and board.kind == CODEWORD)
                _expect(expected, forecasts, state.rivals.newest[link], by_report, t, link)
