"""Finding a table's header, and what each of its columns means."""

import re
from dataclasses import dataclass
from itertools import pairwise

from txcov._plurals import listed
from txcov.channels.axes import ORDER
from txcov.formats.common import text
from txcov.formats.common.workspace import HOLDS_RESULTS, RESULTS_VERSION_NAME

Entry = tuple[int, ...]
"""The (rx, tx) that a wide table's column is for, or () in a long table."""

MOST_TITLE_LINES = 200
EXPECTED = "a header such as slot,rx,tx,re,im (one row per entry) or h11,h12,h21,h22 (one row per slot)"

_OR_AXES = "If every cell is a channel value, name the rows and columns instead, as in --axes slot,tx."
_DATA = re.compile(r"\W*\d")
_PART = r"(re|real|im|imag|imaginary)"
_VALUE = re.compile(rf"(?:{_PART}_?)?(?:h_?(?:(\d)(\d)|(\d{{1,4}})_(\d{{1,4}}))?)?(?:_?{_PART})?")


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    names: list[str]
    indices: dict[str, int]
    """The column of each axis."""
    values: dict[Entry, dict[str, int]]
    """For each entry, the column of h, or those of re and im."""

    def used(self) -> list[int]:
        return [*self.indices.values(), *(column for parts in self.values.values() for column in parts.values())]


class NoHeaderError(ValueError):
    """No line names the columns in a way that txcov knows."""


def find(lines: list[str]) -> Header:
    """The line above the data that names the most columns. A title may happen to name a few."""
    best = Header(0, "", [], {}, {})
    for number, line in enumerate(lines[:MOST_TITLE_LINES], start=1):
        if _DATA.match(line) and not _fault(best):
            break
        for separator in [separator for separator in text.SEPARATORS if separator in line] or ["\t"]:
            for _, row in text.rows([line.lstrip("#%")], separator, number):
                best = max(best, _interpret(number, separator, row), key=lambda header: len(header.used()))
    if not (fault := _fault(best)):
        return best
    if RESULTS_VERSION_NAME in best.names:
        raise ValueError(HOLDS_RESULTS)
    if len(best.used()) > 1:
        raise ValueError(f"The header on line {best.line} {fault}. Use {EXPECTED}.")
    if unknown := _unknown_header(lines):
        raise NoHeaderError(
            f"The header on line {unknown.line} has the columns {listed(list(map(repr, unknown.names)), 8)}, "
            f"whose meaning txcov does not know. Rename them to {EXPECTED}. {_OR_AXES}"
        )
    raise NoHeaderError(f"It is text, but has no header, so its layout is ambiguous. Add {EXPECTED}. {_OR_AXES}")


def _unknown_header(lines: list[str]) -> Header | None:
    """A line of words just above a line that has as many cells, and numbers among them."""
    filled = [(number, line) for number, line in enumerate(lines[:MOST_TITLE_LINES], start=1) if line.strip()]
    for (number, line), (_, below) in pairwise(filled):
        separator = next((separator for separator in text.SEPARATORS if separator in below.strip()), "\t")
        rows = [row for part in (line.lstrip("#%"), below) for _, row in text.rows([part], separator, number)]
        numeric = [any(map(_DATA.match, row)) for row in rows]
        if numeric == [False, True] and len(rows[0]) == len(rows[1]):
            return _interpret(number, separator, rows[0])
    return None


def _interpret(line: int, separator: str, row: list[str]) -> Header:
    header = Header(line, separator, [cell.strip() for cell in row], {}, {})
    for column, name in enumerate(header.names):
        if meaning := _meaning(name):
            entry, part = meaning
            columns = header.indices if entry is None else header.values.setdefault(entry, {})
            columns.setdefault(part, column)
    return header


def _meaning(name: str) -> tuple[Entry | None, str] | None:
    """(None, axis) for a column of indices, or (entry, h or re or im) for one of values."""
    word = re.sub(r"[\W_]+", "_", name.lower()).strip("_")
    if word in ORDER:
        return None, word
    if not word or not (match := _VALUE.fullmatch(word)):
        return None
    before, *digits, after = match.groups()
    if before and after:
        return None
    return tuple(int(index) for index in digits if index), (before or after or "h")[:2]


def _fault(header: Header) -> str | None:
    used = set(header.used())
    unused = [name for column, name in enumerate(header.names) if column not in used]
    if repeated := [name for name in unused if _meaning(name)]:
        return f"has more than one column for {repeated[0]!r}"
    if unclear := [name for name in unused if re.match(r"h\d{3}", name.lower())]:
        return f"has {unclear[0]!r}, which is ambiguous: past 9 antennas, write rx and tx as in h1_10"
    for entry, parts in header.values.items():
        if set(parts) not in ({"h"}, {"re", "im"}):
            names = listed([repr(header.names[column]) for column in parts.values()])
            return f"has {names}, but needs either one complex column or both re and im{' for it' if entry else ''}"
    if any(header.values):
        return "mixes the two layouts" if () in header.values or {"rx", "tx"} & set(header.indices) else None
    if missing := [name for name in ("slot", "rx", "tx") if name not in header.indices]:
        return f"has no column named {' or '.join(missing)}"
    if not header.values:
        return "has no columns re and im, nor one named h"
    return None
