"""``txcov sweep``."""

import json
import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from txcov.cli import options
from txcov.cli.options import option
from txcov.cli.progress import showing_progress
from txcov.report.text import printable

_FAILURES_SHOWN = 10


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
    """
    from txcov.studies.sweeps.sweep import Sweep

    logging.getLogger("distributed.client").disabled = True  # it adds a traceback to our word on a lost scheduler
    job = Sweep(study, out, scheduler, workers, format)
    with showing_progress() as progress:
        job.compute(progress, say=partial(typer.echo, err=True))
    summary = job.report()
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else "\n".join(map(printable, _done(summary))))
    for line in _trouble(summary):
        typer.echo(printable(line), err=True)
    raise typer.Exit(1 if summary["failed"] else 0)


def _done(summary: dict[str, Any]) -> Iterator[str]:
    yield f"Cells: {summary['computed']:,} computed, {summary['reused']:,} reused, {len(summary['failed']):,} failed."
    yield from (f"Wrote {path}" for path in (summary["table"], *summary["plots"]))
    yield from (f"Note: {note}" for note in summary["notes"])


def _trouble(summary: dict[str, Any]) -> Iterator[str]:
    from txcov.report.sweep_table import point_in_words

    yield from (f"Warning: {warning}" for warning in summary["warnings"])
    for failure in summary["failed"][:_FAILURES_SHOWN]:
        yield f"Failed ({point_in_words(failure['settings']) or 'the only cell'}): {failure['error']}"
    if (more := len(summary["failed"]) - _FAILURES_SHOWN) > 0:
        yield f"{more:,} more failed. --json lists them all."
