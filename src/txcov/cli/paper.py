"""``txcov paper``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from txcov.cli import options
from txcov.cli.options import Seed, option
from txcov.cli.progress import showing_progress


def paper(
    out: Annotated[Path, option("DIR", "The folder for the figures and their data. It is made if need be.")],
    slots: Annotated[int, option("N", "The length of each run.")] = 10_000,
    runs: Annotated[int, option("N", "How many runs to average.")] = 200,
    seed: Seed = 0,
    format: options.PlotFormat = "png",
    plot_width: options.PlotWidth = None,
    as_json: options.Json = False,
) -> None:
    """Reproduce the paper's four figures."""
    from txcov import _checks
    from txcov.formats.output import check_output
    from txcov.report.paper import figure_paths, figures_as_text, summary_of, write_figures
    from txcov.report.plots.canvas import PLOT_FORMATS, Look
    from txcov.studies.paper import FIGURES, reproduce

    for name, value, least in (("--slots", slots, 1), ("--runs", runs, 1), ("--seed", seed, 0)):
        _checks.integer(name, value, least)
    _checks.choice("--format", format, PLOT_FORMATS)
    look = Look(width=plot_width)
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out must be a folder, but {out} is a file.")
    out.mkdir(parents=True, exist_ok=True)
    for number in FIGURES:
        for path in figure_paths(out, number, format):
            check_output(path, [path.suffix])

    with showing_progress() as progress:
        charts = reproduce(slots=slots, runs=runs, seed=seed, progress=progress)
    figures = [summary_of(out, number, chart, format) for number, chart in charts.items()]
    summary = {"settings": {"slots": slots, "runs": runs, "seed": seed}, "figures": figures}
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else figures_as_text(figures))
    write_figures(out, charts, format, look)
