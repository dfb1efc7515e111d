"""What is guaranteed of each policy in a comparison, beside what it achieved."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from txcov.analysis import bounds
from txcov.channels.csit.impairment import is_feedback
from txcov.comparison.scoring.scores import Scores
from txcov.policies.auto import Auto
from txcov.policies.auto.settings import is_guarded
from txcov.policies.drift_plus_penalty import DriftPlusPenalty
from txcov.policies.projected_gradient import ProjectedGradient


class Bound(NamedTuple):
    """An upper bound on a quantity. A shortfall is the optimum's rate less the policy's, in bit/s/Hz.

    Attributes:
        theorem: where it comes from: by its number if it is the paper's.
        loose: whether the bound is so high that no policy could pass it.
        caveat: which of its assumptions this run does not meet, or may not.
    """

    quantity: Literal["shortfall", "power", "queue"]
    at_most: float
    achieved: float
    theorem: str
    loose: bool = False
    caveat: str | None = None


def bounds_of(found: Scores, label: str) -> list[Bound]:
    """Power and queue are those of the worst link, and the shortfall is a mean over links."""
    match policy := found.experiment.policies[label]:
        case Auto():
            return list(_of_auto(found, label, policy))
        case ProjectedGradient():
            return list(_of_gradient(found, label, policy))
        case DriftPlusPenalty():
            return list(_of_dpp(found, label, policy))
    return []


def _of_auto(found: Scores, label: str, policy: Auto) -> Iterator[Bound]:
    caveat = "does not cover a warm-up" if found.options.warm_up else None
    yield Bound("power", policy.avg_power, float(found.outcomes[label].power.max()), "pacing", caveat=caveat)
    _, slots, subcarriers, _, tx = found.shape
    if found.optimum.name == "best_fixed" and policy.avg_power == found.options.avg_power:
        gap = bounds.auto_gap(slots, b=found.b, avg_power=policy.avg_power, delay=policy.delay, subcarriers=subcarriers)
        also = {
            "inexact reports": found.delta > 0 or policy.report_snr_db is not None,
            "a peak above the average": policy.peak_power != policy.avg_power,
            "a link of this size": not is_guarded(subcarriers, tx, policy.delay),
        }
        yield _shortfall(found, label, gap.item(), "regret bound", _not_covered(found, also))


def _of_gradient(found: Scores, label: str, policy: ProjectedGradient) -> Iterator[Bound]:
    if found.optimum.name == "best_fixed" and policy.avg_power == found.options.avg_power:
        _, slots, subcarriers, rx, _ = found.shape
        met = {"b": found.b, "delta": found.delta, "avg_power": policy.avg_power}
        gap = bounds.fixed_gap(slots, **met, rx=rx, step=policy.step, delay=policy.delay, subcarriers=subcarriers)
        theorem = "Lemma 7" if policy.step == "inv-sqrt" else "Theorem 2"
        yield _shortfall(found, label, gap.item(), theorem, _not_covered(found))


def _of_dpp(found: Scores, label: str, policy: DriftPlusPenalty) -> Iterator[Bound]:
    slots, outcome, caveat = found.shape.slots, found.outcomes[label], _not_covered(found)
    assert outcome.queue is not None
    avg, peak = policy.avg_power, policy.peak_power
    met = {
        "b": found.b,
        "delta": found.delta,
        "avg_power": avg,
        "peak_power": peak,
        "v": policy.v,
        "queue": policy.queue,
    }
    if (avg, peak) == (found.options.avg_power, found.options.peak):  # or its theorem is about another optimum
        gap = bounds.adaptive_gap(slots, **met, tx=found.shape.tx).item()
        yield _shortfall(found, label, gap, "Theorem 1", caveat or _INDEPENDENCE[found.experiment.source.independent])
    most_power, most_queue = bounds.max_mean_power(slots, **met).item(), bounds.max_queue(**met)
    yield Bound("power", most_power, float(outcome.power.max()), "Theorem 1", most_power >= peak, caveat)
    yield Bound(
        "queue", most_queue, outcome.queue, "Lemma 4", most_queue >= policy.queue + slots * (peak - avg), caveat
    )


def _shortfall(found: Scores, label: str, gap: float, theorem: str, caveat: str | None) -> Bound:
    best = float(found.optimum.rate.mean())
    achieved = best - float(found.outcomes[label].reference_rate.mean())
    return Bound("shortfall", gap, achieved, theorem, gap >= best, caveat)


def _not_covered(found: Scores, also: Mapping[str, bool] | None = None) -> str | None:
    """What this run has that the paper's theorems leave out, and what one bound `also` does."""
    present = {
        "a radio": found.options.radio is not None,
        "5G or Wi-Fi feedback": is_feedback(found.options.csit_error),
        "lost reports": found.lost > 0,
        "a warm-up": found.options.warm_up > 0,
        **(also or {}),
    }
    outside = [what for what, there in present.items() if there]
    return f"does not cover {', nor '.join(outside)}" if outside else None


_INDEPENDENCE = {
    True: "holds on average, not on every run",
    None: "assumes independent slots, which these may not be",
    False: "assumes independent slots, which these are not",
}
