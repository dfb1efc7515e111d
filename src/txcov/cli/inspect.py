"""``txcov inspect``."""

import json

import typer

from txcov.cli import options


def inspect(
    file: options.File,
    axes: options.Axes = None,
    variable: options.Variable = None,
    select: options.Select = None,
    as_json: options.Json = False,
) -> None:
    """Say what a channel file holds, and how to run it."""
    from txcov.formats.common.errors import reading
    from txcov.formats.load import open_file
    from txcov.report.inspection import examine

    opened = open_file(file, axes, variable, select)
    with reading(file):
        inspection = examine(file, opened, {"--axes": axes, "--variable": variable, "--select": select})
    typer.echo(json.dumps(inspection.as_dict(), allow_nan=False) if as_json else inspection.as_text())
