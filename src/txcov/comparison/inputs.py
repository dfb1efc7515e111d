"""From what a user gives as the channel to a comparison's source: a file, an array, a model or a model's name."""

import os
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from txcov import _checks
from txcov.channels.models.catalog import MODELS, make_model
from txcov.channels.models.finite import Finite
from txcov.channels.models.model import Model
from txcov.channels.selection import select
from txcov.channels.trace import Trace
from txcov.comparison.options import OPTIONS, Topic, about, options_on
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Drawn, Recorded, Source, naming
from txcov.formats.load import open_file

Channel = ArrayLike | Trace | Model | str | os.PathLike[str]
Reader = Callable[[Path, str | None, str | None, str | None], Trace]
"""From a file, its axes, its variable and the parts to select."""

MODEL_NAMES = (*MODELS, "finite")

_OF_FILE = options_on(Topic.FILE)
_OF_FINITE = ("matrices", "probabilities", *_OF_FILE)
_OF_FADING = tuple(dict.fromkeys(name for entry in MODELS.values() for name in entry.settings))


class Origin(NamedTuple):
    """Where a source came from.

    Attributes:
        settings: the options that chose it, with a model's defaults filled in.
        notes: what was skipped or assumed in reading it.
    """

    title: str
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()


def open_trace(path: Path, axes: str | None, variable: str | None, parts: str | None) -> Trace:
    return open_file(path, axes, variable, parts).trace


def open_channel(channel: Channel, settings: Settings, read: Reader) -> tuple[Source, Origin]:
    if not isinstance(channel, Model) and not _is_model_name(channel):
        return _recorded(Path(channel) if isinstance(channel, str | os.PathLike) else channel, settings, read)
    assert isinstance(channel, str | Model)
    model, origin = _finite(settings, read) if channel == "finite" else _model(channel, settings)
    with about(["slots", "links"]):
        return Drawn(model, settings.slots, settings.links, error=settings.csit_error, seed=settings.seed), origin


def _is_model_name(channel: object) -> bool:
    """Text is a file's name if there is such a file, or if it looks like one."""
    if not isinstance(channel, str):
        return False
    if channel not in MODEL_NAMES and (Path(channel).exists() or Path(channel).stem != channel):
        return False
    return bool(_checks.choice("model", channel, MODEL_NAMES))


def _recorded(channel: Any, settings: Settings, read: Reader) -> tuple[Source, Origin]:
    _refuse("A trace", [name for name, option in OPTIONS.items() if option.scope == "model"], settings)
    if settings.csit is None and settings.csit_variable is not None:
        with about(["csit", "csit_variable"]):
            raise ValueError("csit_variable needs csit. Give the channel's own file again if it holds the reports.")
    file, csit_file = _file(channel), _file(settings.csit)
    if not file and not csit_file:
        _refuse("An array", ["variable", "csit_variable"], settings)
    if isinstance(channel, Trace) and (settings.csit is None or isinstance(settings.csit, Trace)):
        _refuse("A Trace, whose axes are known,", ["axes"], settings)

    trace, reports = _trace(channel, settings, settings.variable, read), None
    notes = trace.notes
    if settings.csit is not None:
        reports = _trace(settings.csit, settings, settings.csit_variable or settings.variable, read)
        notes += tuple(f"{csit_file or 'csit'}: {note}" for note in reports.notes if note not in trace.notes)
    with about(["^csit"]):
        late, error = settings.delay > 0, settings.csit_error
        source = Recorded(trace, reports, file, csit_file, late, error=error, seed=settings.seed)
    chosen = {name: getattr(settings, name) for name, option in OPTIONS.items() if option.scope == "trace"}
    chosen["csit"] = None if reports is None else csit_file or "an array"
    return source, Origin(file.name if file else "channel", {"file": file, **chosen}, notes)


def _finite(settings: Settings, read: Reader) -> tuple[Model, Origin]:
    _refuse("The model finite", [*_OF_FADING, "speed_kmh", "csit", "csit_variable"], settings)
    if settings.matrices is None:
        with about(["matrices"]):
            raise ValueError("The model finite needs matrices: a trace with one matrix in each slot.")
    trace, file = _trace(settings.matrices, settings, settings.variable, read), _file(settings.matrices)
    probabilities = [settings.probabilities] if isinstance(settings.probabilities, int) else settings.probabilities
    with about(["probabilities(?= must)"]), naming(file):
        if trace.shape.links > 1:
            raise ValueError(f"It has {trace.shape.links} links, but the matrices must be the slots of one.")
        model = Finite(trace.channel[0], probabilities)
    chosen = {name: getattr(settings, name) for name in _OF_FINITE} | {"matrices": file, "probabilities": probabilities}
    return model, Origin("finite", {"model": "finite", **chosen}, trace.notes)


def _model(model: str | Model, settings: Settings) -> tuple[Model, Origin]:
    """A named model, or a model object, with the settings that were given."""
    title = model if isinstance(model, str) else type(model).__name__
    own = MODELS[model].settings if isinstance(model, str) else _fields(model)
    unable = [*_OF_FINITE, "csit", "csit_variable", *([] if "doppler" in own else ["speed_kmh"])]
    if isinstance(model, Model):
        unable += [name for name in _OF_FADING if name not in own]
    _refuse(f"The model {title}", unable, settings)

    values = {name: getattr(settings, name) for name in _OF_FADING} | {"doppler": settings.shift}
    given = {name: value for name, value in values.items() if value is not None}
    with about(_OF_FADING):
        if isinstance(model, str):
            model = make_model(model, **given)
        elif given:
            model = replace(model, **given)  # type: ignore[type-var]  # it has fields
    chosen = {name: getattr(model, name) for name in own}
    chosen |= {name: getattr(settings, name) for name in options_on(Topic.MOTION) if name not in _OF_FADING}
    return model, Origin(title, {"model": title, **chosen})


def _fields(model: Model) -> tuple[str, ...]:
    """Those of a model object's settings that are options too."""
    return tuple(each.name for each in fields(model) if each.name in _OF_FADING) if is_dataclass(model) else ()


def _trace(given: Any, settings: Settings, variable: str | None, read: Reader) -> Trace:
    if isinstance(given, Path):
        return read(given, settings.axes, variable, settings.select)
    return select(given if isinstance(given, Trace) else Trace(given, settings.axes), settings.select)


def _file(given: object) -> Path | None:
    return given if isinstance(given, Path) else None


def _refuse(channel: str, names: Iterable[str], settings: Settings) -> None:
    for name in filter(settings.is_given, names):
        with about([f"{name}(?=\\.$)"]):
            raise ValueError(f"{channel} does not take {name}.")
