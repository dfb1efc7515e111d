"""Running a study: compute the cells that its folder lacks, then write the table and the plots."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import txcov
from txcov import _checks
from txcov._plurals import counted
from txcov._warnings import warn
from txcov.formats.output import check_output
from txcov.report.outputs import keeping, write_all
from txcov.report.plots.canvas import PLOT_FORMATS, save_figure
from txcov.report.sweep_table import Row, write_table
from txcov.simd.threads import default_threads
from txcov.studies.sweeps.cluster import on_dask
from txcov.studies.sweeps.folder import Finding, Folder
from txcov.studies.sweeps.keys import SETTINGS, on_flags
from txcov.studies.sweeps.measure import Failure
from txcov.studies.sweeps.result import SweepResult
from txcov.studies.sweeps.study import Description, open_study
from txcov.studies.sweeps.threads import on_threads

Out = str | os.PathLike[str] | None


def sweep(
    study: Description,
    out: Out = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    format: str = "png",
) -> SweepResult:
    """Compare policies in every cell of a grid.

    Args:
        study: the path of a TOML file, or a mapping with the same keys. A mapping may hold a Model, CSIT errors,
            an array or a Trace in place of a file, and policies in any form that ``compare`` takes. A study that names
            a Python file runs that file.
        out: a folder for results.csv, the plots and the finished cells, which are not computed again. It is made if
            need be. Without one, nothing is written.
        scheduler: the address of a Dask scheduler. The default is to use this machine.
        workers: how many threads to use on this machine. The default is ``NUMBA_NUM_THREADS``, or every core.
        format: of the plots in `out`: png, svg or pdf.

    Returns:
        The dictionary that ``txcov sweep --json`` prints, with the table in ``"rows"``. Its ``plot(setting)`` gives a
        figure. A cell that fails raises nothing: it is listed in ``"failed"``, and its rows have None for numbers.

    Raises:
        ValueError: The study has a mistake, and nothing has been computed or written. Or the cluster has another txcov.
        ConnectionError: The scheduler cannot be reached, or was lost.
    """
    job = Sweep(study, out, scheduler, workers, format)
    job.compute()
    found = job.result()
    with keeping(found):
        job.write(found)
    if job.study.in_python and (failed := found["failed"]):
        warn(f"{counted(len(failed), 'cell')} failed. The first:\n{failed[0]['traceback'] or failed[0]['error']}")
    return found


class Sweep:
    """A study that has been checked, and the folder that it fills, if it has one."""

    def __init__(
        self, study: Description, out: Out, scheduler: str | None, workers: int | None, format: str = "png"
    ) -> None:
        if scheduler is not None and workers is not None:
            raise ValueError("Give scheduler or workers, not both: a cluster has workers of its own.")
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {scheduler!r}.")
        self._scheduler = scheduler
        self._workers = default_threads() if workers is None else _checks.integer("workers", workers)
        self._format = _checks.choice("format", format, PLOT_FORMATS)
        self.study = open_study(study)
        self._cells = list(zip(self.study.keys, self.study.cells, strict=True))
        self._folder = None if out is None else Folder(Path(out))
        self._found: dict[str, Finding] = {}
        self._failures: dict[str, Failure] = {}
        if folder := self._folder:
            inputs = {file.given for cell in self.study.cells for file in cell.files}
            for path in (folder.table, *self._plots().values()):
                check_output(path, [path.suffix], inputs)
            self._found = {key: finding for key in self.study.keys if (finding := folder.get(key))}
        self._reused = sum(key in self._found for key in self.study.keys)

    def compute(self, progress: Callable[[float], None] = lambda done: None, say: Callable[[str], None] = warn) -> None:
        """Store each missing cell as it ends. `say` is told when a cluster has no worker."""
        missing = {key: cell for key, cell in self._cells if key not in self._found}
        if not missing:
            return
        if self._scheduler:
            ended = on_dask(missing, self._scheduler, say)
        else:
            ended = on_threads(missing, self._workers, one_at_a_time=self.study.in_python)
        with closing(ended):
            for count, (key, outcome) in enumerate(ended, 1):
                if isinstance(outcome, Failure):
                    self._failures[key] = outcome
                else:
                    self._found[key] = outcome
                    if self._folder:
                        self._folder.put(key, outcome)
                progress(count / len(missing))

    def result(self) -> SweepResult:
        study, folder, rows, plots = self.study, self._folder, list(self.rows()), self._plots()
        findings = [self._found[key] for key in study.keys if key in self._found]
        failed = [(cell, self._failures[key]) for key, cell in self._cells if key in self._failures]
        notes, warnings = list(dict.fromkeys(self._notes(findings))), list(dict.fromkeys(_warnings(findings)))
        summary = {
            "cells": len(self._cells),
            "computed": len(findings) - self._reused,
            "reused": self._reused,
            "failed": [{"settings": study.point(cell), **failure._asdict()} for cell, failure in failed],
            "table": str(folder.table) if folder else None,
            "plots": [str(path) for path in plots.values()],
            "rows": [row.as_dict() for row in rows],
            "notes": notes + on_flags(notes + warnings),
            "warnings": warnings,
        }
        return SweepResult(summary, study.title, study.grid, rows)

    def write(self, found: SweepResult, **look: Any) -> None:
        """The table and the plots, if there is a folder for them. `look` is for ``found.plot``."""
        if not (folder := self._folder):
            return
        plots = self._plots()
        for setting in set(SETTINGS) - plots.keys():
            with suppress(OSError):
                folder.plot(setting, self._format).unlink()  # an earlier study's

        def plot(setting: str) -> None:
            save_figure(found.plot(setting, **look), plots[setting])

        write_all([partial(write_table, folder.table, list(self.rows())), *(partial(plot, each) for each in plots)])

    def _plots(self) -> dict[str, Path]:
        folder = self._folder
        return {setting: folder.plot(setting, self._format) for setting in self.study.grid} if folder else {}

    def rows(self) -> Iterator[Row]:
        for key, cell in self._cells:
            finding, settings = self._found.get(key), cell.shown
            for label in cell.policies:
                measured = (finding.policies[label], label in finding.overspent) if finding else ()
                yield Row(settings, label, *measured)

    def _notes(self, findings: list[Finding]) -> Iterator[str]:
        if self._folder and self._folder.last_used_by != txcov.__version__ and self._reused < len(self._cells):
            yield f"The folder was last used by txcov {self._folder.last_used_by}, whose cells are kept but not reused."
        yield from self.study.notes
        yield from (note for finding in findings for note in finding.notes)
        if sampled := sum(finding.sampled for finding in findings):
            yield f"In {counted(sampled, 'cell')}, an optimum, and the shares of it, come from a random sample."
        if loose := sum(finding.far_apart for finding in findings):
            yield f"In {counted(loose, 'cell')}, the ceiling is an upper bound that may be out of any policy's reach."


def _warnings(findings: list[Finding]) -> Iterator[str]:
    for label, count in Counter(label for finding in findings for label in finding.overspent).items():
        yield f"{label} spent more than the budget in {counted(count, 'cell')}, which flatters its rate."
    yield from (warning for finding in findings for warning in finding.warnings)
