"""``txcov sweep``."""

import json
import logging
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from txcov.cli import options
from txcov.cli.options import option
from txcov.cli.progress import showing_progress
from txcov.report.text import printable


def sweep(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY.toml", help="A channel, policies and a grid of settings, as above.", show_default=False
        ),
    ],
    out: Annotated[Path, option("DIR", "The folder for results.csv and the plots. Cells found there are reused.")],
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster, not on this machine.")] = None,
    workers: Annotated[int | None, option("N", "Threads on this machine. The default is one for each core.")] = None,
    format: options.PlotFormat = "png",
    plot_width: options.PlotWidth = None,
    hide_optima: options.HideOptima = False,
    as_json: options.Json = False,
) -> None:
    """Compare policies over a grid of settings.

    A study's settings are options of run and simulate, with _ for -:

    \b
        model = "jakes"    # or file = "trace.npy"
        policies = ["auto", "uniform"]
        repeats = 10
        [grid]
        snr_db = [0, 10, 20]
        delay = [1, 4]

    A study that names a policy as FILE.py:FUNCTION runs that file's code.
    """
    from txcov.report.document import as_text
    from txcov.report.plots.canvas import Look
    from txcov.report.sweep_page import rates_section, remarks_section, troubles_section
    from txcov.studies.sweeps.sweep import Sweep

    Look(width=plot_width)  # which is checked before the work
    logging.getLogger("distributed.client").disabled = True  # it adds a traceback to our word on a lost scheduler
    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # a user's policy may print
        job = Sweep(study, out, scheduler, workers, format)
        with showing_progress() as progress:
            job.compute(progress, say=partial(typer.echo, err=True))
    found = job.result()
    if as_json:
        typer.echo(json.dumps(found, allow_nan=False))
    else:
        typer.echo(as_text([rates_section(job.study.grid, list(job.rows())), remarks_section(found)]))
    if troubles := troubles_section(found):
        typer.echo(as_text([troubles]), err=True)
    if traceback := next(filter(None, (cell["traceback"] for cell in found["failed"])), None):
        typer.echo("\n".join(map(printable, traceback.splitlines())), err=True)
    job.write(found, width=plot_width, optima=not hide_optima)  # last, so that a failure leaves the table
    for path in [] if as_json else [found["table"], *found["plots"]]:
        typer.echo(printable(f"Wrote {path}"))
    raise typer.Exit(1 if found["failed"] else 0)
