"""The files that the options ``save``, ``plot`` and ``plot_cdf`` ask for, which are checked before the work."""

import os
from collections.abc import Sequence

from txcov import _checks
from txcov.comparison.experiment import Experiment
from txcov.comparison.options import about
from txcov.comparison.result import Comparison
from txcov.comparison.settings import Settings
from txcov.comparison.totals import Keep
from txcov.formats.output import check_output
from txcov.report import saved
from txcov.report.plots.canvas import PLOT_SUFFIXES, save_figure


def check_outputs(settings: Settings, inputs: Sequence[str | os.PathLike[str]]) -> None:
    plots = [path for path in (settings.plot, settings.plot_cdf) if path]
    for path in plots:
        check_output(path, PLOT_SUFFIXES, inputs)
    with about(["plot_cdf", "plot"]):
        if len({path.resolve() for path in plots}) < len(plots):
            raise ValueError("plot and plot_cdf name the same file. Give each its own.")
    if settings.save:
        check_output(settings.save, saved.SAVE_SUFFIXES, inputs)
        with about(["seed"]):
            _checks.integer("seed", settings.seed, 0, 2**63 - 1)  # as the file can hold it


def keep_for(experiment: Experiment) -> Keep:
    """How much of each slot the saved file needs."""
    if (path := experiment.settings.save) is None:
        return "means"
    saved.check_size(path, experiment.source.shape, len(experiment.policies))
    return "covariances" if saved.holds_covariances(path) else "slots"


def write_outputs(found: Comparison) -> None:
    settings, outcomes = found._evaluation.settings, found._evaluation.outcomes
    if settings.save:
        saved.save(settings.save, {label: o.record for label, o in outcomes.items() if o.record}, found.to_dict())
    if settings.plot:
        save_figure(found.plot(), settings.plot)
    if settings.plot_cdf:
        save_figure(found.plot("cdf"), settings.plot_cdf)
