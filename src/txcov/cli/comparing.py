"""What ``txcov run`` and ``txcov simulate`` share: their options, made from the declarations, and their output."""

import inspect
import json
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from txcov.cli import options
from txcov.cli.progress import showing_progress
from txcov.comparison.options.declared import OPTIONS, Topic
from txcov.report.text import printable

Command = Callable[..., None]

_POLICY = (
    "Which to compare, with commas: auto, dpp, gradient, mxl, waterfill, follow, uniform, baseline1 to baseline4, "
    "your own as FILE.py:FUNCTION, or forecasts of every slot as FILE or FILE:VARIABLE. The default is all that suit "
    "the reports, except the baselines."
)


def taking(
    names: Iterable[str], *, policies: bool = True, helps: Mapping[str, str] | None = None
) -> Callable[[Command], Command]:
    """Show Typer these options, with --json, in place of a command's ``**values``. `helps` replace their usual text."""
    policy = typer.Option(metavar="NAMES", help=_POLICY, rich_help_panel=Topic.POLICIES.value)
    as_json = typer.Option("--json", help=options.JSON_HELP, rich_help_panel=Topic.OUTPUT.value)
    keywords = {
        **({"policy": (Annotated[list[str] | None, policy], None)} if policies else {}),
        **{
            name: (options.declared(name, grouped=True, help=(helps or {}).get(name)), OPTIONS[name].default)
            for name in names
        },
        "as_json": (Annotated[bool, as_json], False),
    }

    def decorate(command: Command) -> Command:
        parameters = list(inspect.signature(command).parameters.values())[:-1]
        for name, (annotation, default) in keywords.items():
            parameters += [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            ]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        vars(command)["__signature__"] = inspect.Signature(parameters)
        return command

    return decorate


def compare_and_print(channel: Path | str, *, policy: list[str] | None, as_json: bool, **values: Any) -> None:
    from txcov.comparison.compare import compare_watched
    from txcov.comparison.results.saving import write_outputs

    values["csit_error"] = ",".join(values["csit_error"]) if values["csit_error"] else None
    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # a user's policy may print
        found = compare_watched(channel, policy, values, showing_progress, partial(typer.echo, err=True))
    if as_json:
        typer.echo(json.dumps(summary := found.to_dict(), allow_nan=False))
        for warning in summary["warnings"]:
            typer.echo(printable(f"Warning: {warning}"), err=True)
    else:
        typer.echo(found)
    write_outputs(found)  # last, so that a failure leaves the table
    if not as_json and (written := [values[name] for name in ("save", "plot", "plot_cdf") if values[name]]):
        typer.echo("".join(f"\nWrote {printable(str(path))}" for path in written))
