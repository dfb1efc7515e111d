"""``txcov inspect``."""

import json
import shlex
from pathlib import Path

import typer

from txcov.cli import options


def inspect(
    file: options.File, axes: options.Axes = None, variable: options.Variable = None, as_json: options.Json = False
) -> None:
    """Say what a channel file holds, and how to run it."""
    from txcov.analysis.describe import describe
    from txcov.channels.snr import snr_warning
    from txcov.formats.common.errors import reading
    from txcov.formats.load import open_source
    from txcov.report.inspection import Inspection

    source = open_source(file, axes, variable)
    with reading(file):
        description = describe(source.trace, source.intervals_us)
    rescale = description.mean_gain > 0 and snr_warning(description.snr_db) is not None
    inspection = Inspection(file, source, description, _run_command(file, axes, variable, rescale))
    typer.echo(json.dumps(inspection.as_dict(), allow_nan=False) if as_json else inspection.as_text())


def _run_command(file: Path, axes: str | None, variable: str | None, rescale: bool) -> str:
    words = ["txcov", "run", f"./{file}" if str(file).startswith("-") else str(file)]
    for option, value in (("--axes", axes), ("--variable", variable), ("--snr-db", "0" if rescale else None)):
        if value is not None:
            words += [option, value]
    return shlex.join(words)
