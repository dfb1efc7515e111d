"""Forecasts that were made beforehand, as a policy to compare with others."""

from dataclasses import dataclass, field
from typing import Self

from numpy.typing import ArrayLike

from txcov.channels.shape import Shape
from txcov.channels.trace import Trace, as_reports
from txcov.policies.base import Group, Plan, Policy
from txcov.policies.water_filling import WaterFilling


@dataclass(frozen=True, eq=False)
class Forecasts(Policy):
    """Water-fill slot t on ``forecasts[t]``, whatever the reports say. Their maker answers for the delay.

    They are in the channel's units. A slot that is all NaN has no forecast: the one before stands, and uniform power
    is sent until the first.
    """

    forecasts: Trace = field(repr=False)
    avg_power: float

    def __post_init__(self) -> None:
        self._set_limits(None, delay=0)

    @classmethod
    def of(cls, forecasts: ArrayLike | Trace, channel: Shape, avg_power: float) -> Self:
        return cls(as_reports(forecasts, channel, "forecasts"), avg_power)

    def _plan(self, group: Group) -> Plan:
        return WaterFilling(self.avg_power)._plan(group)._replace(own_reports=self.forecasts)
