"""A page of tables and sentences, as text that fits the terminal or as HTML."""

import html
import re
import shutil
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from txcov.report.text import printable

_NARROWEST, _WIDEST = 40, 110
_NUMBER_WIDTH, _GAP = 12, 2
_TIE = "\0"  # stands for a space at which a line must not break. No printable text has one.
_TIED = re.compile(r"--[a-z-]+ (?=\S)|\d (?:dBm?|GHz|kHz|ms|ns|km/h|tx|rx(?: × )?)\b")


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
    """Rich folds the widest columns first. A table in which that would reach a number is cut in two."""
    from rich.console import Console
    from rich.table import Column
    from rich.table import Table as Grid
    from rich.text import Text

    header, *rows = cells = [[Text(printable(cell)) for cell in row] for row in (table.header, *table.rows)]
    names, widths = table.names, [max(cell.cell_len for cell in column) for column in zip(*cells, strict=True)]
    if sum(min(each, _NUMBER_WIDTH) + _GAP for each in widths) > width + _GAP and len(header) > names + 1:
        middle = (len(header) + names + 1) // 2
        left, right = range(middle), [*range(names), *range(middle, len(header))]
        return [*_table_lines(_columns_of(table, left), width), "", *_table_lines(_columns_of(table, right), width)]

    columns = [
        Column(title, justify="left" if side == "<" else "right", overflow="fold")
        for title, side in zip(header, table.align, strict=True)
    ]
    grid = Grid(*columns, box=None, padding=(0, _GAP, 0, 0))
    for row in rows:
        grid.add_row(*row)
    lines = Console(width=width + _GAP, height=1, legacy_windows=False).render_lines(grid, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def _columns_of(table: Table, kept: Sequence[int]) -> Table:
    header, *rows = ([row[column] for column in kept] for row in (table.header, *table.rows))
    return Table(header, rows, "".join(table.align[column] for column in kept), table.names)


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
