"""What ``txcov run`` and ``txcov simulate`` do with a request. They import this only when they are called."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import typer

from txcov import _checks
from txcov.channels.csit.spec import parse
from txcov.cli.option_names import as_options
from txcov.cli.progress import showing_progress
from txcov.cli.request import Request
from txcov.comparison.compare import compare
from txcov.comparison.plots import chart_of
from txcov.comparison.policies import policy_names
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Drawn, Source
from txcov.comparison.summary import summarise
from txcov.comparison.totals import Keep
from txcov.formats.output import check_output
from txcov.report import saved
from txcov.report.plots.canvas import PLOT_SUFFIXES, save_figure
from txcov.report.plots.running import plot_running
from txcov.report.tables import as_text


class Job:
    """A request that has been checked as far as it can be before any channel is read."""

    def __init__(self, request: Request, inputs: Iterable[Path | None]) -> None:
        self._request, self._settings = request, _settings(request)
        self._policies = policy_names(self._settings)
        _checks.integer("--seed", request.seed, 0, 2**63 - 1)  # as a saved file can hold it
        self._error_spec = ",".join(request.csit_error) if request.csit_error else None
        self.error = None if self._error_spec is None else parse(self._error_spec)
        for path, suffixes in ((request.plot, PLOT_SUFFIXES), (request.save, saved.SAVE_SUFFIXES)):
            if path is not None:
                check_output(path, suffixes, inputs)

    def run(self, source: Source, title: str, origin: Mapping[str, Any], notes: Iterable[str]) -> None:
        """Compare, print and write. `origin` holds the options that chose the source."""
        request = self._request
        keep: Keep = "means"
        if request.save:
            saved.check_size(request.save, source.shape, len(self._policies))
            keep = "covariances" if saved.holds_covariances(request.save) else "slots"
        with showing_progress() as progress:
            comparison = compare(source, self._settings, keep=keep, progress=progress)

        origin = {**origin, "csit_error": self._error_spec, "seed": request.seed}
        summary = summarise(comparison, origin, notes, bounds=request.bounds)
        if request.save:
            records = {name: outcome.record for name, outcome in comparison.outcomes.items() if outcome.record}
            saved.save(request.save, records, summary)
        if request.plot:
            save_figure(plot_running(chart_of(title, comparison, repeats=isinstance(source, Drawn))), request.plot)
        written = [path for path in (request.save, request.plot) if path]
        typer.echo(json.dumps(summary, allow_nan=False) if request.as_json else as_text(title, summary, written))
        for warning in summary["warnings"] if request.as_json else ():
            typer.echo(f"Warning: {warning}", err=True)


def _settings(request: Request) -> Settings:
    values = {field.name: getattr(request, field.name) for field in fields(Settings) if field.name != "policies"}
    with suppress(ValueError):  # any other text must name a schedule
        values["step"] = float(request.step)
    policies = tuple(name.strip() for names in request.policy or () for name in names.split(","))
    with as_options(values):
        return Settings(policies=policies, **values)
