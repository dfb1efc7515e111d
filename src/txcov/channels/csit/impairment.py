"""What a CSIT error is: a way from the true channel to the transmitter's reports of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.channels import checked, trace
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


class Stage(NamedTuple):
    """One error at work on a stream: a function from the reports so far to the next."""

    error: "Impairment"
    apply: Callable[[Reports], Reports]


class Impairment:
    """A kind of CSIT error. It holds settings only."""

    _only_loses: ClassVar[bool] = False  # it loses reports, and never looks at them
    _is_feedback: ClassVar[bool] = False  # a receiver chooses the report, by its SNR

    def apply(
        self, channel: ArrayLike | Trace, *, seed: Seed = None, avg_power: float = 1.0, noise_power: float = 1.0
    ) -> Reports:
        """The reports of a whole channel. Those of a bare array lack the axes that it lacks.

        `avg_power` and `noise_power` are the link's. They matter only to `TypeI` and `Givens`.
        """
        array = channel if isinstance(channel, Trace) else _checks.numbers("The channel", channel)
        whole = trace.as_trace(array)
        # A subclass with a `stream` of its own need not take the powers.
        powers = {"avg_power": avg_power, "noise_power": noise_power} if is_feedback(self) else {}
        report = self.stream(seed=seed, mean_gain=checked.mean_gain(whole), **powers)
        true = trace.read(whole, slice(None), slice(None))
        csit, lost = report(true)
        if np.may_share_memory(csit, true):  # or editing the reports would edit the channel
            csit = csit.copy()
        if isinstance(array, Trace) or array.ndim == 5:
            return Reports(csit, lost)
        return Reports(csit.reshape(array.shape), None if lost is None else lost[0])

    def stream(
        self, *, mean_gain: float, seed: Seed = None, avg_power: float = 1.0, noise_power: float = 1.0
    ) -> Callable[[ArrayLike], Reports]:
        """A function from each piece of a channel, in turn, to its reports.

        A piece is (link, slot, subcarrier, rx, tx) and holds every link. How the slots are cut into pieces makes no
        difference. A piece is never changed, but where its reports are exact they may share its memory.
        `mean_gain` is the mean |h|² of the whole channel.
        """
        snr = _checks.positive("avg_power", avg_power) / _checks.positive("noise_power", noise_power)
        stages = self._stages(generator(seed, "csit"), _checks.number("mean_gain", mean_gain, least=0), snr)
        stages.sort(key=lambda stage: not stage.error._only_loses)  # so that no receiver searches for a lost report

        def report(piece: ArrayLike) -> Reports:
            reports = Reports(_checked_piece(piece))
            for stage in stages:
                reports = stage.apply(reports)
            return reports

        return report

    def _stages(self, rng: np.random.Generator, mean_gain: float, snr: float) -> list[Stage]:
        """The steps behind `stream`, where `snr` is avg_power / noise_power. Most errors are one `_reporter`."""
        report = self._reporter(rng, mean_gain)

        def apply(before: Reports) -> Reports:
            csit, lost = report(before.csit)
            if before.lost is not None:
                lost = before.lost if lost is None else before.lost | lost
            return Reports(csit, lost)

        return [Stage(self, apply)]

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        """A function from a piece to its reports. To be blind to the cuts, it draws with the slot axis first."""
        if type(self).stream is Impairment.stream:
            raise NotImplementedError(f"{type(self).__name__} must define stream.")
        return self.stream(mean_gain=mean_gain, seed=rng)  # a user's own error, in a Chain


@dataclass(frozen=True, init=False)
class Chain(Impairment):
    """Several errors, each applied to the reports of the one before. A report that any of them loses is lost."""

    errors: tuple[Impairment, ...]

    def __init__(self, *errors: Impairment) -> None:
        for error in errors:
            if not isinstance(error, Impairment):
                raise ValueError(f"Each argument of Chain must be a CSIT error, such as Noise(20), not {error!r}.")
        vars(self).update(errors=errors)

    def _stages(self, rng: np.random.Generator, mean_gain: float, snr: float) -> list[Stage]:
        return [stage for error in self.errors for stage in error._stages(generator(rng, "stage"), mean_gain, snr)]


def terms(error: Impairment | None) -> list[Impairment]:
    """The single errors that make up an error, in order."""
    if isinstance(error, Chain):
        return [term for part in error.errors for term in terms(part)]
    return [] if error is None else [error]


def is_feedback(error: Impairment | None) -> bool:
    """Whether the reports pass through a codebook or Givens angles."""
    return any(term._is_feedback for term in terms(error))


def _checked_piece(value: ArrayLike) -> Block:
    piece = _checks.numbers("A piece", value)
    if piece.ndim != 5:
        raise ValueError(f"A piece must be (link, slot, subcarrier, rx, tx), not {_checks.dimensions(piece.shape)}.")
    return np.ascontiguousarray(piece, np.complex128)
