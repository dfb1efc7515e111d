"""From what a user gives as the channel to a comparison's source: a file, an array, a model or a model's name."""

import os
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from txcov import _checks
from txcov._errors import ArgumentError
from txcov.channels.models.catalog import MODELS, make_model
from txcov.channels.models.cdl import CDL
from txcov.channels.models.finite import Finite
from txcov.channels.models.model import Model
from txcov.channels.trace import Trace
from txcov.comparison.options.checked import Options
from txcov.comparison.options.declared import OPTIONS, Topic, options_on
from txcov.comparison.sources.tiles import Drawn, Recorded, Source, naming
from txcov.formats.load import open_trace
from txcov.formats.request import Request

Channel = ArrayLike | Trace | Model | str | os.PathLike[str]
Reader = Callable[[Path, Request], Trace]

MODEL_NAMES = (*MODELS, "finite")

_LIGHT_KMH = 299_792_458 * 3.6
_MOTION = ("speed_kmh", "carrier_ghz", "slot_ms")
_OF_FILE = options_on(Topic.FILE, Topic.BAND)
_OF_PATHS = ("delays", *options_on(Topic.BAND))
_OF_FINITE = ("matrices", "probabilities", *_OF_FILE)
_OF_MODELS = {name for entry in MODELS.values() for name in entry.settings}
_OF_CHANNEL = [name for name, option in OPTIONS.items() if option.scope != "any" and name not in ("slots", "links")]


class Origin(NamedTuple):
    """Where a source came from.

    Attributes:
        options: those that chose it, with a model's defaults filled in.
        notes: what was skipped or assumed in reading it.
    """

    title: str
    options: dict[str, Any]
    notes: tuple[str, ...] = ()


def open_channel(channel: Channel, options: Options, read: Reader) -> tuple[Source, Origin]:
    if not isinstance(channel, Model) and not _is_model_name(channel):
        return _recorded(Path(channel) if isinstance(channel, str | os.PathLike) else channel, options, read)
    assert isinstance(channel, str | Model)
    model, origin = _finite(options, read) if channel == "finite" else _model(channel, options)
    return Drawn(model, options.slots, options.links, error=options.csit_error, seed=options.seed), origin


def _is_model_name(channel: object) -> bool:
    """Text is a file's name if there is such a file, or if it looks like one."""
    if not isinstance(channel, str):
        return False
    if channel not in MODEL_NAMES and (Path(channel).exists() or Path(channel).stem != channel):
        return False
    return bool(_checks.choice("model", channel, MODEL_NAMES))


def _recorded(channel: Any, options: Options, read: Reader) -> tuple[Source, Origin]:
    _refuse("A trace", [name for name, option in OPTIONS.items() if option.scope == "model"], options)
    if options.csit is None and options.csit_variable is not None:
        raise ArgumentError(
            "%s needs %s. Give the channel's own file again if it holds the reports.", "csit_variable", "csit"
        )
    file, csit_file = _file(channel), _file(options.csit)
    if not file and not csit_file:
        _refuse("An array", ["variable", "csit_variable"], options)
    if isinstance(channel, Trace) and (options.csit is None or isinstance(options.csit, Trace)):
        _refuse("A Trace, whose axes are known,", ["axes", *_OF_PATHS], options)

    trace, reports = trace_of(channel, options, options.variable, read), None
    notes = trace.notes
    if options.csit is not None:
        reports = trace_of(options.csit, options, options.csit_variable or options.variable, read)
        notes += tuple(f"{csit_file or 'csit'}: {note}" for note in reports.notes if note not in trace.notes)
    source = Recorded(trace, reports, file, csit_file, options.delay > 0, error=options.csit_error, seed=options.seed)
    chosen = {name: getattr(options, name) for name, option in OPTIONS.items() if option.scope in ("trace", "channel")}
    chosen["delays"] = "an array" if getattr(options.delays, "ndim", 0) else options.delays
    chosen["csit"] = None if reports is None else csit_file or "an array"
    return source, Origin(file.name if file else "channel", {"file": file, **chosen}, notes)


def _finite(options: Options, read: Reader) -> tuple[Model, Origin]:
    _refuse("The model finite", [name for name in _OF_CHANNEL if name not in _OF_FINITE], options)
    if options.matrices is None:
        raise ArgumentError("The model finite needs %s: a trace with one matrix in each slot.", "matrices")
    trace, file = trace_of(options.matrices, options, options.variable, read), _file(options.matrices)
    probabilities = [options.probabilities] if isinstance(options.probabilities, int) else options.probabilities
    _checks.probabilities(probabilities, trace.shape.slots)  # here, or the file would get the blame
    with naming(file):
        if trace.shape.links > 1:
            raise ValueError(f"It has {trace.shape.links} links, but the matrices must be the slots of one.")
        model = Finite(trace.channel[0], probabilities)
    chosen = {name: getattr(options, name) for name in _OF_FINITE} | {"matrices": file, "probabilities": probabilities}
    return model, Origin("finite", {"model": "finite", **chosen}, trace.notes)


def _model(model: str | Model, options: Options) -> tuple[Model, Origin]:
    """A named model, or a model object, with the options that were given."""
    title = model if isinstance(model, str) else type(model).__name__
    own = MODELS[model].settings if isinstance(model, str) else _fields(model)
    taken = (*own, *_MOTION) if "doppler" in own else own
    if "panel" in own and options.tx is not None:
        raise ArgumentError(f"The model {title} does not take %s. Give %s: 8x2 has 32 ports.", "tx", "panel")
    _refuse(f"The model {title}", [name for name in _OF_CHANNEL if name not in taken], options)

    values = {name: _doppler(options) if name == "doppler" else getattr(options, name) for name in own}
    given = {name: value for name, value in values.items() if value is not None}
    if isinstance(model, str):
        model = make_model(model, **given)
    elif given:
        model = replace(model, **given)  # type: ignore[type-var]  # it has fields
    chosen = {name: getattr(options, name) for name in _MOTION} | {name: getattr(model, name) for name in own}
    if isinstance(model, CDL):
        title, chosen = f"cdl-{model.profile.lower()}", chosen | {"doppler": model.doppler}
    return model, Origin(title, {"model": title, **chosen})


def _doppler(options: Options) -> float | None:
    """The largest Doppler shift in cycles per slot, however it was given."""
    speed, carrier, slot = values = [getattr(options, name) for name in _MOTION]
    missing = [name for name, value in zip(_MOTION, values, strict=True) if value is None]
    if len(missing) == len(_MOTION):
        return options.doppler
    if options.doppler is not None:
        raise ArgumentError("Give %s, or %s with %s and %s, but not both.", "doppler", *_MOTION)
    if missing:
        wanted = " and ".join(["%s"] * len(missing))
        raise ArgumentError(f"%s, %s and %s go together. Give {wanted} too.", *_MOTION, *missing)
    return float(speed / _LIGHT_KMH * carrier * slot * 1e6)


def _fields(model: Model) -> tuple[str, ...]:
    """Those of a model object's settings that are options too."""
    return tuple(each.name for each in fields(model) if each.name in _OF_MODELS) if is_dataclass(model) else ()


def trace_of(given: Any, options: Options, variable: str | None, read: Reader = open_trace) -> Trace:
    """A channel, its reports or forecasts of it, which are all read alike. Only files go to `read`."""
    band = {} if isinstance(given, Trace) else {name: getattr(options, name) for name in _OF_PATHS}
    request = Request(axes=options.axes, variable=variable, select=options.select, **band)
    return read(given, request) if isinstance(given, Path) else open_trace(given, request)


def _file(given: object) -> Path | None:
    return given if isinstance(given, Path) else None


def _refuse(channel: str, names: Iterable[str], options: Options) -> None:
    for name in filter(options.is_given, names):
        raise ArgumentError(f"{channel} does not take %s.", name)
