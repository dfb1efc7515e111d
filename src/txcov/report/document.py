"""A page of tables and sentences, as text that fits the terminal or as HTML."""

import html
import re
import shutil
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from txcov.report.text import columns, printable

_NARROWEST, _WIDEST = 40, 110
_TIE = "\0"  # stands for a space at which a line must not break. No printable text has one.
_TIED = re.compile(r"--[a-z-]+ (?=\S)|\d (?:dBm?|GHz|ms|km/h|tx|rx(?: × )?)\b")


class Table(NamedTuple):
    """The first `names` columns name the rows. `align` has < or > for each column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    names: int = 1


Block = str | Mapping[str, str] | Table
"""A paragraph, facts by their labels, or a table."""

Section = Sequence[Block]


def as_text(sections: Sequence[Section], width: int | None = None) -> str:
    width = width or min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    return "\n\n".join(
        "\n".join(line for block in section for line in _lines(block, width)) for section in sections if section
    )


def as_html(sections: Sequence[Section]) -> str:
    return "<div>\n" + "\n".join(_html(block) for section in sections for block in section) + "\n</div>"


def _lines(block: Block, width: int) -> Iterator[str]:
    if isinstance(block, str):
        yield from _wrapped(block, width, "", "  ")
    elif isinstance(block, Table):
        yield from _table_lines(block, width)
    else:
        indent = max(map(len, block)) + 4
        for label, value in block.items():
            yield from _wrapped(value, width, f"  {label}".ljust(indent), " " * indent)


def _wrapped(text: str, width: int, first: str, later: str) -> list[str]:
    """An option stays on one line with its value, so that the two can be copied, and a number with its unit."""
    tied = _TIED.sub(lambda found: found[0].replace(" ", _TIE), printable(text))
    lines = textwrap.wrap(
        tied, width, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace(_TIE, " ") for line in lines]


def _table_lines(table: Table, width: int) -> list[str]:
    """What is too wide has its header folded, then its names shortened, and last is cut in two."""
    rows = [[printable(cell) for cell in row] for row in table.rows]
    folded = list(zip(*(title.rpartition(" ")[::2] for title in table.header), strict=True))
    names = table.names
    short = [[*(_shortened(name, max(width // (2 + names), 12)) for name in row[:names]), *row[names:]] for row in rows]
    for layout in ([table.header, *rows], [*folded, *rows], [*folded, *short]):
        lines = list(filter(None, columns(layout, table.align)))
        if max(map(len, lines)) <= width:
            return lines
    if (count := len(table.header)) <= names + 1:
        return lines
    middle = (count + names + 1) // 2
    left, right = range(middle), [*range(names), *range(middle, count)]
    return [*_table_lines(_columns_of(table, left), width), "", *_table_lines(_columns_of(table, right), width)]


def _columns_of(table: Table, kept: Sequence[int]) -> Table:
    header, *rows = ([row[column] for column in kept] for row in (table.header, *table.rows))
    return Table(header, rows, "".join(table.align[column] for column in kept), table.names)


def _shortened(name: str, most: int) -> str:
    """Both ends are kept, since either may tell it from the others."""
    start = (most - 3) // 3
    return name if len(name) <= most else f"{name[:start]}...{name[start + 3 - most :]}"


def _html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{_escaped(block)}</p>"
    if isinstance(block, Table):
        body = "\n".join(_html_row("td", row, block.align) for row in block.rows)
        return f"<table>\n<thead>{_html_row('th', block.header, block.align)}</thead>\n<tbody>{body}</tbody>\n</table>"
    return "<table>\n" + "\n".join(_html_row("td", fact, "<<") for fact in block.items()) + "\n</table>"


def _html_row(tag: str, cells: Sequence[str], align: str) -> str:
    sides = ["left" if side == "<" else "right" for side in align]
    tagged = (f'<{tag} style="text-align: {s}">{_escaped(c)}</{tag}>' for s, c in zip(sides, cells, strict=True))
    return f"<tr>{''.join(tagged)}</tr>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
