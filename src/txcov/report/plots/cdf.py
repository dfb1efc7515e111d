"""The distribution of the rate over slots."""

from typing import TYPE_CHECKING

import numpy as np

from txcov.report.plots.canvas import USUAL, Look, canvas
from txcov.report.plots.chart import Chart

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure


def plot_cdf(chart: Chart, look: Look = USUAL) -> "Figure":
    """The optima bound a policy's mean rate, not that of a slot. So each curve has a mark at its mean."""
    with canvas(look) as sheet:
        (axes,) = sheet.panels
        legend: dict[str, Artist] = {}
        for series, style in chart.styled(axes):
            assert series.quantiles is not None
            probabilities, mean = np.linspace(0, 1, len(series.quantiles)), series.rate.mean[-1]
            place = int(series.quantiles.searchsorted(mean))
            (legend[series.legend],) = axes.plot(
                np.insert(series.quantiles, place, mean),
                np.insert(probabilities, place, np.interp(mean, series.quantiles, probabilities)),
                label=series.legend,
                markevery=[place],
                **style.marked(),
            )
        for label, rate, style in chart.levels() * look.optima:
            legend[label] = axes.axvline(rate, label=label, **style.line())
        axes.set(xlabel=chart.measure.replace(" (", " in a slot ("), ylabel="CDF (share of slots)", ylim=(0, 1))
        pooled = [f"{chart.links:,} {'runs' if chart.repeats else 'links'} pooled"] * (chart.links > 1)
        sheet.caption(chart.title, [*pooled, f"marks{' and upright lines' * look.optima} are means"], legend)
    return sheet.figure
