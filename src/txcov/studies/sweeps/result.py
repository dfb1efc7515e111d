"""What ``sweep`` returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from txcov import _checks
from txcov.report.document import Section, as_html, as_text
from txcov.report.plots.sweep import plot_sweep
from txcov.report.sweep_page import rates_section, remarks_section, troubles_section
from txcov.report.sweep_table import Row
from txcov.report.text import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SweepResult(dict[str, Any]):
    """The object that ``txcov sweep --json`` prints. It prints as a table of rates, in a notebook too."""

    def __init__(self, summary: Summary, title: str, grid: Mapping[str, list[Any]], rows: Sequence[Row]) -> None:
        super().__init__(summary)
        self._title, self._grid, self._rows = title, grid, rows

    def plot(self, setting: str | None = None) -> "Figure":
        """A Matplotlib figure of the rate against a swept setting. The default is the first in the grid."""
        if not self._grid:
            raise ValueError("The study has no grid, so there is nothing to plot the rate against.")
        setting = next(iter(self._grid)) if setting is None else _checks.choice("swept setting", setting, self._grid)
        return plot_sweep(self._title, self._grid, setting, self._rows)

    def __str__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())

    def _page(self) -> list[Section]:
        return [rates_section(self._grid, self._rows), remarks_section(self), troubles_section(self)]
