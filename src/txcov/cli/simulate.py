"""``txcov simulate``."""

from typing import Annotated, Any

import typer

from txcov.cli.comparing import compare_and_print, taking
from txcov.comparison.options.declared import OPTIONS, Topic

Name = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="cdl-a to cdl-e (3GPP), rayleigh, rician, gauss-markov, jakes, multi-tap, paper-pair, paper-continuous, "
        "or finite with --matrices.",
        show_default=False,
    ),
]


@taking(name for name, option in OPTIONS.items() if option.scope != "trace" or option.topic is Topic.FILE)
def simulate(model: Name, **values: Any) -> None:
    """Compare policies on a channel drawn from a model."""
    from txcov import _checks
    from txcov.comparison.sources.opening import MODEL_NAMES

    compare_and_print(_checks.choice("model", model, MODEL_NAMES), **values)
