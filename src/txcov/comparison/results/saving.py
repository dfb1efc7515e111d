"""The files that the options ``save``, ``plot`` and ``plot_cdf`` ask for, which are checked before the work."""

import os
from collections.abc import Sequence

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.comparison.options.checked import Options
from txcov.comparison.results.comparison import Comparison
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.policy_run import Keep
from txcov.formats.output import check_output
from txcov.report import saved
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


def keep_for(experiment: Experiment) -> Keep:
    """How much of each slot the saved file needs."""
    if (path := experiment.options.save) is None:
        return "means"
    saved.check_size(path, experiment.source.shape, len(experiment.policies))
    return "covariances" if saved.holds_covariances(path) else "slots"


def write_outputs(found: Comparison) -> None:
    options, outcomes = found._scores.options, found._scores.outcomes
    if options.save:
        saved.save(options.save, {label: o.record for label, o in outcomes.items() if o.record}, found.to_dict())
    if options.plot:
        save_figure(found.plot(), options.plot)
    if options.plot_cdf:
        save_figure(found.plot("cdf"), options.plot_cdf)
