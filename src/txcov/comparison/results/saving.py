"""The files that the options ``save``, ``plot`` and ``plot_cdf`` ask for, which are checked before the work."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.comparison.options.checked import Options
from txcov.comparison.results.comparison import Comparison
from txcov.comparison.scoring.experiment import Experiment
from txcov.formats.output import check_output
from txcov.report import saved
from txcov.report.outputs import write_all
from txcov.report.plots.canvas import PLOT_SUFFIXES, save_figure


def check_outputs(options: Options, inputs: Sequence[str | os.PathLike[str]]) -> None:
    plots = [path for path in (options.plot, options.plot_cdf) if path]
    for path in plots:
        check_output(path, PLOT_SUFFIXES, inputs)
    if len({path.resolve() for path in plots}) < len(plots):
        raise ArgumentError("%s and %s name the same file. Give each its own.", "plot", "plot_cdf")
    if options.save:
        check_output(options.save, saved.SAVE_SUFFIXES, inputs)
        _checks.integer("seed", options.seed, 0, 2**63 - 1)  # as the file can hold it


def saved_fields(options: Options) -> Sequence[str]:
    return saved.fields_for(options.save, options.save_fields, coded=bool(options.code)) if options.save else ()


def check_size(experiment: Experiment) -> None:
    if path := experiment.options.save:
        saved.check_size(path, saved_fields(experiment.options), experiment.source.shape, len(experiment.policies))


def write_outputs(found: Comparison) -> None:
    options, records = found._scores.options, {label: each.record for label, each in found._scores.outcomes.items()}

    def plot(kind: Any, path: Path) -> None:
        save_figure(found.plot(kind, width=options.plot_width, optima=not options.hide_optima), path)

    writers = [
        partial(plot, kind, path) for kind, path in [("running", options.plot), ("cdf", options.plot_cdf)] if path
    ]
    if options.save:
        writers.insert(0, partial(saved.save, options.save, saved_fields(options), records, found.to_dict()))
    write_all(writers)
