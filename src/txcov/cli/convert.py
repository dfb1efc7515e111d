"""``txcov convert``."""

from pathlib import Path
from typing import Annotated

import typer

from txcov.cli import options
from txcov.report.text import printable

Out = Annotated[
    Path, typer.Argument(metavar="OUT", help="The file to write: .npy, .npz, .mat, .h5 or .csv.", show_default=False)
]


def convert(
    file: options.File,
    out: Out,
    axes: options.Axes = None,
    variable: options.Variable = None,
    select: options.Select = None,
    delays: options.Delays = None,
    subcarriers: options.Subcarriers = None,
    spacing_khz: options.SpacingKhz = None,
) -> None:
    """Write a channel file in a form that needs no options to read."""
    from txcov.channels.trace import origin
    from txcov.formats.load import open_trace
    from txcov.formats.output import TRACE_SUFFIXES, check_output, write_trace
    from txcov.formats.request import Request
    from txcov.report.inspection import shape_in_words

    check_output(out, TRACE_SUFFIXES, inputs=[file])
    request = Request(
        axes=axes, variable=variable, select=select, delays=delays, subcarriers=subcarriers, spacing_khz=spacing_khz
    )
    trace = open_trace(file, request)
    for note in trace.notes:
        typer.echo(printable(f"Note: {note}"), err=True)
    for doubt in origin(trace).doubts:
        typer.echo(printable(f"Warning: {doubt}"), err=True)
    write_trace(out, trace)
    typer.echo(printable(f"Wrote {out}: {shape_in_words(trace.shape)}."))
