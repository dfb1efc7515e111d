"""One measure against one swept setting, with a panel for each combination of the others."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from txcov.report.plots.axis import Quantity, axis_of, point_in_units
from txcov.report.plots.canvas import USUAL, Look, canvas
from txcov.report.plots.styles import OPTIMA, OVERSPENT, Style, optimum_label, styles_of
from txcov.report.sweep_table import Row, in_rate_unit, spelled
from txcov.report.text import shortened

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RATE = "the unit of rates"
MEASURES = {
    "rate": Quantity("rate", _RATE),
    "delivered": Quantity("delivered rate", _RATE),
    "nmse_db": Quantity("NMSE", "dB"),
    "bler": Quantity("block error rate"),
}

_MAX_PANELS = 12
_LOG_FROM = 30  # the ratio of the largest value to the smallest
_MOST_TICKS = 8
_BAR_INCHES, _MOST_PANEL_INCHES = 0.15, 12
_GROUP = 0.8  # the share of the room between two values that their bars fill
_RING: Any = {"fillstyle": "none", "markersize": 10}


class _Point(NamedTuple):
    """`place` is along the swept axis, and `interval` is a half-width."""

    place: float
    value: float
    interval: float
    overspent: bool


Curves = Mapping[str, Sequence[_Point]]


def plot_sweep(
    title: str,
    grid: Mapping[str, Sequence[Any]],
    setting: str,
    rows: Sequence[Row],
    measure: str = "rate",
    look: Look = USUAL,
) -> "Figure":
    """Curves over numbers, and bars where there is no curve to draw."""
    values, (rows, unit) = grid[setting], in_rate_unit(rows)
    swept, sizes = axis_of(setting, values)
    is_rate = MEASURES[measure].unit == _RATE
    measured = MEASURES[measure]._replace(unit=unit) if is_rate else MEASURES[measure]
    policies = dict.fromkeys(row.policy for row in rows)
    if len({(row.policy, repr(row.settings[setting])) for row in rows}) == len(policies):
        sizes = None  # no policy has two points to join
    places = dict(zip(map(repr, values), sizes or range(len(values)), strict=True))  # lists have a repr, but no hash
    others = [key for key in grid if key != setting]
    panels = _panels(others, rows)
    picks = np.linspace(0, len(panels) - 1, min(len(panels), _MAX_PANELS)).round().astype(int)
    shown = [list(panels)[pick] for pick in picks]

    inches = (3.2, 3.2 if len(shown) == 1 else 2.7)
    if not sizes:
        inches = (3.8, min(max(_BAR_INCHES * len(values) * (len(policies) + 1) + 0.9, 2), _MOST_PANEL_INCHES))
    with canvas(look, len(shown), _across([len(grid[key]) for key in others]), inches) as sheet:
        styles, legend = styles_of(policies, sheet.panels[0]), dict[str, "Artist"]()
        for index, (axes, point) in enumerate(zip(sheet.panels, shown, strict=True)):
            if point and (len(shown) > 1 or not sheet.is_users):
                axes.set_title("\n".join(textwrap.fill(phrase, 36) for phrase in point), parse_math=False)
            placed = sorted(((places[repr(row.settings[setting])], row) for row in panels[point]), key=lambda p: p[0])
            curves = _points(placed, measure)
            optima = _optima(placed) if is_rate and look.optima else {}
            optima = {optimum_label(name, coded=measure == "delivered"): best for name, best in optima.items()}
            leftmost = index % sheet.across == 0
            if sizes:
                legend |= _curves(axes, curves, optima, styles)
                _scale(axes, sizes)
                axes.set(xlabel=swept.label, ylabel=measured.label * leftmost)
            else:
                legend |= _bars(axes, curves, optima, styles)
                names = [shortened(spelled(value), 30) * leftmost for value in values]
                axes.set_yticks(range(len(values)), names, parse_math=False)
                axes.set(xlabel=measured.label, ylabel=swept.label * leftmost, ylim=(len(values) - 0.5, -0.5))

        remarks = ["95% intervals"] * any(getattr(row.measures, f"{measure}_ci95", None) for row in rows)
        remarks += [f"{len(shown)} of {len(panels):,} panels"] * (len(shown) < len(panels))
        heading = f"{measured.words} against {swept.words}"
        heading = f"{title}: {heading}" if title else heading[0].upper() + heading[1:]
        sheet.caption(heading, remarks, {label: legend[label] for label in styles if label in legend} | legend)
    return sheet.figure


def _panels(others: Sequence[str], rows: Sequence[Row]) -> dict[tuple[str, ...], list[Row]]:
    panels = defaultdict(list)
    for row in rows:
        panels[tuple(point_in_units({key: row.settings[key] for key in others}))].append(row)
    return panels


def _across(lengths: Sequence[int]) -> int:
    """The panels in a row. If they fit, two settings of these `lengths` get a direction each."""
    varied = [length for length in lengths if length > 1]
    if len(varied) == 2 and max(varied) <= 4 and math.prod(varied) <= _MAX_PANELS:
        return varied[1]
    count = min(math.prod(varied), _MAX_PANELS)
    return math.ceil(count / math.ceil(count / (2 if count == 4 else 3 if count <= 9 else 4)))


def _points(placed: Sequence[tuple[float, Row]], measure: str) -> Curves:
    curves = defaultdict(list)
    for place, row in placed:
        if (value := getattr(row.measures, measure, None)) is not None:
            interval = getattr(row.measures, f"{measure}_ci95", None) or 0
            curves[row.policy].append(_Point(place, value, interval, row.overspent))
    return curves


def _optima(placed: Sequence[tuple[float, Row]]) -> dict[str, dict[float, float]]:
    """The ceiling at each place, and the best fixed covariance where the reports are late."""
    optima = {
        "ceiling": {x: row.measures.ceiling for x, row in placed if row.measures},
        "best_fixed": {x: row.measures.optimum for x, row in placed if row.measures and row.settings.get("delay")},
    }
    return {name: best for name, best in optima.items() if best}


def _curves(
    axes: "Axes", curves: Curves, optima: Mapping[str, Mapping[float, float]], styles: Mapping[str, Style]
) -> dict[str, "Artist"]:
    legend: dict[str, Artist] = {}
    for policy, points in curves.items():
        x, value, interval, _ = np.transpose(points)
        (legend[policy],) = axes.plot(x, value, label=policy, **styles[policy].marked())
        axes.vlines(x, value - interval, value + interval, color=styles[policy].color, linewidth=1)
    for name, best in optima.items():
        style = OPTIMA[name.split()[0]]
        line = style.line() if len(best) > 1 else style.marked()
        (legend[name],) = axes.plot(list(best), list(best.values()), label=name, **line)
    if overspent := [point[:2] for points in curves.values() for point in points if point.overspent]:
        (legend["overspent"],) = axes.plot(*np.transpose(overspent), **OVERSPENT.marked(), **_RING)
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


def _bars(
    axes: "Axes", curves: Curves, optima: Mapping[str, Mapping[float, float]], styles: Mapping[str, Style]
) -> dict[str, "Artist"]:
    legend: dict[str, Artist] = {}
    ink = OVERSPENT.marked()["color"]
    thickness, colours = _GROUP / len(styles), [style.color for style in styles.values()]
    for index, (policy, style) in enumerate(styles.items()):
        if policy in curves:
            y, value, interval, overspent = np.transpose(curves[policy])
            y = y + (index + 0.5) * thickness - _GROUP / 2
            hatch = "//" * colours[:index].count(style.color)  # a bar has no dashes to tell two of one colour apart
            drawn = axes.barh(y, value, thickness, label=policy, color=style.color, edgecolor="white", hatch=hatch)
            legend[policy] = drawn[0]
            axes.hlines(y, value - interval, value + interval, color=ink, linewidth=1)
            if overspent.any():
                (legend["overspent"],) = axes.plot(
                    value[overspent > 0], y[overspent > 0], **OVERSPENT.marked(), **_RING
                )
    for name, best in optima.items():
        y, style = np.array(list(best)), OPTIMA[name.split()[0]]
        legend[name] = axes.vlines(list(best.values()), y - 0.45, y + 0.45, ink, style.linestyle, label=name, lw=1)
    axes.grid(visible=False, axis="y")
    return legend
