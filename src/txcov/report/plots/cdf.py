"""The distribution of the rate over slots."""

from typing import TYPE_CHECKING

import numpy as np

from txcov.report.plots.canvas import canvas, caption
from txcov.report.plots.chart import Chart
from txcov.report.plots.styles import OPTIMA, optimum_label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure


def plot_cdf(chart: Chart) -> "Figure":
    """The optima bound a policy's mean rate, not that of a slot. So each curve has a mark at its mean."""
    with canvas((5.6, 3.2)) as figure:
        axes = figure.subplots()
        legend: dict[str, Artist] = {}
        for series, style in chart.styled():
            assert series.quantiles is not None
            probabilities, mean = np.linspace(0, 1, len(series.quantiles)), series.rate.mean[-1]
            place = int(series.quantiles.searchsorted(mean))
            (legend[series.legend],) = axes.plot(
                np.insert(series.quantiles, place, mean),
                np.insert(probabilities, place, np.interp(mean, series.quantiles, probabilities)),
                label=series.legend,
                markevery=[place],
                **style._asdict(),
            )
        for name, rate in chart.optima.items():
            label = optimum_label(name, sampled=chart.sampled)
            legend[label] = axes.axvline(rate, label=label, **OPTIMA[name].line())
        axes.set(xlabel="rate of a slot (bit/s/Hz)", ylabel="CDF (share of slots)", ylim=(0, 1))
        pooled = [f"{chart.links:,} {'runs' if chart.repeats else 'links'} pooled"] * (chart.links > 1)
        caption(figure, chart.title, [*pooled, "marks and upright lines are means"], legend)
    return figure
