"""``txcov predict``."""

import json
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

import typer

from txcov.cli import options
from txcov.cli.comparing import taking
from txcov.cli.progress import showing_progress
from txcov.comparison.options.declared import Topic, options_on
from txcov.report.text import printable

Period = Annotated[
    int,
    typer.Option(
        metavar="SLOTS",
        help="From one sounding to the next: sounding k is slot k times this. Give 1 if every slot has one.",
        rich_help_panel=Topic.REPORTS.value,
    ),
]

_SETTINGS = [
    *options_on(Topic.FILE, Topic.BAND, Topic.POWER),
    *("delay", "report_snr_db"),
    *options_on(Topic.RADIO),
    *("warm_up", "bandwidth_mhz"),
]
_OWN_HELP = {
    "subcarriers": "On how many to take the frequency response of path gains.",
    "spacing_khz": "From one of those to the next.",
    "delay": "From a sounding to the first slot that can use it.",
    "report_snr_db": "The SNR of a sounding, if you know it.",
    "warm_up": "Leave the soundings of each link's first slots out of the scores.",
    "plot": "Draw the error against the horizon to .png, .svg or .pdf.",
    "save": "Write every slot's forecast, and auto's precoder, to .npz, .mat or .h5.",
}


@taking([*_SETTINGS, "plot", "plot_width", "save"], policies=False, helps=_OWN_HELP)
def predict(file: options.File, period: Period, **values: Any) -> None:
    """Predict the channel from a file that holds only soundings, and score that on the soundings themselves."""
    from txcov.comparison.options.checked import Options
    from txcov.comparison.soundings.scoring import score
    from txcov.comparison.soundings.source import Soundings
    from txcov.formats.output import ARRAY_SUFFIXES, check_output
    from txcov.report.document import as_text
    from txcov.report.outputs import write_all
    from txcov.report.plots.canvas import PLOT_SUFFIXES, Look, save_figure
    from txcov.report.saved_forecasts import SavedForecasts
    from txcov.report.soundings import plot_horizons, soundings_sections

    as_json, given = values.pop("as_json"), Options.of(values)
    for path, suffixes in ((given.save, ARRAY_SUFFIXES), (given.plot, PLOT_SUFFIXES)):
        if path:
            check_output(path, suffixes, [file])
    soundings = Soundings.open(file, period, given)
    with ExitStack() as stack:
        saved = None
        if given.save:
            saved = stack.enter_context(SavedForecasts(given.save, soundings.dense, soundings.group.streams))
        with showing_progress() as progress:
            summary = score(soundings, saved, progress)
        summary["settings"] = {name: getattr(given, name) for name in _SETTINGS} | summary["settings"]
        if as_json:
            typer.echo(json.dumps(summary, allow_nan=False))
            for warning in summary["warnings"]:
                typer.echo(printable(f"Warning: {warning}"), err=True)
        else:
            typer.echo(as_text(soundings_sections(file.name, summary, given.in_dbm)))
        writers = [partial(saved.write, summary["settings"])] if saved else []
        if given.plot:
            figure = plot_horizons(file.name, summary, Look(width=given.plot_width))
            writers.append(partial(save_figure, figure, given.plot))
        write_all(writers)
    if not as_json and (written := [path for path in (given.save, given.plot) if path]):
        typer.echo("".join(f"\nWrote {printable(str(path))}" for path in written))
