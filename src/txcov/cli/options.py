"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A channel trace: .npy, .npz, MATLAB, HDF5, a table, or an Intel 5300 or Atheros log.",
        show_default=False,
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(
        "--axes",
        metavar="AXES",
        help="The array's axes in order, from link, slot, subcarrier, rx, tx and reim, as in rx,tx,slot; or a preset: "
        "sionna, quadriga, matlab-5g, deepmimo. The default is slot,rx,tx or slot,subcarrier,rx,tx.",
    ),
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="Which array to read, if the file has several. Hr,Hi names real and imaginary parts.",
    ),
]
Select = Annotated[
    str | None,
    typer.Option(
        "--select",
        metavar="PART",
        help="Keep only this part, as in subcarrier=6:58,tx=0:2: Python's indices and slices, counted from 0, on link, "
        "slot, subcarrier, rx or tx. + joins the parts of one axis.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else on standard output.")]
PlotFormat = Annotated[str, typer.Option("--format", metavar="FORMAT", help="Of the plots: png, svg or pdf.")]
