"""What a comparison of policies finds. Rates are in bit/s/Hz."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from txcov.analysis.running import Curve
from txcov.channels.shape import Shape
from txcov.comparison.settings import Settings
from txcov.engine.result import Result

Reals = NDArray[np.float64]

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Reference:
    """The optimum that applies, on the slots that the policies met or, if `sampled`, on a random part of them.

    Attributes:
        rate: for each link of the sample. The true optimum lies between this and `upper_bound`.
        slots: how many of each such link's slots it was found on.
    """

    name: Literal["best_adaptive", "best_fixed"]
    rate: Reals
    upper_bound: Reals
    slots: int
    sampled: bool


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
class Outcome:
    """How one policy did.

    Attributes:
        rate, power: each link's mean.
        reference_rate: its mean on the links and slots of the `Reference`, link by link.
        queue: the highest that it got, for a policy that has one.
        weights: each candidate's mean share, for a policy that has them.
        record: every slot, if that was asked for.
    """

    rate: Reals
    power: Reals
    reference_rate: Reals
    rate_curve: Curve
    power_curve: Curve
    rate_quantiles: Reals
    queue: float | None
    weights: Mapping[str, float]
    goodput: Goodput | None
    record: Result | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several policies on the same channels and reports.

    Attributes:
        independent: whether the slots are independent and identically distributed; None if that is not known.
        b, delta: the largest Frobenius norms of a channel matrix and of a report's error, with unit noise.
        lost: the share of reports that never arrived.
    """

    settings: Settings
    shape: Shape
    independent: bool | None
    noise_power: float
    snr_db: float
    b: float
    delta: float
    lost: float
    optimum: Reference
    outcomes: Mapping[str, Outcome]

    def share(self, name: str) -> float | None:
        """A policy's rate over the optimum's, on the same slots. None if the optimum is zero."""
        best = self.optimum.rate.mean()
        return float(self.outcomes[name].reference_rate.mean() / best) if best > 0 else None

    def overspent(self, name: str) -> bool:
        """Whether a policy's mean power is above the budget on any link."""
        return bool(self.outcomes[name].power.max() > self.settings.avg_power * (1 + _ROUNDING))
