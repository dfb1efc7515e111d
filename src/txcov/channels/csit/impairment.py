"""What a CSIT error is: a way from the true channel to the transmitter's reports of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.channels import trace
from txcov.channels.models.model import Block
from txcov.channels.randomness import Seed, generator
from txcov.channels.trace import Trace


class Reports(NamedTuple):
    """The arguments `csit` and `lost` of `txcov.run`.

    Attributes:
        csit: The report about each slot, with the channel's axes.
        lost: Which reports never arrive, as booleans with the shape of `Result.rate`; or None if all do.
    """

    csit: Block
    lost: NDArray[np.bool_] | None = None


Reporter = Callable[[Block], Reports]


class Impairment(ABC):
    """A kind of CSIT error. It holds settings only."""

    def apply(self, channel: ArrayLike | Trace, *, seed: Seed = None) -> Reports:
        """The reports of a whole channel. Those of a bare array lack the axes that it lacks."""
        array = channel if isinstance(channel, Trace) else _checks.numbers("The channel", channel)
        whole = trace.as_trace(array)
        report = self.stream(seed=seed, mean_gain=trace.mean_gain(whole))
        true = trace.read(whole, slice(None), slice(None))
        csit, lost = report(true)
        if np.may_share_memory(csit, true):  # or editing the reports would edit the channel
            csit = csit.copy()
        if isinstance(array, Trace) or array.ndim == 5:
            return Reports(csit, lost)
        return Reports(csit.reshape(array.shape), None if lost is None else lost[0])

    def stream(self, *, mean_gain: float, seed: Seed = None) -> Callable[[ArrayLike], Reports]:
        """A function from each piece of a channel, in turn, to its reports.

        A piece is (link, slot, subcarrier, rx, tx) and holds every link. How the slots are cut into pieces makes no
        difference. A piece is never changed, but where its reports are exact they may share its memory.
        `mean_gain` is the mean |h|² of the whole channel.
        """
        report = self._reporter(generator(seed, "csit"), _checks.number("mean_gain", mean_gain, least=0))
        return lambda piece: report(_checked_piece(piece))

    @abstractmethod
    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        """The function behind `stream`. To be blind to the cuts, it draws from `rng` with the slot axis first."""


@dataclass(frozen=True, init=False)
class Chain(Impairment):
    """Several errors, each applied to the reports of the one before. A report that any of them loses is lost."""

    errors: tuple[Impairment, ...]

    def __init__(self, *errors: Impairment) -> None:
        for error in errors:
            if not isinstance(error, Impairment):
                raise ValueError(f"Each argument of Chain must be a CSIT error, such as Noise(20), not {error!r}.")
        vars(self).update(errors=errors)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        stages = [error._reporter(generator(rng, "stage"), mean_gain) for error in self.errors]

        def report(piece: Block) -> Reports:
            lost = None
            for stage in stages:
                piece, missing = stage(piece)
                if missing is not None:
                    lost = missing if lost is None else lost | missing
            return Reports(piece, lost)

        return report


def _checked_piece(value: ArrayLike) -> Block:
    piece = _checks.numbers("A piece", value)
    if piece.ndim != 5:
        raise ValueError(f"A piece must be (link, slot, subcarrier, rx, tx), not {_checks.dimensions(piece.shape)}.")
    return np.ascontiguousarray(piece, np.complex128)
