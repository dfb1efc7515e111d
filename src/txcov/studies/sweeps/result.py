"""What ``sweep`` returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from txcov import _checks
from txcov._plurals import listed
from txcov.report.document import Section, as_html, as_text
from txcov.report.plots.canvas import Look
from txcov.report.plots.sweep import MEASURES, plot_sweep
from txcov.report.sweep_page import rates_section, remarks_section, troubles_section
from txcov.report.sweep_table import Row, leading_measure
from txcov.report.text import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SweepResult(dict[str, Any]):
    """The object that ``txcov sweep --json`` prints. It prints as a table of rates, in a notebook too."""

    def __init__(self, summary: Summary, title: str, grid: Mapping[str, list[Any]], rows: Sequence[Row]) -> None:
        super().__init__(summary)
        self._title, self._grid, self._rows = title, grid, rows

    def plot(
        self,
        setting: str | None = None,
        ax: Any = None,
        *,
        measure: str | None = None,
        where: Mapping[str, Any] | None = None,
        width: float | None = None,
        optima: bool = True,
    ) -> "Figure":
        """A Matplotlib figure against a swept setting, with a panel for each combination of the others.

        Args:
            setting: by default the first in the grid.
            ax: your own axes to draw on, one for each panel. Their figure is returned.
            measure: rate, delivered, nmse_db or bler. The default is the rate or, under a code, what was delivered.
            where: values of the other swept settings, such as ``{"delay": 4}``, to draw only their panels.
            width: of a new figure, in inches: 3.5 fits a journal's column. Matplotlib's rcParams are respected.
            optima: whether to draw the ceiling and best_fixed.
        """
        if not self._grid:
            raise ValueError("The study has no grid, so there is nothing to plot the rate against.")
        setting = next(iter(self._grid)) if setting is None else _checks.choice("swept setting", setting, self._grid)
        grid, rows = dict(self._grid), self._rows
        for key, value in (where or {}).items():
            if value not in grid[_checks.choice("swept setting", key, grid)]:
                raise ValueError(f"The study has no {key} of {value!r}, but only {listed(list(map(repr, grid[key])))}.")
            grid[key], rows = [value], [row for row in rows if row.settings[key] == value]
        if measure is None:
            measure = leading_measure(rows)
        elif all(getattr(row.measures, _checks.choice("measure", measure, MEASURES), None) is None for row in rows):
            raise ValueError(f"No row of this study has {measure}.")
        return plot_sweep(self._title, grid, setting, rows, measure, Look(ax, width, optima))

    def __str__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())

    def _page(self) -> list[Section]:
        return [rates_section(self._grid, self._rows), remarks_section(self), troubles_section(self)]
