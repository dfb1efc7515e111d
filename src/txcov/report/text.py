"""Text on a terminal."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

Summary = dict[str, Any]
"""Plain values, as ``--json`` prints them."""


def printable(text: str) -> str:
    r"""`text` with its control characters spelled out, so that a terminal shows them and does not obey them.

    >>> print(printable("Büro\x1b[2J.mat"))
    Büro\x1b[2J.mat
    """
    return "".join(char if char.isprintable() or _is_spacing(char) else ascii(char)[1:-1] for char in text)


def _is_spacing(char: str) -> bool:
    """A space of any width, or a joiner, which Persian and the scripts of India need within words."""
    return unicodedata.category(char) == "Zs" or char in "\u200c\u200d"


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell. An apostrophe keeps a spreadsheet from taking a name such as =h.npy for a formula."""
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + printable(text)


def in_one_format(values: Sequence[float], digits: int = 5) -> list[str]:
    """A column of numbers in one format, with about this many `digits` in the smallest, and one to four decimals.

    >>> in_one_format([4.403599, 0, 0.000123]), in_one_format([1234.5, 20], digits=3), in_one_format([3e-5, 0])
    (['4.4036', '0.0000', '0.0001'], ['1,234.5', '20.0'], ['3.000e-05', '0.000e+00'])
    """
    sizes = [abs(value) for value in values if value] or [1.0]
    if not 0.01 <= max(sizes) < 1e6:
        return [f"{value:.3e}" for value in values]
    decimals = min(max(digits - 1 - math.floor(math.log10(min(sizes))), 1), 4)
    return [f"{value:z,.{decimals}f}" for value in values]


def shortened(text: str, letters: int) -> str:
    """Its end is kept, since that is where paths differ.

    >>> shortened("traces/office/monday.mat", 12)
    '…/monday.mat'
    """
    text = printable(text)
    return text if len(text) <= letters else "…" + text[1 - letters :]
