"""The paper's figures as files, as text and as plain values. They are numbered from 1."""

import csv
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from txcov._atomic import replacing_csv
from txcov.report.document import Table, as_text
from txcov.report.outputs import write_all
from txcov.report.plots.canvas import Look, save_figure
from txcov.report.plots.chart import Chart, Series
from txcov.report.plots.running import Z_95, plot_running
from txcov.report.text import Summary, in_one_format

_COLUMNS = ("rate", "rate_ci95", "power", "power_ci95")


def figure_paths(folder: Path, number: int, format: str) -> tuple[Path, Path]:
    """Where a figure's picture and data go."""
    return folder / f"figure{number}.{format}", folder / f"figure{number}.csv"


def summary_of(folder: Path, number: int, chart: Chart, format: str) -> Summary:
    """Where a figure goes, and its curves' last values."""
    picture, data = figure_paths(folder, number, format)
    curves = [{"name": each.label, **dict(zip(_COLUMNS, _rows(each)[-1][1:], strict=True))} for each in chart.series]
    return {"number": number, "title": chart.title, "picture": str(picture), "data": str(data), "curves": curves}


def write_figures(folder: Path, charts: Mapping[int, Chart], format: str, look: Look) -> None:
    writers = []
    for number, chart in charts.items():
        picture, data = figure_paths(folder, number, format)
        writers += [partial(save_figure, plot_running(chart, look), picture), partial(_write_data, data, chart)]
    write_all(writers)


def _write_data(path: Path, chart: Chart) -> None:
    with replacing_csv(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["curve", "slots", *_COLUMNS])
        table.writerows((series.label, *row) for series in chart.series for row in _rows(series))


def _rows(series: Series) -> list[tuple[float, ...]]:
    rate, power = series.rate, series.power
    values = (rate.slots, rate.mean, Z_95 * rate.error, power.mean, Z_95 * power.error)
    return list(zip(*(column.tolist() for column in values), strict=True))


def figures_as_text(figures: Sequence[Summary]) -> str:
    return as_text([[f"{found['picture']}: {found['title']}", _table(found["curves"])] for found in figures])


def _table(curves: Sequence[Summary]) -> Table:
    rates, powers = (in_one_format([curve[key] for curve in curves]) for key in ("rate", "power"))
    names, intervals = [curve["name"] for curve in curves], [f"{curve['rate_ci95']:.4f}" for curve in curves]
    rows = list(zip(names, rates, intervals, powers, strict=True))
    return Table(["curve", "rate (bit/s/Hz)", "± 95%", "mean power"], rows, "<>>>")
