"""Where a plot is drawn: on a figure of txcov's, with a heading and a legend below, or on the user's own axes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from txcov import _checks
from txcov._atomic import replacing
from txcov._plurals import counted
from txcov.report.plots.styles import OPTIMA

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg", "pdf")
PLOT_SUFFIXES = tuple(f".{name}" for name in PLOT_FORMATS)

_STYLE = {
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.3,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.dpi": 200,
    "figure.titlesize": "medium",
    "legend.frameon": False,
}
_NARROW_STYLE = {"font.size": 8, "lines.linewidth": 1.1, "lines.markersize": 4.5}
_NARROW, _LEAST_PANEL, _LEAST_FIGURE = 4.5, 2.3, 5.6  # inches of width
_ASPECT = 0.62  # of a panel that is made narrower


@dataclass(frozen=True)
class Look:
    """What the user asks of a plot: their own axes or a `width` in inches, and whether to draw the `optima`."""

    ax: Any = None
    width: float | None = None
    optima: bool = True

    def __post_init__(self) -> None:
        if self.width is not None:
            _checks.number("width", self.width, 2, 40)
            if self.ax is not None:
                raise ValueError("Give ax or width, not both: the axes' figure has its own width.")


USUAL = Look()


class Canvas(NamedTuple):
    """The panels to fill, of which `across` are in a row."""

    figure: "Figure"
    panels: list["Axes"]
    across: int
    is_users: bool

    def caption(self, title: str, remarks: Sequence[str], legend: Mapping[str, "Artist"]) -> None:
        """The user's axes get only the legend, which keeps what they had drawn there."""
        from txcov.report.plots.figure import Plot, add_legend, is_set

        if self.is_users:
            handles, labels = self.panels[0].get_legend_handles_labels()
            ours = set(legend.values())
            drawn = [each for each in zip(labels, handles, strict=True) if _first_part(each[1]) not in ours]
            optima = {label for label in legend if label.partition(" (")[0] in OPTIMA}
            earlier = [each for each in drawn if each[0] not in optima]  # those look the same
            small: Any = {} if is_set("legend.fontsize") else {"fontsize": "small"}
            add_legend(self.panels[0], [*earlier, *legend.items()], **small)
        elif isinstance(self.figure, Plot):
            self.figure.caption(title, remarks, list(legend.items()))


@contextmanager
def canvas(look: Look, count: int = 1, across: int = 1, inches: tuple[float, float] = (5.6, 3.2)) -> Iterator[Canvas]:
    """`count` panels of these `inches`, as far as the user's wishes and rcParams allow."""
    import matplotlib

    from txcov.report.plots.figure import Plot, is_set, unless_set

    if look.ax is not None:
        panels = users_axes(look.ax)
        if len(panels) != count:
            raise ValueError(f"This plot has {counted(count, 'panel')}, but ax holds {len(panels)}. Give one for each.")
        yield Canvas(panels[0].figure.figure, panels, 1, is_users=True)
        return

    theirs = matplotlib.rcParams["figure.figsize"] if is_set("figure.figsize") and not look.width else None
    width = look.width or (theirs[0] if theirs else max(inches[0] * across, _LEAST_FIGURE))
    across = min(across, max(int(width / _LEAST_PANEL), 1))
    down, narrow = math.ceil(count / across), width < _NARROW
    height = down * (min(inches[1], _ASPECT * width * max(inches[1] / inches[0], 1)) if narrow else inches[1])
    whole = bool(theirs) and down == 1
    style = unless_set(_STYLE | (_NARROW_STYLE if narrow else {}))
    if "font.size" in style:  # ticks are spaced for their font when the figure is drawn, outside this context
        style |= unless_set(dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], style["font.size"]))
    with matplotlib.rc_context(style | {"text.usetex": False}):  # labels are plain text, with % and _ in them
        figure = Plot(figsize=theirs if whole else (width, height), layout="constrained")
        figure.grows = not whole
        yield Canvas(figure, [figure.add_subplot(down, across, n + 1) for n in range(count)], across, is_users=False)


def users_axes(ax: Any) -> list["Axes"]:
    from matplotlib.axes import Axes

    panels = list(np.ravel(np.asarray(ax, object)))
    if not panels or not all(isinstance(each, Axes) for each in panels):
        raise ValueError(f"ax must be Matplotlib axes, as plt.subplots() gives them, not {ax!r}.")
    return panels


def _first_part(handle: Any) -> Any:
    """Bars are in the legend by their first."""
    return handle[0] if isinstance(handle, tuple) else handle


def save_figure(figure: "Figure", path: Path) -> None:
    """Write it whole or not at all, in the format of the suffix."""
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower())
