"""Running a study: compute the cells that its folder lacks, then write the table and the plots."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from txcov import _checks
from txcov._plurals import counted
from txcov._warnings import warn
from txcov.formats.output import check_output
from txcov.report.plots.canvas import PLOT_FORMATS, save_figure
from txcov.report.plots.sweep import plot_sweep
from txcov.report.sweep_table import Row, write_table
from txcov.report.text import Summary
from txcov.simd.threads import default_threads
from txcov.studies.sweeps.cluster import on_dask
from txcov.studies.sweeps.folder import Finding, Folder
from txcov.studies.sweeps.keys import SWEEPABLE, as_keys
from txcov.studies.sweeps.study import Description, open_study
from txcov.studies.sweeps.threads import on_threads


def sweep(
    study: Description, out: str | os.PathLike[str], *, scheduler: str | None = None, workers: int | None = None
) -> dict[str, Any]:
    """Compare policies in every cell of a grid, and write results.csv and plots. Stored cells are not computed again.

    Args:
        study: the path of a TOML file, or a mapping with the same keys.
        out: the folder for the results. It is made if need be.
        scheduler: the address of a Dask scheduler. The default is to use this machine.
        workers: how many threads to use on this machine. The default is ``NUMBA_NUM_THREADS``, or every core.

    Returns:
        What ``txcov sweep --json`` prints. ``"rows"`` holds the table. A cell that fails raises nothing: it is
        listed in ``"failed"``, and its rows have None for numbers.

    Raises:
        ValueError: The study has a mistake. Nothing has been computed or written.
        ConnectionError: The scheduler cannot be reached, or was lost.
    """
    job = Sweep(study, Path(out), scheduler, workers)
    job.compute()
    return job.report()


class Sweep:
    """A study that has been checked, and the folder that it fills."""

    def __init__(
        self, study: Description, out: Path, scheduler: str | None, workers: int | None, format: str = "png"
    ) -> None:
        self._format = _checks.choice("format", format, PLOT_FORMATS)
        if scheduler is not None and workers is not None:
            raise ValueError("Give scheduler or workers, not both: a cluster has workers of its own.")
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {scheduler!r}.")
        self._scheduler = scheduler
        self._workers = default_threads() if workers is None else _checks.integer("workers", workers)
        self._study, self._folder = open_study(study), Folder(out)
        inputs = {file.path for cell in self._study.cells for file in cell.inputs.values()}
        for path in (self._folder.table, *(self._folder.plot(setting, format) for setting in self._study.grid)):
            check_output(path, [path.suffix], inputs)

        self._cells = [(cell.key, cell) for cell in self._study.cells]
        self._found = {key: finding for key, _ in self._cells if (finding := self._folder.get(key))}
        self._reused = sum(key in self._found for key, _ in self._cells)
        self._errors: dict[str, str] = {}

    def compute(self, progress: Callable[[float], None] = lambda done: None, say: Callable[[str], None] = warn) -> None:
        """Store each missing cell as it ends."""
        missing = {key: cell for key, cell in self._cells if key not in self._found}
        if not missing:
            return
        ended = on_dask(missing, self._scheduler, say) if self._scheduler else on_threads(missing, self._workers)
        with closing(ended):
            for count, (key, outcome) in enumerate(ended, 1):
                if isinstance(outcome, Finding):
                    self._folder.put(key, outcome)
                    self._found[key] = outcome
                else:
                    self._errors[key] = as_keys(outcome.error)
                progress(count / len(missing))

    def report(self) -> Summary:
        """Write the table and the plots, and say what was done."""
        study, folder, rows = self._study, self._folder, list(self._rows())
        write_table(folder.table, rows)
        for setting in SWEEPABLE:
            if setting in study.grid:
                save_figure(plot_sweep(study.title, study.grid, setting, rows), folder.plot(setting, self._format))
            else:
                folder.plot(setting, self._format).unlink(missing_ok=True)  # an earlier study's
        findings = [self._found[key] for key, _ in self._cells if key in self._found]
        failed = [
            {"settings": study.point(cell), "error": self._errors[key]}
            for key, cell in self._cells
            if key in self._errors
        ]
        return {
            "cells": len(self._cells),
            "computed": len(findings) - self._reused,
            "reused": self._reused,
            "failed": failed,
            "table": str(folder.table),
            "plots": [str(folder.plot(setting, self._format)) for setting in study.grid],
            "rows": [row.as_dict() for row in rows],
            "notes": [*dict.fromkeys(map(as_keys, study.notes)), *_notes(findings)],
            "warnings": list(_warnings(findings)),
        }

    def _rows(self) -> Iterator[Row]:
        for key, cell in self._cells:
            finding = self._found.get(key)
            for name in cell.labels():
                measured = (finding.policies[name], name in finding.overspent) if finding else ()
                yield Row(cell.values, name, *measured)


def _notes(findings: list[Finding]) -> Iterator[str]:
    if sampled := sum(finding.sampled for finding in findings):
        yield f"In {counted(sampled, 'cell')}, optimum and share come from a random sample of the slots."


def _warnings(findings: list[Finding]) -> Iterator[str]:
    yield from dict.fromkeys(as_keys(finding.warning) for finding in findings if finding.warning)
    for name, count in Counter(name for finding in findings for name in finding.overspent).items():
        yield f"{name} spent more than the budget in {counted(count, 'cell')}, which flatters its rate."
