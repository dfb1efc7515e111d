"""Text on a terminal."""

from collections.abc import Sequence
from typing import Any

Summary = dict[str, Any]
"""Plain values, as ``--json`` prints them."""


def printable(text: str) -> str:
    r"""`text` with its control characters spelled out, so that a terminal shows them and does not obey them.

    >>> print(printable("Büro\x1b[2J.mat"))
    Büro\x1b[2J.mat
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Rows as lines, with each column aligned by its character of `align`, < or >.

    >>> columns([["policy", "rate"], ["dpp", "4"]], "<>")
    ['policy  rate', 'dpp        4']
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(align, widths, strict=True))
    return [layout.format(*row).rstrip() for row in rows]
