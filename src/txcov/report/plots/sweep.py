"""Rate against one swept setting, with a panel for each combination of the others."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from txcov.report.plots.axis import axis_of, point_in_units
from txcov.report.plots.canvas import canvas, caption, shortened
from txcov.report.plots.styles import OPTIMA, Style, optimum_label, styles_of
from txcov.report.sweep_table import Measures, Row, in_rate_unit, spelled

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Placed = Sequence[tuple[float, Row, Measures]]
"""The rows that have numbers, each after its place along the swept axis, in the order of those."""

_MAX_PANELS = 12
_LOG_FROM = 30  # the ratio of the largest value to the smallest
_MOST_TICKS = 8
_BAR_INCHES, _MOST_PANEL_INCHES = 0.15, 12
_GROUP = 0.8  # the share of the room between two values that their bars fill
_OVERSPENT: Any = {"color": "black", "marker": "o", "linestyle": "", "fillstyle": "none", "markersize": 10}


def plot_sweep(title: str, grid: Mapping[str, Sequence[Any]], setting: str, rows: Sequence[Row]) -> "Figure":
    """Curves over numbers, and bars where there is no curve to draw."""
    values, (rows, unit) = grid[setting], in_rate_unit(rows)
    quantity, sizes = axis_of(setting, values)
    if len({(row.policy, repr(row.settings[setting])) for row in rows}) == len({row.policy for row in rows}):
        sizes = None  # no policy has two points to join
    places = dict(zip(map(repr, values), sizes or range(len(values)), strict=True))  # lists have a repr, but no hash
    styles = styles_of(dict.fromkeys(row.policy for row in rows))
    others = [key for key in grid if key != setting]
    panels = _panels(others, rows)
    picks = np.linspace(0, len(panels) - 1, min(len(panels), _MAX_PANELS)).round().astype(int)
    shown = [list(panels)[pick] for pick in picks]

    down, across = _layout([len(grid[key]) for key in others])
    height = 3.2 if len(shown) == 1 else 2.7
    if not sizes:
        height = min(max(_BAR_INCHES * len(values) * (len(styles) + 1) + 0.9, 2), _MOST_PANEL_INCHES)
    with canvas((max(3.2 * across + (0 if sizes else 1.2), 5.6), height * down)) as figure:
        legend: dict[str, Artist] = {}
        for index, point in enumerate(shown):
            axes = figure.add_subplot(down, across, index + 1)
            axes.set_title(_panel_title(point), parse_math=False)
            placed = [(places[repr(row.settings[setting])], row, row.measures) for row in panels[point] if row.measures]
            placed.sort(key=lambda each: each[0])
            leftmost = index % across == 0
            if sizes:
                legend |= _curves(axes, placed, styles)
                _scale(axes, sizes)
                axes.set(xlabel=quantity.label, ylabel=f"rate ({unit})" * leftmost)
            else:
                legend |= _bars(axes, placed, styles)
                names = [shortened(spelled(value), 30) * leftmost for value in values]
                axes.set_yticks(range(len(values)), names, parse_math=False)
                axes.set(xlabel=f"rate ({unit})", ylabel=quantity.label * leftmost, ylim=(len(values) - 0.5, -0.5))

        remarks = ["95% intervals"] * any(row.measures and row.measures.rate_ci95 for row in rows)
        remarks += [f"{len(shown)} of {len(panels):,} panels"] * (len(shown) < len(panels))
        heading = f"{f'{title}: rate' if title else 'Rate'} against {quantity.words}"
        caption(figure, heading, remarks, {label: legend[label] for label in styles if label in legend} | legend)
    return figure


def _panels(others: Sequence[str], rows: Sequence[Row]) -> dict[tuple[str, ...], list[Row]]:
    panels = defaultdict(list)
    for row in rows:
        panels[tuple(point_in_units({key: row.settings[key] for key in others}))].append(row)
    return panels


def _layout(lengths: Sequence[int]) -> tuple[int, int]:
    """Rows and columns of panels. If they fit, two settings of these `lengths` get a direction each."""
    varied = [length for length in lengths if length > 1]
    if len(varied) == 2 and max(varied) <= 4 and math.prod(varied) <= _MAX_PANELS:
        return varied[0], varied[1]
    count = min(math.prod(varied), _MAX_PANELS)
    down = math.ceil(count / (2 if count == 4 else 3 if count <= 9 else 4))
    return down, math.ceil(count / down)


def _panel_title(phrases: Sequence[str]) -> str:
    return "\n".join(textwrap.fill(phrase, 36) for phrase in phrases)


def _curves(axes: "Axes", placed: Placed, styles: Mapping[str, Style]) -> dict[str, "Artist"]:
    legend: dict[str, Artist] = {}
    for policy, style in styles.items():
        if points := [(x, found.rate, found.rate_ci95 or 0) for x, row, found in placed if row.policy == policy]:
            x, rate, interval = np.transpose(points)
            (legend[policy],) = axes.plot(x, rate, label=policy, markersize=4.5, **style._asdict())
            axes.vlines(x, rate - interval, rate + interval, color=style.color, linewidth=1)
    for name, best in _optima(placed).items():
        label = optimum_label(name)
        line = OPTIMA[name].line() if len(best) > 1 else OPTIMA[name]._asdict()
        (legend[label],) = axes.plot(list(best), list(best.values()), label=label, **line)
    if overspent := [(x, found.rate) for x, row, found in placed if row.overspent]:
        (legend["overspent"],) = axes.plot(*np.transpose(overspent), **_OVERSPENT)
    return legend


def _scale(axes: "Axes", sizes: Sequence[float]) -> None:
    ticks = sorted(sizes)
    logarithmic = ticks[0] > 0 and ticks[-1] >= _LOG_FROM * ticks[0] and np.median(ticks) < ticks[-1] / 3
    if logarithmic:
        axes.set_xscale("log")
    gaps = np.diff(np.log(ticks) if logarithmic else ticks)
    if gaps.min() >= gaps.sum() / _MOST_TICKS:  # the values themselves, if there is room to write them
        axes.set_xticks(ticks, [f"{tick:,g}".replace("-", "−") for tick in ticks])
        axes.set_xticks([], minor=True)
    elif not logarithmic:
        axes.locator_params(axis="x", integer=all(tick == round(tick) for tick in ticks), nbins=5)


def _bars(axes: "Axes", placed: Placed, styles: Mapping[str, Style]) -> dict[str, "Artist"]:
    legend: dict[str, Artist] = {}
    thickness, colours = _GROUP / len(styles), [style.color for style in styles.values()]
    for index, (policy, style) in enumerate(styles.items()):
        offset = (index + 0.5) * thickness - _GROUP / 2
        if bars := [
            (y + offset, m.rate, m.rate_ci95 or 0, row.overspent) for y, row, m in placed if row.policy == policy
        ]:
            y, rate, interval, overspent = np.transpose(bars)
            hatch = "//" * colours[:index].count(style.color)  # a bar has no dashes to tell two of one colour apart
            drawn = axes.barh(y, rate, thickness, label=policy, color=style.color, edgecolor="white", hatch=hatch)
            legend[policy] = drawn[0]
            axes.hlines(y, rate - interval, rate + interval, color="black", linewidth=1)
            if overspent.any():
                (legend["overspent"],) = axes.plot(rate[overspent > 0], y[overspent > 0], **_OVERSPENT)
    for name, best in _optima(placed).items():
        y, label, style = np.array(list(best)), optimum_label(name), OPTIMA[name]
        legend[label] = axes.vlines(
            list(best.values()), y - 0.45, y + 0.45, style.color, style.linestyle, label=label, lw=style.linewidth
        )
    axes.grid(visible=False, axis="y")
    return legend


def _optima(placed: Placed) -> dict[str, dict[float, float]]:
    """The ceiling at each place, and the best fixed covariance where the reports are late."""
    optima = {
        "best_adaptive": {x: found.ceiling for x, _, found in placed},
        "best_fixed": {x: found.optimum for x, row, found in placed if row.settings.get("delay")},
    }
    return {name: best for name, best in optima.items() if best}
