"""Auto, which has nothing to tune. docs/auto.md has its design, and docs/guarantees.md what can be proved of it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from txcov import _checks
from txcov.link import mcs
from txcov.link.radio import Radio
from txcov.policies.auto import update
from txcov.policies.auto.listening import Listening, is_trusted
from txcov.policies.auto.migration import migrated
from txcov.policies.auto.settings import Rules, Settings
from txcov.policies.auto.state import State
from txcov.policies.base import FirstHalf, Group, Plan, Policy
from txcov.prediction.forecasting import Forecasts
from txcov.prediction.predictor import Forecast, Predictor, noise_share
from txcov.prediction.state import Cache, Layout

_MARGIN = 1 - 1e-12  # of the limits, so that rounding never shows as overspending
_ERROR_BEAMS = 8


@dataclass(frozen=True)
class Auto(Policy):
    """Get near the best rate from whatever reports arrive, with nothing to tune, and never overspend.

    It predicts each slot's channel and the error of that forecast, as a ``Predictor`` does, and water-fills on both. It
    also scores simpler rules on the reports, and sends by one of them where its model of the channel does worse. In
    every slot the mean power so far is at most ``avg_power``, and the slot's power at most ``peak_power``.

    Args:
        peak_power: by default ``avg_power``, which leaves no power to move between slots.
        report_snr_db: the channel's mean |h|² over the variance of the noise in a report. Without it, a report with
            no delay is taken for the channel. With late reports it is a help, and not needed.
    """

    avg_power: float
    peak_power: float | None = None
    delay: int = 0
    _: KW_ONLY
    report_snr_db: float | None = None

    def __post_init__(self) -> None:
        self._set_limits(self.peak_power, self.delay)
        if self.report_snr_db is not None:
            self._set(report_snr_db=_checks.number("report_snr_db", self.report_snr_db))

    def _rules(self, group: Group) -> Rules:
        return Rules.for_link(group, self.delay, exact=self.report_snr_db is None)

    def _state_bytes(self, group: Group) -> int:
        rules = self._rules(group)
        return State.size(group, rules, _columns(group, rules), self.delay) + _scratch_bytes(group, rules)

    def _plan(self, group: Group) -> Plan:
        layout, radio, rules = Layout(*group.size[1:]), group.radio or Radio(), self._rules(group)
        reachable = radio._limits(group.tx).sum()
        avg, peak = (min(power, reachable) * _MARGIN for power in (self.avg_power, self.peak_power or self.avg_power))
        age, told = np.full(1, float(self.delay)), noise_share(self.report_snr_db)
        linear, table = radio.receiver == "lmmse", mcs.table(group.code.table, radio.max_bits) if group.code else None
        return Plan(
            Settings(avg, peak / avg, group.rx, group.streams, linear, group.limits, table, rules, age, told),
            State.empty(group, rules, _columns(group, rules), self.delay, avg),
            _columns(group, rules),
            logged=update.LATE_WEIGHTS if self.delay else update.FRESH_WEIGHTS,
            scratch=_scratch_bytes(group, rules),
            sequential=True,
            first_half=FirstHalf(
                Listening(age, told, Cache.empty(group.links, layout)),
                lambda slots: Forecasts.empty((slots, group.links), layout, _error_beams(group)),
            ),
            forecasts=True,
            age=age,
        )

    def _forecast(self, plan: Plan, shape: tuple[int, ...], slot: int) -> Forecast:
        assert plan.first_half
        state, (_, told, cache) = plan.state, plan.first_half.settings
        board = state.rivals.board[0]
        if is_trusted(told, slot - board["newest_time"], board["reports"] > 0):
            report = state.rivals.newest[0].reshape(shape).copy()
            return Forecast(report, 0.0, np.zeros((shape[-1], shape[-1]), np.complex128), True)
        return Predictor._around(state.memory, cache, shape, told).predict(slot)

    def _migrated(self, arrays: dict[str, Any], version: int, group: Group, slot: int) -> dict[str, Any]:
        return migrated(arrays, version, self._plan(group), group, self.delay, slot)

    def _check_state(self, state: State, group: Group, slot: int) -> None:
        state.check(slot, self.avg_power)


def _error_beams(group: Group) -> int:
    """How many beams of the error can be singled out."""
    return group.tx if group.tx <= _ERROR_BEAMS else min(group.streams, _ERROR_BEAMS)


def _columns(group: Group, rules: Rules) -> int:
    """Of the beams that are sent. A learner's covariance may have any rank."""
    is_full = group.rx == group.tx == 2 or (rules.learners and group.streams == group.tx)
    return group.tx if is_full else min(group.rx + _error_beams(group), group.streams)


def _scratch_bytes(group: Group, rules: Rules) -> int:
    rows = group.rx + _error_beams(group) + (group.tx if rules.learners else _columns(group, rules))
    return Layout(*group.size[1:]).scratch_bytes + 64 * (group.subcarriers + 32) * group.tx * rows
