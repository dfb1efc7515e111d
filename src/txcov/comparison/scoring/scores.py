"""What a comparison of policies finds. Rates are in bit/s/Hz."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from txcov.analysis.running import Curve
from txcov.channels.shape import Shape
from txcov.comparison.options.checked import Options
from txcov.comparison.scoring.experiment import Experiment
from txcov.report.saved import Slots
from txcov.report.tables import EXACT_DB

Reals = NDArray[np.float64]

_ROUNDING = 1e-9
_FAR_APART = 1.005  # an upper bound over its rate


@dataclass(frozen=True, eq=False)
class Reference:
    """An optimum on the slots that the policies met or, if `sampled`, on a random part of them.

    Attributes:
        rate: for each link of the sample. The true optimum lies between this and `upper_bound`.
        links: which links those are.
        slots: how many of each such link's slots it was found on.
    """

    name: Literal["best_adaptive", "best_fixed"]
    rate: Reals
    upper_bound: Reals
    links: NDArray[np.int64]
    slots: int
    sampled: bool

    @property
    def far_apart(self) -> bool:
        """Whether the rate and the upper bound leave the optimum in doubt."""
        return bool(self.upper_bound.mean() > _FAR_APART * self.rate.mean() + _ROUNDING)


@dataclass(frozen=True, eq=False)
class Goodput:
    """What arrives on each link by the rateless scheme, and by coding each slot at the rate that the report gives."""

    rateless: Reals
    rate_loss: Reals
    unfinished: Reals
    messages: Reals
    message_slots: Reals  # that the decoded messages took together
    from_report: Reals


@dataclass(frozen=True, eq=False)
class Delivery:
    """What a code got through on each link, as means over the slots.

    Attributes:
        best_delivered: with the same precoders, and the best MCS for each slot.
        sent, lost: blocks.
    """

    delivered: Reals
    best_delivered: Reals
    sent: Reals
    lost: Reals
    layers: Reals

    def per_block(self, values: Reals) -> float | None:
        return float(values.sum() / self.sent.sum()) if self.sent.any() else None


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one policy did.

    Attributes:
        rate, power: each link's mean.
        reference_rate, reference_power: the same, on the links and slots of the `Reference`.
        rate_curve, rate_quantiles: of the rate or, under a code, of what was delivered.
        queue: the highest that it got, for a policy that has one.
        weights: the mean of each, for a policy that has them.
        extra_streams: whether it was seen to send more streams than there are receive antennas.
        record: every slot, of the fields that were asked for.
        nmse: Σ|H - forecast|² / Σ|H|², for a policy that goes by a forecast or by the newest report.
    """

    rate: Reals
    power: Reals
    reference_rate: Reals
    reference_power: Reals
    rate_curve: Curve
    power_curve: Curve
    rate_quantiles: Reals
    queue: float | None
    weights: Mapping[str, float]
    extra_streams: bool
    goodput: Goodput | None
    record: Slots
    nmse: float | None = None
    delivery: Delivery | None = None

    @property
    def nmse_db(self) -> float | None:
        return None if self.nmse is None else 10 * math.log10(max(self.nmse, 10 ** (EXACT_DB / 10)))


@dataclass(frozen=True, eq=False)
class Scores:
    """An experiment's policies on the same channels and reports.

    Attributes:
        b, delta: the largest Frobenius norms of a channel matrix and of a report's error, with unit noise.
        lost: the share of the scored slots whose report never arrived.
        ceiling: best_adaptive.
        optimum: the same at a delay of 0, and otherwise best_fixed.
        warnings: about the input, as opposed to the outcomes.
        first_report: the first slot of each link whose report was not lost.
    """

    experiment: Experiment
    noise_power: float
    snr_db: float
    b: float
    delta: float
    lost: float
    ceiling: Reference
    optimum: Reference
    outcomes: Mapping[str, Outcome]
    warnings: list[str]
    first_report: NDArray[np.int64] | int = 0

    @property
    def options(self) -> Options:
        return self.experiment.options

    @property
    def shape(self) -> Shape:
        return self.experiment.source.shape

    def share(self, label: str) -> float | None:
        """A policy's rate over the optimum's, on the same slots. None if the optimum is zero."""
        best = self.optimum.rate.mean()
        return float(self.outcomes[label].reference_rate.mean() / best) if best > 0 else None

    def share_of_ceiling(self, label: str) -> float | None:
        """A policy's rate over the ceiling's upper bound, on the same slots. Only overspending takes it above 1.

        A policy that keeps to the budget may by chance spend more on a sample. The ceiling is concave in the budget,
        so raised by the same ratio it is still an upper bound.
        """
        outcome, ceiling = self.outcomes[label], self.ceiling
        allowed = np.maximum(outcome.power[ceiling.links], self.options.avg_power)
        most = np.mean(ceiling.upper_bound * np.maximum(outcome.reference_power / allowed, 1))
        return float(outcome.reference_rate.mean() / most) if ceiling.rate.any() else None

    def overspent(self, label: str) -> bool:
        """Whether a policy's mean power is above the budget on any link."""
        return bool(self.outcomes[label].power.max() > self.options.avg_power * (1 + _ROUNDING))
