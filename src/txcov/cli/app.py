"""The ``txcov`` command: its subcommands, and how a user's mistake ends."""

import gc
import sys
from typing import Annotated

import typer

from txcov import __version__
from txcov._errors import ArgumentError
from txcov.cli.compile import compile_ahead
from txcov.cli.convert import convert
from txcov.cli.inspect import inspect
from txcov.cli.paper import paper
from txcov.cli.predict import predict
from txcov.cli.run import run
from txcov.cli.simulate import simulate
from txcov.cli.sweep import sweep
from txcov.cli.terminal import spell_missing_symbols
from txcov.cli.topics import ByTopic
from txcov.comparison.options.declared import OPTIONS, flag
from txcov.report.outputs import in_words
from txcov.report.text import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=ByTopic)(run)
app.command(cls=ByTopic)(simulate)
app.command(cls=ByTopic)(predict)
app.command()(sweep)
app.command()(paper)
app.command()(inspect)
app.command()(convert)
app.command("compile")(compile_ahead)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"txcov {__version__}")
        raise typer.Exit


@app.callback()
def txcov(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Choose a MIMO transmitter's covariance slot by slot, from inaccurate or late channel reports."""


def main() -> None:
    """Run the command line. A mistake ends with status 2, and one message or the traceback of the user's own code."""
    spell_missing_symbols()
    try:
        app()
    except Exception as error:
        from txcov.comparison.user_code import user_traceback

        if own := user_traceback(error):
            typer.echo("\n".join(map(printable, own.splitlines())), err=True)
        elif message := _in_words(error):
            typer.echo(printable(" ".join(["Error:", message, *getattr(error, "__notes__", ())])), err=True)
        else:
            raise
        sys.exit(2)


def console() -> None:
    """``main`` as a process of its own.

    Numba makes millions of objects that live to the end. Searching them for garbage, as they are made and again at
    exit, would be a fifth of a short command's time.
    """
    gc.set_threshold(100_000)
    try:
        main()
    finally:
        gc.freeze()


def _in_words(error: Exception) -> str | None:
    """The message for a user's mistake. Anything else is a fault of ours, and keeps its traceback."""
    match error:
        case ArgumentError():
            return error.spelled(lambda name: flag(name) if name in OPTIONS else name)
        case OSError():
            return in_words(error)
        case ValueError() | ImportError(name="numba"):
            return str(error)
        case MemoryError():
            return f"Not enough memory. {error}"
    return None
