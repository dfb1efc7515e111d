"""A sweep's results as a table: one row for each cell and policy."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from txcov._atomic import replacing
from txcov.report.text import printable, spreadsheet_text

_DIGITS = 7  # far above the last bits, which differ with the processor and with the threads of BLAS


class Measures(NamedTuple):
    """One policy in one cell. Intervals are half-widths, and None stands for a value that does not exist."""

    rate: float
    rate_ci95: float | None
    power: float
    power_ci95: float | None
    optimum: float
    share: float | None

    def rounded(self) -> "Measures":
        """An interval ends at its mean's last digit, or that of a constant power would show rounding errors alone."""
        return Measures(
            _round(self.rate, self.rate),
            None if self.rate_ci95 is None else _round(self.rate_ci95, self.rate),
            _round(self.power, self.power),
            None if self.power_ci95 is None else _round(self.power_ci95, self.power),
            _round(self.optimum, self.optimum),
            None if self.share is None else _round(self.share, self.share),
        )


class Row(NamedTuple):
    """A cell that failed has no `measures`."""

    settings: Mapping[str, Any]
    policy: str
    measures: Measures | None = None
    overspent: bool = False

    def as_dict(self) -> dict[str, Any]:
        measures = self.measures.rounded()._asdict() if self.measures else dict.fromkeys(Measures._fields)
        return {**self.settings, "policy": self.policy, **measures}


def write_table(path: Path, rows: Sequence[Row]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(rows[0].as_dict())
        table.writerows(map(_cell, row.as_dict().values()) for row in rows)


def spelled(value: object) -> str:
    """A setting's value, for a table or a label."""
    return str(value).lower() if isinstance(value, bool) else printable(str(value))


def point_in_words(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {spelled(value)}" for key, value in point.items())


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value is None else spelled(value)


def _round(value: float, like: float) -> float:
    """`value` to the place of the last significant digit of `like`."""
    exponent = int(f"{like:.{_DIGITS - 1}e}".partition("e")[2])
    return round(value, _DIGITS - 1 - exponent)
