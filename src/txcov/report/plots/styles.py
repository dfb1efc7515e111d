"""One colour, line and marker for each policy, in every figure. The lines also tell them apart in grey."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

SOLID, DASHED, DOTTED, DASH_DOT = "-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5))
LONG_DASHED, DASH_DOT_DOT = (0, (8, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2))


class Style(NamedTuple):
    """Its fields are keywords of Matplotlib's ``plot``."""

    color: str
    linestyle: Any
    marker: str
    linewidth: float = 1.7
    zorder: float = 2.0

    def line(self) -> dict[str, Any]:
        """For a curve of too many points to mark."""
        return self._asdict() | {"marker": ""}


POLICIES = {  # the first five colours are Okabe and Ito's, which colour-blind readers can tell apart
    "auto": Style("#0072B2", SOLID, "o", 2.2, zorder=1.9),  # beneath the others, so that it hides none
    "dpp": Style("#D55E00", DASHED, "s"),
    "gradient": Style("#009E73", DASH_DOT, "^"),
    "mxl": Style("#CC79A7", DASH_DOT_DOT, "v"),
    "waterfill": Style("#E69F00", LONG_DASHED, "D"),
    "follow": Style("#7B3294", DASHED, "P"),
    "uniform": Style("#7F7F7F", DOTTED, "X", 2.0),
    "baseline1": Style("#8C564B", SOLID, "<", 1.3),
    "baseline2": Style("#BC8F6F", SOLID, ">", 1.3),
    "baseline3": Style("#5B3A29", DASH_DOT_DOT, "p", 1.3),
    "baseline4": Style("#A6761D", DASH_DOT_DOT, "h", 1.3),
}
OPTIMA = {
    "best_adaptive": Style("black", SOLID, "_", 0.9),
    "best_fixed": Style("black", DASHED, "+", 0.9),
}
BUDGET = Style("black", DOTTED, "", 0.9)

_SPARE_COLOURS = ("#C1121F", "#17BECF", "#6B8E23", "#E7298A", "#1B1B7A", "#9C7BEA", "#00555A")
_SPARE_LINES = ((SOLID, "*"), (DASHED, "d"), (DASH_DOT, "H"), (LONG_DASHED, "8"), (DASH_DOT_DOT, "x"))
_SPARE = len(_SPARE_COLOURS) * len(_SPARE_LINES)  # the lengths are coprime, so each index below this is another pair


def styles_of(labels: Iterable[str]) -> dict[str, Style]:
    """A label of the user's gets a style that its text picks, unless another label in the figure has picked it too."""
    labels = list(labels)
    styles = dict(POLICIES)
    taken: set[int] = set()
    for label in sorted(set(labels) - styles.keys()):
        first = zlib.crc32(label.encode(errors="replace"))
        index = next((i % _SPARE for i in range(first, first + _SPARE) if i % _SPARE not in taken), first)
        taken.add(index)
        styles[label] = Style(_SPARE_COLOURS[index % len(_SPARE_COLOURS)], *_SPARE_LINES[index % len(_SPARE_LINES)])
    return {label: styles[label] for label in labels}


def variant(style: Style, number: int) -> Style:
    """For one policy under up to three conditions in one figure: its own style, then its colour with other lines."""
    return (style, style._replace(linestyle=DOTTED), style._replace(linestyle=SOLID, linewidth=1.0))[number]


def optimum_label(name: str, *, sampled: bool = False) -> str:
    label = "ceiling" if name == "best_adaptive" else name
    return f"{label} (from a sample)" if sampled else label
