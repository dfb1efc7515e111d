"""The kinds of CSIT error."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov.channels.csit.impairment import Impairment, Reporter, Reports, terms
from txcov.channels.csit.norms import frobenius
from txcov.channels.models.model import Block
from txcov.channels.models.paper import PAIR, PRINTED_REPORTS
from txcov.channels.randomness import complex_normal


@dataclass(frozen=True)
class PhaseRounding(Impairment):
    """Round each entry's phase, taken from -180° to 180°, to a multiple of `degrees`."""

    degrees: float

    def __post_init__(self) -> None:
        _checks.number("The phase step in degrees", self.degrees, 0.001, 360)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        step = np.radians(float(self.degrees))
        most = int(np.pi / step) + 1
        phasors = np.exp(1j * step * np.arange(-most, most + 1))  # a look-up is far quicker than exp

        def report(piece: Block) -> Reports:
            with np.errstate(invalid="ignore"):  # NaN stays NaN, for `run` to refuse by its slot
                csit = phasors.take(np.rint(np.angle(piece) / step).astype(np.intp) + most, mode="clip")
                csit *= np.abs(piece)
            return Reports(csit)

        return report


@dataclass(frozen=True)
class MagnitudeRounding(Impairment):
    """Round each entry's magnitude to a multiple of `step`, which is in the channel's own units."""

    step: float

    def __post_init__(self) -> None:
        _checks.positive("The magnitude step", self.step)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        def report(piece: Block) -> Reports:
            steps = np.abs(piece) / self.step
            rounded = np.rint(steps)
            return Reports(piece * np.divide(rounded, steps, out=rounded, where=steps > 0))

        return report


@dataclass(frozen=True)
class PaperCase(Impairment):
    """Report the matrices that the paper prints as its error `case` 1 or 2. The channel must be `PaperPair`."""

    case: int

    def __post_init__(self) -> None:
        _checks.integer("The paper's error case", self.case, 1, 2)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        def report(piece: Block) -> Reports:
            which = (piece[..., 0, 0].real < 0).astype(np.intp)  # this sign tells H₂ from H₁
            if piece.shape[-2:] != (2, 2) or not (frobenius(piece - PAIR.take(which, axis=0)) < 1e-5).all():
                raise ValueError(
                    f"Error case {self.case} is defined only for the paper's two matrices (the model paper-pair), "
                    "unscaled. On other channels, phase:45 is like case 1 and magnitude:0.1,phase:90 like case 2."
                )
            return Reports(PRINTED_REPORTS[self.case].take(which, axis=0))

        return report


@dataclass(frozen=True)
class Noise(Impairment):
    """Add Gaussian estimation noise to each entry, `snr_db` below the channel's mean |h|²."""

    snr_db: float

    def __post_init__(self) -> None:
        _checks.number("The report's SNR in dB", self.snr_db, -300, 300)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        variance = mean_gain * 10 ** (-self.snr_db / 10)
        return lambda piece: Reports(_add(piece, _noise_like(piece, rng, variance)))


@dataclass(frozen=True)
class Bounded(Impairment):
    """Add to each matrix an error of Frobenius norm `delta`, in a uniformly random direction."""

    delta: float

    def __post_init__(self) -> None:
        _checks.number("The error's norm delta", self.delta, least=0)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        def report(piece: Block) -> Reports:
            error = _noise_like(piece, rng)
            error *= (self.delta / frobenius(error))[..., None, None]
            return Reports(_add(piece, error))

        return report


@dataclass(frozen=True)
class PhaseJump(Impairment):
    """Turn each report by a random phase, common to all its entries, as free-running oscillators do."""

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        def report(piece: Block) -> Reports:
            links, slots = piece.shape[:2]
            return Reports(_turned(piece, rng.random((slots, links, 1))))

        return report


@dataclass(frozen=True)
class TimingError(Impairment):
    """Give each report a Gaussian slope of phase across its subcarriers, which is zero at the middle one.

    Args:
        deviation: the slope's standard deviation in cycles a subcarrier: that of the timing error, in seconds, times
            the subcarrier spacing.
    """

    deviation: float

    def __post_init__(self) -> None:
        _checks.number("The timing error in cycles a subcarrier", self.deviation, 0, 1e6)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        def report(piece: Block) -> Reports:
            links, slots, subcarriers = piece.shape[:3]
            slopes = rng.normal(0, float(self.deviation), (slots, links, 1))
            return Reports(_turned(piece, slopes * (np.arange(subcarriers) - subcarriers // 2)))

        return report


@dataclass(frozen=True)
class Lost(Impairment):
    """Lose each report, with all its subcarriers, independently with this `probability`."""

    probability: float
    _only_loses = True

    def __post_init__(self) -> None:
        _checks.number("The probability of losing a report", self.probability, 0, 1)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        def report(piece: Block) -> Reports:
            links, slots = piece.shape[:2]
            lost = rng.random((slots, links)) < self.probability
            return Reports(piece, lost.T.copy())

        return report


@dataclass(frozen=True)
class Periodic(Impairment):
    """Report only slots 0, `period`, 2 `period`, ... The others count as lost."""

    period: int
    _only_loses = True

    def __post_init__(self) -> None:
        _checks.integer("The period of the reports in slots", self.period, most=10**15)

    def _reporter(self, rng: np.random.Generator, mean_gain: float) -> Reporter:
        elapsed = 0

        def report(piece: Block) -> Reports:
            nonlocal elapsed
            lost = np.ones(piece.shape[:2], bool)
            lost[:, -elapsed % int(self.period) :: self.period] = False
            elapsed += piece.shape[1]
            return Reports(piece, lost)

        return report


def report_snr_db(error: Impairment | None) -> float | None:
    """The SNR that all the `Noise` in an error leaves a report with, or None if it has none."""
    levels = [float(term.snr_db) for term in terms(error) if isinstance(term, Noise)]
    if not levels:
        return None
    worst = min(levels)  # taken out of the sum, so that a single level comes back exactly
    return worst - 10 * math.log10(sum(10 ** ((worst - level) / 10) for level in levels))


def _turned(piece: Block, cycles: NDArray[np.float64]) -> Block:
    """`cycles` is (slot, link, subcarrier or 1)."""
    return np.multiply(piece, np.exp(2j * np.pi * cycles.swapaxes(0, 1))[..., None, None], order="C")


def _noise_like(piece: Block, rng: np.random.Generator, variance: float = 1.0) -> Block:
    """Gaussian noise for a piece, as (slot, link, subcarrier, rx, tx)."""
    return complex_normal(rng, piece.swapaxes(0, 1).shape, variance)


def _add(piece: Block, noise: Block) -> Block:
    return np.add(piece, noise.swapaxes(0, 1), order="C")
