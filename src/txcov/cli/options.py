"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from txcov.comparison.options.declared import OPTIONS, Kind, flag

JSON_HELP = "Print one JSON object and nothing else on standard output."

_TYPES: dict[Kind, Any] = {  # the other kinds are read from text
    "flag": bool,
    "integer": int,
    "number": float,
    "positive": float,
    "error": list[str],
    "trace": Path,
    "path": Path,
}


def option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def declared(name: str, *, grouped: bool = False, help: str | None = None) -> Any:
    """The annotation for one of a comparison's options. If `grouped`, ``--help`` lists it under its topic."""
    known = OPTIONS[name]
    heading = known.topic.value if grouped else None
    help = help or known.help
    described = typer.Option(flag(name), metavar=known.metavar or None, help=help, rich_help_panel=heading)
    return Annotated[_TYPES.get(known.kind, str) | None, described]


File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A channel trace: .npy, .npz, MATLAB, HDF5, a table, or an Intel 5300 or Atheros log.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help=JSON_HELP)]
PlotFormat = Annotated[str, typer.Option("--format", metavar="FORMAT", help="Of the plots: png, svg or pdf.")]

if TYPE_CHECKING:
    Axes = str | None
    Variable = str | None
    Select = str | None
    Delays = str | None
    Subcarriers = int | None
    SpacingKhz = float | None
    Seed = int
    PlotWidth = float | None
    HideOptima = bool
else:
    Axes, Variable, Select, Seed = map(declared, ("axes", "variable", "select", "seed"))
    Delays, Subcarriers, SpacingKhz = map(declared, ("delays", "subcarriers", "spacing_khz"))
    PlotWidth, HideOptima = map(declared, ("plot_width", "hide_optima"))
