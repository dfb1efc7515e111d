"""CSIT errors as text, for the command line and for studies."""

from collections.abc import Callable

from txcov import _checks
from txcov.channels.csit.errors import Bounded, Lost, MagnitudeRounding, Noise, PaperCase, PhaseRounding
from txcov.channels.csit.impairment import Chain, Impairment

_WITH_NUMBER: dict[str, tuple[Callable[[float], Impairment], str]] = {
    "phase": (PhaseRounding, "phase:45 rounds phases to 45°"),
    "magnitude": (MagnitudeRounding, "magnitude:0.1 rounds magnitudes to 0.1"),
    "noise": (Noise, "noise:20 gives reports an SNR of 20 dB"),
    "bounded": (Bounded, "bounded:0.1 adds an error of norm 0.1"),
    "lost": (Lost, "lost:0.1 loses a tenth of the reports"),
}
_PLAIN: dict[str, Impairment] = {"case1": PaperCase(1), "case2": PaperCase(2), "none": Chain()}


def parse(spec: str) -> Impairment:
    """The error that a text names: terms such as ``noise:20`` or ``case1``, joined by commas and applied in order.

    >>> parse("phase:45,lost:0.1")
    Chain(errors=(PhaseRounding(degrees=45.0), Lost(probability=0.1)))
    """
    if not isinstance(spec, str):
        raise ValueError(f"A CSIT error must be given as text, such as 'phase:45,noise:20', not {spec!r}.")
    errors = [_term(term) for term in spec.split(",")]
    return errors[0] if len(errors) == 1 else Chain(*errors)


def _term(term: str) -> Impairment:
    name, colon, text = (part.strip() for part in term.partition(":"))
    _checks.choice("CSIT error", name, [*_WITH_NUMBER, *_PLAIN])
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
