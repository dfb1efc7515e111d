"""CSIT errors: ways in which the transmitter's reports differ from the true channel."""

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
from txcov.channels.csit.impairment import Chain, Impairment, Reports
from txcov.channels.csit.norms import Norms, norms
from txcov.channels.csit.spec import parse
from txcov.channels.csit.type_i import TypeI

__all__ = [
    "Bounded",
    "Chain",
    "Givens",
    "Impairment",
    "Lost",
    "MagnitudeRounding",
    "Noise",
    "Norms",
    "PaperCase",
    "Periodic",
    "PhaseJump",
    "PhaseRounding",
    "Reports",
    "TimingError",
    "TypeI",
    "norms",
    "parse",
]
