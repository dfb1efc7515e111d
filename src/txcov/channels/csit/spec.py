"""CSIT errors as text, for the command line and for studies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from txcov import _checks
from txcov.channels.csit.errors import (
    Bounded,
    Lost,
    MagnitudeRounding,
    Noise,
    PaperCase,
    Periodic,
    PhaseJump,
    PhaseRounding,
    TimingError,
)
from txcov.channels.csit.givens import Givens
from txcov.channels.csit.impairment import Chain, Impairment, terms
from txcov.channels.csit.type_i import TypeI

_WITH_NUMBER: dict[str, tuple[Callable[[float], Impairment], str]] = {
    "phase": (PhaseRounding, "phase:45 rounds phases to 45°"),
    "magnitude": (MagnitudeRounding, "magnitude:0.1 rounds magnitudes to 0.1"),
    "noise": (Noise, "noise:20 gives reports an SNR of 20 dB"),
    "bounded": (Bounded, "bounded:0.1 adds an error of norm 0.1"),
    "timing": (TimingError, "timing:0.02 adds a slope of phase of 0.02 cycles a subcarrier"),
    "lost": (Lost, "lost:0.1 loses a tenth of the reports"),
}
_PLAIN: dict[str, Impairment] = {"case1": PaperCase(1), "case2": PaperCase(2), "jump": PhaseJump(), "none": Chain()}
_NR_EXAMPLE = "nr:4x1:max_rank=2:subband=4"
_WIFI_EXAMPLE = "wifi:bits=9/7:streams=2:grouping=4"


def parse(spec: str) -> Impairment:
    """The error that a text names: terms such as ``noise:20`` or ``case1``, joined by commas and applied in order.

    >>> parse("phase:45,lost:0.1")
    Chain(errors=(PhaseRounding(degrees=45.0), Lost(probability=0.1)))
    >>> parse("nr:4x2:max_rank=2,every:10")
    Chain(errors=(TypeI(n1=4, n2=2, max_rank=2, subband=None), Periodic(period=10)))
    """
    if not isinstance(spec, str):
        raise ValueError(f"A CSIT error must be given as text, such as 'phase:45,noise:20', not {spec!r}.")
    errors = [_term(term) for term in spec.split(",")]
    return errors[0] if len(errors) == 1 else Chain(*errors)


def as_text(error: Impairment) -> str:
    """The text that `parse` takes for an error. An error of the user's own class gives the class's name.

    >>> as_text(Chain(Noise(20), Givens(bits=(9, 7), grouping=4), Periodic(10)))
    'noise:20,wifi:bits=9/7:grouping=4,every:10'
    """
    return ",".join(map(_term_as_text, terms(error))) or "none"


def _term_as_text(term: Impairment) -> str:
    match term:
        case TypeI():
            return f"nr:{term.n1}x{term.n2}{_changed_settings(term, TypeI(term.n1, term.n2))}"
        case Givens():
            return f"wifi{_changed_settings(term, Givens())}"
        case Periodic():
            return f"every:{term.period}"
        case PhaseJump():
            return "jump"
        case PaperCase():
            return f"case{term.case}"
    for name, (make, _) in _WITH_NUMBER.items():
        if type(term) is make:
            (value,) = vars(term).values()
            return f"{name}:{float(value)!r}".removesuffix(".0")
    return type(term).__name__


def _changed_settings(term: Impairment, default: Impairment) -> str:
    changed = {name: value for name, value in vars(term).items() if value != getattr(default, name, value)}
    return "".join(f":{name}={'/'.join(map(str, np.atleast_1d(value)))}" for name, value in changed.items())


def _term(term: str) -> Impairment:
    name, colon, text = (part.strip() for part in term.partition(":"))
    if "=" in name:
        raise ValueError(f"The setting {name!r} must follow a colon, as in {_NR_EXAMPLE} or {_WIFI_EXAMPLE}.")
    _checks.choice("CSIT error", name, [*_WITH_NUMBER, *_PLAIN, *_READERS])
    if name in _READERS:
        return _READERS[name](text)
    if name in _PLAIN:
        if colon:
            raise ValueError(f"The CSIT error {name} takes no number. Write just {name!r}.")
        return _PLAIN[name]
    make, example = _WITH_NUMBER[name]
    try:
        value = float(text)
    except ValueError:
        raise ValueError(f"The CSIT error {term.strip()!r} needs one number after a colon: {example}.") from None
    return make(value)


def _periodic(text: str) -> Periodic:
    return Periodic(_whole(text, "every needs a whole number of slots after a colon, as in every:10"))


def _type_i(text: str) -> TypeI:
    panel, *fields = text.split(":")
    n1, cross, n2 = panel.lower().replace("×", "x").partition("x")
    need = "nr needs a panel after a colon, as in nr:4x1 for 8 ports"
    sizes = _whole(n1, need, panel), _whole(n2, need, panel) if cross else 1
    return TypeI(*sizes, **_settings(fields, ("max_rank", "subband"), _NR_EXAMPLE))


def _givens(text: str) -> Givens:
    return Givens(**_settings(text.split(":") if text else [], ("bits", "streams", "grouping"), _WIFI_EXAMPLE))


_READERS: dict[str, Callable[[str], Impairment]] = {"every": _periodic, "nr": _type_i, "wifi": _givens}


def _settings(fields: list[str], names: tuple[str, ...], example: str) -> dict[str, Any]:
    """Keyword arguments from fields such as ``subband=4`` and ``bits=9/7``."""
    error, settings = example.partition(":")[0], dict[str, Any]()
    for field in fields:
        name, equals, text = (part.strip() for part in field.partition("="))
        if not equals:
            raise ValueError(f"Each setting of {error} is name=value, as in {example}, not {field.strip()!r}.")
        name = _checks.choice(f"setting of {error}", name.replace("-", "_"), names)
        if name in settings:
            raise ValueError(f"{error} has the setting {name} twice. Remove one.")
        if name == "bits":
            need = "bits needs two whole numbers, as in bits=9/7"
            settings[name] = tuple(_whole(width, need, text) for width in text.partition("/")[::2])
        else:
            settings[name] = _whole(text, f"{name} needs a whole number, as in {example}")
    return settings


def _whole(text: str, need: str, within: str | None = None) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"In a CSIT error, {need}, not {(within or text).strip()!r}.") from None
