"""``txcov inspect``."""

import json

import typer

from txcov.cli import options


def inspect(
    file: options.File,
    axes: options.Axes = None,
    variable: options.Variable = None,
    select: options.Select = None,
    delays: options.Delays = None,
    subcarriers: options.Subcarriers = None,
    spacing_khz: options.SpacingKhz = None,
    as_json: options.Json = False,
) -> None:
    """Say what a channel file holds, and how to run it."""
    from txcov.formats.common.errors import reading
    from txcov.formats.load import read_file
    from txcov.formats.request import Request
    from txcov.report.inspection import examine

    request = Request(
        axes=axes, variable=variable, select=select, delays=delays, subcarriers=subcarriers, spacing_khz=spacing_khz
    )
    opened = read_file(file, request)
    with reading(file):
        inspection = examine(file, opened, request)
    typer.echo(json.dumps(inspection.as_dict(), allow_nan=False) if as_json else inspection.as_text())
