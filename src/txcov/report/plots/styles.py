"""A colour, line and marker for each curve. No two in a figure are alike, and the lines tell them apart in grey."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOLID, DASHED, DOTTED, DASH_DOT = "-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5))
LONG_DASHED, SHORT_DASHED, DASH_DOT_DOT = (0, (8, 2)), (0, (2, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2))
INK = "ink"
"""The colour of text, which a dark style changes."""


class Style(NamedTuple):
    """`weight` multiplies the width of a line that Matplotlib's rcParams give."""

    color: str
    linestyle: Any
    marker: str
    weight: float = 1.1
    zorder: float = 2.0

    def marked(self) -> dict[str, Any]:
        """As keywords of Matplotlib's ``plot``."""
        from matplotlib import rcParams

        keywords = self._asdict()
        keywords["linewidth"] = keywords.pop("weight") * rcParams["lines.linewidth"]
        return keywords | {"color": rcParams["text.color"]} if self.color == INK else keywords

    def line(self) -> dict[str, Any]:
        """For a curve of too many points to mark."""
        return self.marked() | {"marker": ""}


POLICIES = {  # the first five colours are Okabe and Ito's, which colour-blind readers can tell apart
    "auto": Style("#0072B2", SOLID, "o", 1.5, zorder=1.9),  # beneath the others, so that it hides none
    "dpp": Style("#D55E00", DASHED, "s"),
    "gradient": Style("#009E73", DASH_DOT, "^"),
    "mxl": Style("#CC79A7", DASH_DOT_DOT, "v"),
    "waterfill": Style("#E69F00", LONG_DASHED, "D"),
    "follow": Style("#7B3294", SHORT_DASHED, "P"),
    "uniform": Style("#7F7F7F", DOTTED, "X", 1.3),
    "baseline1": Style("#8C564B", SOLID, "<", 0.9),
    "baseline2": Style("#BC8F6F", SOLID, ">", 0.9),
    "baseline3": Style("#5B3A29", DASH_DOT_DOT, "p", 0.9),
    "baseline4": Style("#A6761D", DASH_DOT_DOT, "h", 0.9),
}
OPTIMA = {
    "ceiling": Style(INK, SOLID, "_", 0.6),
    "best_fixed": Style(INK, DASHED, "+", 0.6),
}
OVERSPENT = Style(INK, "", "o")
BUDGET = Style(INK, DOTTED, "", 0.6)

_COLOURS = ("#C1121F", "#17BECF", "#6B8E23", "#E7298A", "#1B1B7A", "#9C7BEA", "#00555A")
_LINES = {SOLID: "*", DASHED: "d", DASH_DOT: "<", LONG_DASHED: ">", DASH_DOT_DOT: "x", SHORT_DASHED: "p"}


def styles_of(labels: Iterable[str], axes: "Axes | None" = None) -> dict[str, Style]:
    """A label keeps its style from figure to figure, unless another curve, or one already on the `axes`, has it.

    A policy's name has the policy's style, in any case of letters, and the user's labels pick theirs by their text. If
    the user's rcParams have colours of their own, the labels take those in turn.
    """
    from matplotlib import rcParams
    from matplotlib.colors import to_hex

    from txcov.report.plots.figure import is_set

    labels = list(labels)
    theirs = rcParams["axes.prop_cycle"].by_key().get("color", []) if is_set("axes.prop_cycle") else []
    cycle = [to_hex(colour).upper() for colour in theirs]
    drawn = [Style(to_hex(line.get_color()).upper(), line.get_linestyle(), "") for line in (axes.lines if axes else ())]
    styles: dict[str, Style] = {}
    for label in labels if cycle else sorted(labels, key=lambda label: (label.lower() not in POLICIES, label)):
        taken, own = [*drawn, *styles.values()], POLICIES.get(label.lower())
        if own and not cycle and all(own.color != other.color for other in taken):
            styles[label] = own
        else:
            pick = zlib.crc32(label.encode(errors="replace"))
            styles[label] = _least_used(cycle or _turned(_COLOURS, pick), _turned(list(_LINES), pick), taken)
    return {label: styles[label] for label in labels}


def _least_used(colours: Sequence[str], lines: Sequence[Any], taken: Sequence[Style]) -> Style:
    """The first pair that is new, with a new colour while there is one, and then a new line."""
    uses = Counter(part for style in taken for part in (style[:2], style.color, style.linestyle))
    colour, line = min(product(colours, lines), key=lambda pair: (uses[pair], uses[pair[0]], uses[pair[1]]))
    return Style(colour, line, _LINES[line], weight=1.1 + uses[colour, line])


def _turned(items: Sequence[Any], steps: int) -> list[Any]:
    return [*items[steps % len(items) :], *items[: steps % len(items)]]


def variant(style: Style, number: int) -> Style:
    """For one policy under up to three conditions in one figure: its own style, then two that no policy has."""
    return (style, Style("#1B1B7A", DOTTED, "", 1.3), Style("#17BECF", LONG_DASHED, ""))[number]


def optimum_label(name: str, *, coded: bool, sampled: bool = False) -> str:
    """Beside delivered rates, an optimum must not pass for one."""
    remarks = ["ideal code"] * coded + ["from a sample"] * sampled
    return f"{name} ({', '.join(remarks)})" if remarks else name
