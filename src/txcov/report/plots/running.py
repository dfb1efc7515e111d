"""Running means of rate and, where it varies, of power."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from txcov.analysis.running import Curve
from txcov.report.plots.canvas import USUAL, Look, canvas, users_axes
from txcov.report.plots.chart import Chart
from txcov.report.plots.styles import BUDGET, Style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Z_95 = 1.96  # standard errors on either side of a mean

_SETTLED = 0.02  # of the run: the swings before this do not set the vertical scale
_FLAT = 1e-3  # of the budget


def plot_running(chart: Chart, look: Look = USUAL) -> "Figure":
    """With several repeats, a band shows each mean's 95% interval. Of the user's axes, a second shows the power."""
    bands = chart.repeats and chart.links > 1
    with_power = _power_varies(chart) if look.ax is None else len(users_axes(look.ax)) > 1
    with canvas(look, 1 + with_power, 1 + with_power, (4.5, 3.2)) as sheet:
        styled = chart.styled(sheet.panels[0])
        rates = [(series.legend, series.rate, style) for series, style in styled]
        legend = _panel(sheet.panels[0], chart.measure, rates, chart.levels() * look.optima, bands)
        if with_power:
            powers = [(series.legend, series.power, style) for series, style in styled]
            quantity, budget = f"power ({chart.power_unit or 'linear'})", ("power budget", chart.budget, BUDGET)
            legend[budget[0]] = _panel(sheet.panels[1], quantity, powers, [budget], bands)[budget[0]]
        for axes in sheet.panels:
            axes.set_xlabel("slots so far" + ", after the warm-up" * bool(chart.warm_up))
        remark = f"{chart.links:,} runs, 95% bands" if bands else f"mean of {chart.links:,} links"
        sheet.caption(chart.title, [remark] * (chart.links > 1), legend)
    return sheet.figure


def _power_varies(chart: Chart) -> bool:
    """Over the slots, or from one policy to another."""
    overspent = any(series.overspent for series in chart.series)
    return overspent or bool(np.ptp(_settled(series.power for series in chart.series)) > _FLAT * chart.budget)


def _panel(
    axes: "Axes",
    quantity: str,
    curves: Sequence[tuple[str, Curve, Style]],
    levels: Sequence[tuple[str, float, Style]],
    bands: bool,
) -> dict[str, "Artist"]:
    earlier = axes.get_ylim() if axes.has_data() else ()  # what the user has drawn stays in view
    legend: dict[str, Artist] = {}
    for label, (slots, mean, error), style in curves:
        (legend[label],) = axes.plot(slots, mean, label=label, **(style.line() if len(slots) > 1 else style.marked()))
        if bands:
            axes.fill_between(slots, mean - Z_95 * error, mean + Z_95 * error, color=style.color, alpha=0.15, lw=0)
    for label, level, style in levels:
        legend[label] = axes.axhline(level, label=label, **style.line())

    shown = np.concatenate([_settled(curve for _, curve, _ in curves), [level for _, level, _ in levels], earlier])
    margin = max(0.1 * np.ptp(shown), 0.01 * shown.max()) or 1.0
    axes.set_ylabel(f"mean {quantity}")
    axes.set(xlim=(0, max(slots[-1], 2)), ylim=(shown.min() - margin, shown.max() + margin))
    axes.locator_params(axis="x", integer=True, nbins=5)
    return legend


def _settled(curves: Iterable[Curve]) -> np.ndarray:
    return np.concatenate([mean[slots >= _SETTLED * slots[-1]] for slots, mean, _ in curves])
