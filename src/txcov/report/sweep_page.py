"""A sweep's page: what ``txcov sweep`` prints, and a notebook shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from txcov.report.document import Section, Table
from txcov.report.sweep_table import Row, in_rate_unit, point_in_words, spelled
from txcov.report.text import Summary, in_one_format

_MOST_CELLS = 60
_MOST_LINES = 10


def rates_section(grid: Mapping[str, Sequence[Any]], rows: Sequence[Row]) -> Section:
    """One line for each cell, and a column for each policy."""
    rows, unit = in_rate_unit(rows)
    cells: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in rows:
        cells.setdefault(tuple(repr(row.settings[key]) for key in grid), {})[row.policy] = row
    if len(cells) > _MOST_CELLS:
        return []
    firsts = [next(iter(cell.values())) for cell in cells.values()]
    policies = list(dict.fromkeys(row.policy for row in rows))
    columns = [_setting_column([row.settings[key] for row in firsts]) for key in grid]
    rates = [_rate_column([cell.get(policy) for cell in cells.values()]) for policy in policies]
    rates.append(_numbers([row.measures and row.measures.ceiling for row in firsts]))

    fixed = point_in_words({key: value for key, value in rows[0].settings.items() if key not in grid})
    overspent = " * marks a policy that overspent." * any(row.overspent for row in rows)
    align = "".join("<" if isinstance(values[0], str) else ">" for values in grid.values()) + ">" * len(rates)
    table = Table([*grid, *policies, "ceiling"], list(zip(*columns, *rates, strict=True)), align, names=len(grid))
    return [f"Mean rate in {unit}, with {fixed}.{overspent}", table]


def remarks_section(summary: Summary) -> Section:
    counts = f"{summary['computed']:,} computed, {summary['reused']:,} reused, {len(summary['failed']):,} failed"
    return [f"Cells: {counts}.", *_first([f"Note: {note}" for note in summary["notes"]], "notes")]


def troubles_section(summary: Summary) -> Section:
    warnings = [f"Warning: {warning}" for warning in summary["warnings"]]
    failures = [
        f"Failed ({point_in_words(cell['settings']) or 'the only cell'}): {cell['error']}" for cell in summary["failed"]
    ]
    return [*_first(warnings, "warnings"), *_first(failures, "failed")]


def _first(lines: Sequence[str], key: str) -> Iterator[str]:
    yield from lines[:_MOST_LINES]
    if (more := len(lines) - _MOST_LINES) > 0:
        yield f'There are {more:,} more under "{key}" in the result, which --json prints.'


def _setting_column(values: Sequence[Any]) -> list[str]:
    """Numbers get as many decimals as the finest of them needs."""
    texts = [spelled(value) for value in values]
    if any(type(value) not in (int, float) for value in values) or "e" in "".join(texts):
        return texts
    decimals = min(max(len(text.partition(".")[2].rstrip("0")) for text in texts), 6)
    return [f"{value:,.{decimals}f}" for value in values]


def _rate_column(rows: Sequence[Row | None]) -> list[str]:
    rates = _numbers([row.measures.rate if row and row.measures else None for row in rows])
    return [f"*{rate}" if row and row.overspent else rate for row, rate in zip(rows, rates, strict=True)]


def _numbers(values: Sequence[float | None]) -> list[str]:
    texts = iter(in_one_format([value for value in values if value is not None]))
    return ["-" if value is None else next(texts) for value in values]
