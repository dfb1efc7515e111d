"""A sweep's results as a table: one row for each cell and policy."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from txcov._atomic import replacing_csv
from txcov.report.text import printable, spreadsheet_text

_DIGITS = 7  # far above the last bits, which differ with the processor and with the threads of BLAS
_RATES = ("rate", "rate_ci95", "optimum", "ceiling", "delivered", "delivered_ci95", "best_delivered")
_CODED = ("delivered", "delivered_ci95", "bler", "layers", "best_delivered")


class Measures(NamedTuple):
    """One policy in one cell. Intervals are half-widths, and None stands for a value that does not exist."""

    rate: float
    rate_ci95: float | None
    power: float
    power_ci95: float | None
    optimum: float
    share: float | None
    ceiling: float
    share_of_ceiling: float | None
    nmse_db: float | None = None
    delivered: float | None = None
    delivered_ci95: float | None = None
    bler: float | None = None
    layers: float | None = None
    best_delivered: float | None = None

    def rounded(self) -> "Measures":
        """An interval ends at its mean's last digit, or that of a constant power would show rounding errors alone."""
        known = {name: value for name, value in self._asdict().items() if value is not None}
        rounded = {name: _round(value, known[name.removesuffix("_ci95")]) for name, value in known.items()}
        return self._replace(**rounded)

    def scaled(self, factor: float) -> "Measures":
        """With the rates in another unit."""
        rates = {name: getattr(self, name) for name in _RATES}
        return self._replace(**{name: rate * factor for name, rate in rates.items() if rate is not None})


class Row(NamedTuple):
    """A cell that failed has no `measures`."""

    settings: Mapping[str, Any]
    policy: str
    measures: Measures | None = None
    overspent: bool = False

    def as_dict(self) -> dict[str, Any]:
        measures = self.measures.rounded()._asdict() if self.measures else dict.fromkeys(Measures._fields)
        coded = {name: measures.pop(name) for name in _CODED}
        if "bandwidth_mhz" in self.settings:
            found = self.in_mbit_per_s().measures
            measures["mbit_per_s"] = found and found.rounded().rate
            coded["delivered_mbit_per_s"] = found and found.rounded().delivered
        return {**self.settings, "policy": self.policy, **(coded if "code" in self.settings else {}), **measures}

    def in_mbit_per_s(self) -> "Row":
        return self._replace(measures=self.measures and self.measures.scaled(self.settings["bandwidth_mhz"]))


def in_rate_unit(rows: Sequence[Row]) -> tuple[Sequence[Row], str]:
    """The rows to show, and the unit of their rates, which is Mbit/s if they have a bandwidth."""
    if "bandwidth_mhz" in rows[0].settings:
        return [row.in_mbit_per_s() for row in rows], "Mbit/s"
    return rows, "bit/s/Hz"


def leading_measure(rows: Sequence[Row]) -> str:
    """What a study's page and plots show."""
    return "delivered" if "code" in rows[0].settings else "rate"


def write_table(path: Path, rows: Sequence[Row]) -> None:
    with replacing_csv(path) as file:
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
