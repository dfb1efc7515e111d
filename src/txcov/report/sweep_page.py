"""A sweep's page: what ``txcov sweep`` prints, and a notebook shows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from txcov.report.document import Block, Section, Table
from txcov.report.sweep_table import Row, in_rate_unit, leading_measure, point_in_words, spelled
from txcov.report.text import Summary, in_one_format

_MOST_CELLS = 60
_MOST_LINES = 10
_BESIDE_DELIVERED: dict[str, tuple[str, Callable[[list[float]], Sequence[str]]]] = {
    "bler": ("Lost blocks:", lambda values: [f"{value:.1%}" for value in values]),
    "layers": ("Layers:", lambda values: [f"{value:.2f}" for value in values]),
    "best_delivered": ("With the best MCS in each slot:", in_one_format),
}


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
    rates = _rate_columns(list(cells.values()), policies, measure := leading_measure(rows))

    fixed = ", ".join(f"{key}={spelled(value)}" for key, value in rows[0].settings.items() if key not in grid)
    overspent = " * marks a policy that overspent." * any(row.overspent for row in rows)
    coded = measure == "delivered"
    caveat = " There are no retransmissions, and the ceiling is for an ideal code." * coded
    align = "".join("<" if isinstance(values[0], str) else ">" for values in grid.values()) + ">" * len(rates)
    table = Table([*grid, *policies, "ceiling"], list(zip(*columns, *rates, strict=True)), align, names=len(grid))
    section: list[Block] = [f"Mean {'delivered ' * coded}rate in {unit}, with {fixed}.{caveat}{overspent}", table]
    for name, (heading, texts) in _BESIDE_DELIVERED.items() if coded else ():
        found = [_column(list(cells.values()), policy, name, texts) for policy in policies]
        lines = list(zip(*columns, *found, strict=True))
        section += [heading, Table([*grid, *policies], lines, align[:-1], names=len(grid))]
    return section


def _column(
    cells: Sequence[Mapping[str, Row]], policy: str, measure: str, texts: Callable[[list[float]], Sequence[str]]
) -> list[str]:
    values = [getattr(cell[policy].measures, measure, None) if policy in cell else None for cell in cells]
    known = [value for value in values if value is not None]
    shown = iter(texts(known) if known else ())
    return ["-" if value is None else next(shown) for value in values]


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


def _rate_columns(cells: Sequence[Mapping[str, Row]], policies: Sequence[str], measure: str) -> list[list[str]]:
    """Each policy's rates, then the ceiling's, all in one format."""
    found = [row.measures for cell in cells for row in cell.values() if row.measures]
    rates = [rate for measures in found for rate in (getattr(measures, measure), measures.ceiling)]
    texts: dict[float | None, str] = dict(zip(rates, in_one_format(rates), strict=True))

    def rate(row: Row | None) -> str:
        return "*" * row.overspent + texts[getattr(row.measures, measure)] if row and row.measures else "-"

    ceilings = [next((row.measures.ceiling for row in cell.values() if row.measures), None) for cell in cells]
    columns = [[rate(cell.get(policy)) for cell in cells] for policy in policies]
    return [*columns, [texts.get(ceiling, "-") for ceiling in ceilings]]
