"""Running means of rate and, where it varies, of power."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from txcov.analysis.running import Curve
from txcov.report.plots.canvas import canvas, caption
from txcov.report.plots.chart import Chart
from txcov.report.plots.styles import BUDGET, OPTIMA, Style, optimum_label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Z_95 = 1.96  # standard errors on either side of a mean

_SETTLED = 0.02  # of the run: the swings before this do not set the vertical scale
_FLAT = 1e-3  # of the budget


def plot_running(chart: Chart) -> "Figure":
    """With several repeats, a band shows each mean's 95% interval."""
    bands = chart.repeats and chart.links > 1
    with_power = _power_varies(chart)
    with canvas((9, 3.2) if with_power else (5.6, 3.2)) as figure:
        panels = figure.subplots(1, 1 + with_power, squeeze=False)[0]
        rates = [(series.legend, series.rate, style) for series, style in chart.styled()]
        optima = [(optimum_label(n, sampled=chart.sampled), rate, OPTIMA[n]) for n, rate in chart.optima.items()]
        legend = _panel(panels[0], "rate (bit/s/Hz)", rates, optima, bands)
        if with_power:
            powers = [(series.legend, series.power, style) for series, style in chart.styled()]
            quantity = f"power ({chart.power_unit or 'linear'})"
            legend |= _panel(panels[1], quantity, powers, [("power budget", chart.budget, BUDGET)], bands)
        remark = f"{chart.links:,} runs, 95% bands" if bands else f"mean of {chart.links:,} links"
        caption(figure, chart.title, [remark] * (chart.links > 1), legend)
    return figure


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
    for label, (slots, mean, error), style in curves:
        axes.plot(slots, mean, label=label, **(style.line() if len(slots) > 1 else style._asdict()))
        if bands:
            axes.fill_between(slots, mean - Z_95 * error, mean + Z_95 * error, color=style.color, alpha=0.15, lw=0)
    for label, level, style in levels:
        axes.axhline(level, label=label, **style.line())

    shown = np.append(_settled(curve for _, curve, _ in curves), [level for _, level, _ in levels])
    margin = max(0.1 * np.ptp(shown), 0.01 * shown.max()) or 1.0
    axes.set(xlabel="time (slots)", ylabel=f"running mean of {quantity}")
    axes.set(xlim=(0, max(slots[-1], 2)), ylim=(shown.min() - margin, shown.max() + margin))
    axes.locator_params(axis="x", integer=True, nbins=5)
    return dict(zip((label for label, _, _ in (*curves, *levels)), axes.lines, strict=True))


def _settled(curves: Iterable[Curve]) -> np.ndarray:
    return np.concatenate([mean[slots >= _SETTLED * slots[-1]] for slots, mean, _ in curves])
