"""CSIT errors: ways in which the transmitter's reports differ from the true channel."""

from txcov.channels.csit.errors import Bounded, Lost, MagnitudeRounding, Noise, PaperCase, PhaseRounding
from txcov.channels.csit.impairment import Chain, Impairment, Reports
from txcov.channels.csit.norms import Norms, norms
from txcov.channels.csit.spec import parse

__all__ = [
    "Bounded",
    "Chain",
    "Impairment",
    "Lost",
    "MagnitudeRounding",
    "Noise",
    "Norms",
    "PaperCase",
    "PhaseRounding",
    "Reports",
    "norms",
    "parse",
]
