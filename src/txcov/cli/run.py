"""``txcov run``."""

from pathlib import Path
from typing import Annotated

from txcov.cli import options
from txcov.cli.option_names import as_options
from txcov.cli.request import Request, option, with_request


@with_request
def run(
    request: Request,
    file: options.File,
    axes: options.Axes = None,
    variable: options.Variable = None,
    csit: Annotated[Path | None, option("FILE", "The reports of each slot, with the channel's shape and axes.")] = None,
    csit_variable: Annotated[str | None, option("NAME", "Their array. The default is --variable.")] = None,
) -> None:
    """Compare policies on a channel trace."""
    from txcov.channels.trace import mean_gain
    from txcov.cli.job import Job
    from txcov.comparison.sources import Recorded
    from txcov.formats.common.errors import reading
    from txcov.formats.load import load

    if csit is None and csit_variable is not None:
        raise ValueError("--csit-variable needs --csit. Give the channel's own file again if it holds the reports.")
    job = Job(request, inputs=[file, csit])
    channel = load(file, axes, variable)
    notes, reports = list(channel.notes), None
    if csit is not None:
        reports = load(csit, axes, csit_variable or variable)
        notes += [f"{csit}: {note}" for note in reports.notes]
        with reading(csit):
            mean_gain(reports)  # a bad value is found here, where its file can be named
    with as_options(["^csit"]):
        source = Recorded(channel, reports, error=job.error, seed=request.seed)
    with reading(file):
        _ = source.mean_gain

    origin = {
        "file": str(file),
        "axes": axes,
        "variable": variable,
        "csit": csit and str(csit),
        "csit_variable": csit_variable,
    }
    job.run(source, file.name, origin, notes)
