"""Channel models by name, for the command line and for studies."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

from txcov import _checks
from txcov.channels.models.cdl import CDL
from txcov.channels.models.cdl_profiles import PROFILES
from txcov.channels.models.fading import Fading
from txcov.channels.models.model import Model
from txcov.channels.models.paper import PaperContinuous, PaperPair


class Entry(NamedTuple):
    """How to make a named model, and the settings that it takes."""

    make: Callable[..., Model]
    settings: tuple[str, ...]


_FADING = ("rx", "tx", "rx_correlation", "tx_correlation", "subcarriers", "taps")
_CDL = tuple(each.name for each in fields(CDL) if each.name != "profile")

MODELS = {
    "paper-pair": Entry(PaperPair, ()),
    "paper-continuous": Entry(PaperContinuous, ("rx", "tx")),
    "rayleigh": Entry(Fading, (*_FADING, "memory", "doppler")),
    "rician": Entry(partial(Fading, k_factor=3.0), (*_FADING, "k_factor", "memory", "doppler")),
    "gauss-markov": Entry(partial(Fading, memory=0.9), (*_FADING, "k_factor", "memory")),
    "jakes": Entry(partial(Fading, doppler=0.01), (*_FADING, "k_factor", "doppler")),
    "multi-tap": Entry(partial(Fading, subcarriers=16, taps=4), (*_FADING, "k_factor", "memory", "doppler")),
    **{f"cdl-{profile.lower()}": Entry(partial(CDL, profile), _CDL) for profile in PROFILES},
}


def make_model(name: str, /, **settings: Any) -> Model:
    """The model called `name`. A setting of None, like an option left out, keeps the model's default."""
    entry = MODELS[_checks.choice("model", name, MODELS)]
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        if not entry.settings:
            raise ValueError(f"The model {name} takes no settings, but {key} was given.")
        _checks.choice(f"{name} setting", key, entry.settings)
    return entry.make(**given)
