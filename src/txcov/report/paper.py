"""The paper's figures as files, as text and as plain values. They are numbered from 1."""

import csv
from collections.abc import Sequence
from pathlib import Path

from txcov._atomic import replacing_csv
from txcov.report.document import Table, as_text
from txcov.report.plots.canvas import save_figure
from txcov.report.plots.chart import Chart
from txcov.report.plots.running import Z_95, plot_running
from txcov.report.text import Summary, in_one_format


def figure_paths(folder: Path, number: int, format: str) -> tuple[Path, Path]:
    """Where a figure's picture and data go."""
    return folder / f"figure{number}.{format}", folder / f"figure{number}.csv"


def write_figure(folder: Path, number: int, chart: Chart, format: str) -> Summary:
    """Write the picture and its data, and give the curves' last values."""
    picture, data = figure_paths(folder, number, format)
    save_figure(plot_running(chart), picture)
    names = ("rate", "rate_ci95", "power", "power_ci95")
    curves = []
    with replacing_csv(data) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["curve", "slots", *names])
        for name, rate, power, *_ in chart.series:
            values = (rate.slots, rate.mean, Z_95 * rate.error, power.mean, Z_95 * power.error)
            rows = list(zip(*(column.tolist() for column in values), strict=True))
            table.writerows((name, *row) for row in rows)
            curves.append({"name": name, **dict(zip(names, rows[-1][1:], strict=True))})
    return {"number": number, "title": chart.title, "picture": str(picture), "data": str(data), "curves": curves}


def figures_as_text(figures: Sequence[Summary]) -> str:
    return as_text([[f"{found['picture']}: {found['title']}", _table(found["curves"])] for found in figures])


def _table(curves: Sequence[Summary]) -> Table:
    rates, powers = (in_one_format([curve[key] for curve in curves]) for key in ("rate", "power"))
    names, intervals = [curve["name"] for curve in curves], [f"{curve['rate_ci95']:.4f}" for curve in curves]
    rows = list(zip(names, rates, intervals, powers, strict=True))
    return Table(["curve", "rate (bit/s/Hz)", "± 95%", "mean power"], rows, "<>>>")
