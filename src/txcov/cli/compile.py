"""``txcov compile``."""

from typing import Annotated

import typer

from txcov.cli.options import option
from txcov.cli.progress import showing_progress
from txcov.report.text import printable

Antennas = Annotated[
    str | None,
    option("RXxTX,...", "Only what channels of these sizes need, such as 2x2,4x32. The default is any size."),
]
Policies = Annotated[str | None, option("NAME,...", "Only these policies. The default is all of them.")]


def compile_ahead(antennas: Antennas = None, policy: Policies = None) -> None:
    """Fill the compile cache ahead of time, for an image or a cluster."""
    from txcov.cli.precompile import jobs_for, precompile

    jobs = jobs_for(_listed(antennas), _listed(policy))
    with showing_progress() as progress:
        folder = precompile(jobs, progress)
    typer.echo(printable(f"The compiled code is in {folder}."))


def _listed(text: str | None) -> list[str]:
    return [] if text is None else [word.strip() for word in text.split(",")]
