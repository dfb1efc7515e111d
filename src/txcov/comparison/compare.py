"""``txcov.compare``, over which ``txcov run`` and ``txcov simulate`` are shells."""

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from txcov._warnings import warn
from txcov.comparison.options.checked import Options
from txcov.comparison.options.declared import OPTIONS
from txcov.comparison.policies.named import slow_defaults
from txcov.comparison.policies.specs import Policies, policy_specs
from txcov.comparison.results.comparison import Comparison
from txcov.comparison.results.saving import check_outputs, check_size, saved_fields, write_outputs
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.one_pass import score
from txcov.comparison.sources.opening import Channel
from txcov.report.outputs import keeping

Watching = Callable[[], AbstractContextManager[Callable[[float], None]]]
"""Encloses the long work, during which no file is written, and gives a function that takes the share done."""


def compare(channel: Channel, policies: Policies = None, **options: Any) -> Comparison:
    """Run several policies on the same channels and reports, beside the best that is possible.

    >>> import txcov
    >>> found = compare(txcov.models.Fading(rx=2, tx=2), ["waterfill", "uniform"], slots=500, snr_db=0)
    >>> [(row["policy"], round(row["share_of_ceiling"], 1)) for row in found.rows]
    [('waterfill', 1.0), ('uniform', 0.8)]

    Args:
        channel: an array or a Trace, as for ``run``; a file; a model; or a model's name, such as "jakes".
        policies: a list, or a mapping from labels. Each is a name such as "auto", a Policy, "FILE.py:FUNCTION", a
            ``start`` function as for ``Custom``, or a forecast of every slot in an array or a file shaped like the
            channel. A Policy that would get earlier reports or more power than the options state is refused. The
            default is all of txcov's that suit the reports, except the baselines.

    The options are those of the command line, with _ for -. Arrays will do in place of files, and ``csit_error`` may be
    an error of ``txcov.csit``.
    """
    if "policy" in options:  # the command line's name for it
        if policies is not None:
            raise ValueError("Give policies or policy, not both: they are the same.")
        policies = options.pop("policy")
    found = compare_watched(channel, policies, options, lambda: nullcontext(lambda done: None), warn)
    for message in found._scores.warnings:
        warn(message)
    with keeping(found):
        write_outputs(found)
    return found


def compare_watched(
    channel: Channel, policies: Policies, given: Mapping[str, Any], watching: Watching, say: Callable[[str], None]
) -> Comparison:
    """All but the writing of the outputs. `say` is given what the user should hear before the long work."""
    options, specs = Options.of(given), policy_specs(policies)
    inputs = [channel, options.csit, options.matrices, *(spec.file for spec in specs.values())]
    check_outputs(options, [each for each in inputs if isinstance(each, str | os.PathLike)])
    experiment = Experiment.of(channel, specs, options)
    check_size(experiment)
    if not specs and (advice := slow_defaults(list(experiment.policies), experiment.source.shape)):
        say(advice)
    with watching() as progress:
        return Comparison(score(experiment, keep=saved_fields(options), progress=progress))


def _show_options() -> None:
    """Give ``help`` and a notebook's completion each option by name."""
    own = list(inspect.signature(compare).parameters.values())[:2]
    keywords = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=o.default) for n, o in OPTIONS.items()]
    plain = [parameter.replace(annotation=parameter.empty) for parameter in own]
    vars(compare)["__signature__"] = inspect.Signature([*plain, *keywords])
    lines = [textwrap.fill(f"{name}: {option.help}", 110, subsequent_indent="    ") for name, option in OPTIONS.items()]
    compare.__doc__ = f"{inspect.getdoc(compare)}\n\nKeyword Args:\n" + textwrap.indent("\n".join(lines), "    ")


_show_options()
