"""Channel models: descriptions of a distribution, from which to draw traces of any length."""

from txcov.channels.models.cdl import CDL
from txcov.channels.models.fading import Fading
from txcov.channels.models.finite import Finite
from txcov.channels.models.model import Model, Stream
from txcov.channels.models.paper import PaperContinuous, PaperPair

__all__ = ["CDL", "Fading", "Finite", "Model", "PaperContinuous", "PaperPair", "Stream"]
