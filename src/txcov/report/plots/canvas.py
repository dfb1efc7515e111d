"""What all figures share: their type, heading and legend, and how they are written."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from txcov._atomic import replacing
from txcov.report.text import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg", "pdf")
PLOT_SUFFIXES = tuple(f".{name}" for name in PLOT_FORMATS)

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.3,
    "figure.constrained_layout.w_pad": 0.08,
    "text.usetex": False,
}
_LETTERS_PER_INCH = 12
_LINE_INCHES = 0.21
_KEY_LETTERS = 9  # the room that a legend's sample of a line takes
_LONGEST_LABEL = 48


@contextmanager
def canvas(inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure to fill. `inches` is the room for its panels, to which `caption` adds."""
    import matplotlib

    from txcov.report.plots.figure import Plot

    with matplotlib.rc_context(_STYLE):
        yield Plot(figsize=inches, dpi=200, layout="constrained")


def caption(figure: "Figure", title: str, remarks: Sequence[str], legend: Mapping[str, "Artist"]) -> None:
    """Put a heading above the panels and a legend below. Both are plain text, whatever a user's label holds."""
    letters = int(_LETTERS_PER_INCH * figure.get_figwidth())
    aside = f" ({', '.join(remarks)})" if remarks else ""
    heading = textwrap.wrap(printable(title) + aside, letters)
    if len(heading) > 1:
        heading = [*textwrap.wrap(printable(title), letters), *textwrap.wrap(aside.strip(), letters)]
    figure.suptitle("\n".join(heading), parse_math=False, fontsize=11)

    labels = [shortened(label, _LONGEST_LABEL) for label in legend]
    rows = math.ceil(len(labels) / max(letters // (max(map(len, labels), default=0) + _KEY_LETTERS - 3), 1))
    if labels:
        key = figure.legend(
            list(legend.values()),
            [" "] * len(labels),  # Matplotlib would drop a label that starts with an underscore
            loc="outside lower center",
            ncols=math.ceil(len(labels) / rows),
            frameon=False,
            handlelength=3,
            columnspacing=1.4,
        )
        for text, label in zip(key.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * (len(heading) + rows + 1))


def shortened(text: str, letters: int) -> str:
    """Its end is kept, since that is where paths differ.

    >>> shortened("traces/office/monday.mat", 12)
    '…/monday.mat'
    """
    text = printable(text)
    return text if len(text) <= letters else "…" + text[1 - letters :]


def save_figure(figure: "Figure", path: Path) -> None:
    """Write it whole or not at all, in the format of the suffix."""
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower())
