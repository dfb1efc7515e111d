"""Auto, which has nothing to tune. docs/auto.md has its design, and docs/guarantees.md what can be proved of it."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

from txcov import _checks
from txcov.link.radio import Radio
from txcov.policies.auto import saved, update
from txcov.policies.auto.allocation import Budget
from txcov.policies.auto.link import Link, factor_rows, link_bytes, new_links
from txcov.policies.base import Group, Plan, Policy

_MARGIN = 1 - 1e-12  # of the limits, so that rounding never shows as overspending
_SLOTS_IN_HAND = 4  # of one link, in an update: its estimate, its modes and their scratch


@dataclass(frozen=True)
class Auto(Policy):
    """Get near the best rate from whatever reports arrive, with nothing to tune, and never overspend.

    It learns the channel's eigenbeams and Doppler spectra, estimates each slot's channel and its own error, and
    water-fills on both. In every slot the mean power so far is at most ``avg_power``, and the slot's power at most
    ``peak_power``.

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

    def _state_bytes(self, group: Group) -> int:
        slot = 16 * group.subcarriers * group.tx * max(factor_rows(group) or group.tx, group.rx)
        return group.links * link_bytes(group) + _SLOTS_IN_HAND * slot

    def _plan(self, group: Group) -> Plan:
        _, subcarriers, rx, tx = group.size
        radio = group.radio or Radio()
        reachable = radio._limits(tx).sum()
        avg, peak = (min(power, reachable) * _MARGIN for power in (self.avg_power, self.peak_power or self.avg_power))
        rows = factor_rows(group) or tx
        told = self.report_snr_db is not None
        settings = update.Settings(
            Budget(avg, peak / avg, group.streams, rx),
            group.limits,
            linear=radio.receiver == "lmmse",
            delay=self.delay,
            noise=1 / (1 + 10 ** (min(max(self.report_snr_db or 0, -60), 200) / 10)) if told else 0.0,
            trusting=not told and self.delay == 0,
            rows=factor_rows(group),
        )
        columns = 2 if rx == tx == 2 else min(rows, group.streams)
        return Plan(
            settings,
            new_links(group),
            columns,
            logged=update.LATE_WEIGHTS if self.delay else update.FRESH_WEIGHTS,
            buffers=5 + math.ceil(2 * rows / max(rx, columns)),
            scratch=2**20 + 1024 * tx * (rows + rx + 4) + 256 * rx * rx + 96 * subcarriers * rx * tx,
        )

    def _migrated(self, arrays: dict[str, Any], version: int, group: Group, slot: int) -> dict[str, Any]:
        if version > 1:
            return arrays
        return saved.from_version_1(arrays, group, self.delay, slot, self._plan(group).scratch)

    def _check_state(self, state: Link, group: Group, slot: int) -> None:
        saved.check(state, slot)
