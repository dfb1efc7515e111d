"""What the figures of one comparison are drawn from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov.analysis.running import Curve
from txcov.report.plots.styles import OPTIMA, Style, optimum_label, styles_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(NamedTuple):
    """One policy's running means.

    Attributes:
        quantiles: of a slot's rate, at evenly spaced probabilities from 0 to 1.
        style: in place of the one that goes with the `label`.
    """

    label: str
    rate: Curve
    power: Curve
    quantiles: NDArray[np.float64] | None = None
    overspent: bool = False
    style: Style | None = None

    @property
    def legend(self) -> str:
        return f"{self.label} (overspent)" if self.overspent else self.label


@dataclass(frozen=True)
class Chart:
    """Policies on the same channels.

    Attributes:
        optima: the ceiling and best_fixed, by those names. Those in `sampled` come from a sample.
        budget: the limit on mean power, in `power_unit` if it has one.
        repeats: whether the `links` are runs of one experiment, whose spread is the uncertainty of their mean.
        measure: what the rates are, with their unit.
        warm_up: the slots that went before the curves.
        coded: whether the rates are those that a code delivered.
    """

    title: str
    series: Sequence[Series]
    optima: Mapping[str, float] = field(default_factory=dict)
    budget: float = 1.0
    sampled: Collection[str] = ()
    links: int = 1
    repeats: bool = False
    power_unit: str = ""
    measure: str = "rate (bit/s/Hz)"
    warm_up: int = 0
    coded: bool = False

    def styled(self, axes: "Axes") -> list[tuple[Series, Style]]:
        styles = styles_of((series.label for series in self.series), axes)
        return [(series, series.style or styles[series.label]) for series in self.series]

    def levels(self) -> list[tuple[str, float, Style]]:
        """The optima, with their labels and styles."""
        return [
            (optimum_label(name, coded=self.coded, sampled=name in self.sampled), rate, OPTIMA[name])
            for name, rate in self.optima.items()
        ]
