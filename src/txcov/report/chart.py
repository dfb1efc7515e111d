"""Running means of rate and power, drawn to a file without a display."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from txcov._atomic import replacing
from txcov.analysis.running import Curve
from txcov.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
Z_95 = 1.96  # standard errors on either side of a mean

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F3C8D", "#8C564B")  # after Okabe-Ito
_STYLE: Any = {
    "font.size": 14,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.h_pad": 0.1,
    "figure.constrained_layout.w_pad": 0.2,
    "svg.fonttype": "none",
    "text.usetex": False,
}
_SETTLED = 0.02  # of the run: the swings before this do not set the vertical scale


@dataclass(frozen=True)
class Chart:
    """Curves by label, with the `optimum` as a label and a rate. Power is drawn only if there is a `budget`.

    `repeats` says that the links are runs of one experiment, whose spread is the uncertainty of their mean.
    """

    title: str
    rates: Mapping[str, Curve]
    powers: Mapping[str, Curve]
    links: int
    optimum: tuple[str, float] | None = None
    budget: float | None = None
    repeats: bool = True

    def draw(self, path: Path) -> None:
        """Write PNG, SVG or PDF, by the suffix. With several repeats, a band shows each mean's 95% interval."""
        with canvas(path, (12, 6.75)) as figure:
            self._fill(figure)

    def _fill(self, figure: "Figure") -> None:
        panels = figure.subplots(1, 1 if self.budget is None else 2, squeeze=False)[0]
        _panel(panels[0], "rate (bit/s/Hz)", self.rates, self.optimum, "--", self.repeats)
        if self.budget is not None:
            _panel(panels[1], "power", self.powers, ("power budget", self.budget), ":", self.repeats)

        lines = list({line.get_label(): line for panel in panels for line in panel.lines}.values())
        across = len(lines) if len(lines) <= 3 else min((len(lines) + 1) // 2, 4)
        figure.legend(handles=lines, loc="outside lower center", ncols=across, frameon=False)
        links = self.links
        aside = f" ({links:,} runs, 95% bands)" if self.repeats else f" (mean of {links:,} links)"
        figure.suptitle(printable(self.title) + (aside if links > 1 else ""), parse_math=False, fontsize=17)


@contextmanager
def canvas(path: Path, inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure to fill, which is then written to `path` in the format of its suffix."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title may be in any script
        figure = Figure(figsize=inches, dpi=160, layout="constrained")
        yield figure
        with replacing(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower())


def _panel(
    axes: "Axes", quantity: str, curves: Mapping[str, Curve], line: tuple[str, float] | None, dashes: str, bands: bool
) -> None:
    widths = np.linspace(3.4, 1.8, len(curves))  # later curves are thinner, so that none hides another
    for (label, (slots, mean, error)), colour, width in zip(curves.items(), cycle(COLOURS), widths):
        axes.plot(slots, mean, color=colour, linewidth=width, label=label, marker="o" if len(slots) == 1 else "")
        if bands:
            axes.fill_between(slots, mean - Z_95 * error, mean + Z_95 * error, color=colour, alpha=0.18, linewidth=0)
    if line:
        axes.axhline(line[1], color="black", linestyle=dashes, linewidth=1.4, label=line[0])
    axes.set(xlabel="slot", ylabel=f"running mean of {quantity}", xlim=(0, slots[-1]))
    axes.set_ylim(_limits(list(curves.values()), [line[1]] if line else []))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)


def _limits(curves: Sequence[Curve], levels: list[float]) -> tuple[float, float]:
    shown = np.concatenate([levels, *(mean[slots >= _SETTLED * slots[-1]] for slots, mean, _ in curves)])
    margin = max(0.15 * np.ptp(shown), 0.01 * shown.max()) or 1.0
    return shown.min() - margin, shown.max() + margin
