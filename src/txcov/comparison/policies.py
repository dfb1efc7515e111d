"""Policies by name, for the command line and for studies."""

import math
from collections.abc import Callable
from typing import NamedTuple

from txcov import _checks
from txcov._memory import require_memory
from txcov.analysis import baselines
from txcov.channels.models.finite import Finite
from txcov.channels.trace import Trace
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Drawn, Source
from txcov.policies.auto import Auto
from txcov.policies.base import Policy
from txcov.policies.drift_plus_penalty import DriftPlusPenalty
from txcov.policies.matrix_exponential import MatrixExponential
from txcov.policies.projected_gradient import ProjectedGradient
from txcov.policies.uniform import Uniform
from txcov.policies.water_filling import WaterFilling

SAMPLES = 100  # slots that baselines 3 and 4 learn from


class NamedPolicy(NamedTuple):
    """How to make a named policy, and the reports that it can work with."""

    make: Callable[[Settings, Source], Policy]
    instant: bool = True
    late: bool = True
    by_default: bool = True

    def suits(self, delay: int) -> bool:
        return self.late if delay else self.instant


def _baseline1(s: Settings, source: Source) -> Policy:
    model, noise = _finite(source), s.noise_for(source.mean_gain)
    return baselines.known_adaptive(
        model.matrices, s.avg_power, s.peak, probabilities=model.probabilities, noise_power=noise
    )


def _baseline2(s: Settings, source: Source) -> Policy:
    model, noise = _finite(source), s.noise_for(source.mean_gain)
    return baselines.known_fixed(model.matrices, s.avg_power, probabilities=model.probabilities, noise_power=noise)


def _baseline3(s: Settings, source: Source) -> Policy:
    samples, noise = _samples(source), s.noise_for(source.mean_gain)
    return baselines.sampled_adaptive(samples, s.avg_power, s.peak, count_sampling=s.count_sampling, noise_power=noise)


def _baseline4(s: Settings, source: Source) -> Policy:
    samples, noise = _samples(source), s.noise_for(source.mean_gain)
    return baselines.sampled_fixed(samples, s.avg_power, count_sampling=s.count_sampling, noise_power=noise)


NAMED_POLICIES = {
    "auto": NamedPolicy(lambda s, _: Auto(s.avg_power, s.peak, s.delay)),
    "dpp": NamedPolicy(lambda s, _: DriftPlusPenalty(s.avg_power, s.peak, s.v), late=False),
    "gradient": NamedPolicy(lambda s, _: ProjectedGradient(s.avg_power, s.step, s.delay), instant=False),
    "mxl": NamedPolicy(lambda s, _: MatrixExponential(s.avg_power, delay=s.delay), instant=False),
    "waterfill": NamedPolicy(lambda s, _: WaterFilling(s.avg_power, s.delay)),
    "uniform": NamedPolicy(lambda s, _: Uniform(s.avg_power)),
    "baseline1": NamedPolicy(_baseline1, late=False, by_default=False),
    "baseline2": NamedPolicy(_baseline2, by_default=False),
    "baseline3": NamedPolicy(_baseline3, late=False, by_default=False),
    "baseline4": NamedPolicy(_baseline4, by_default=False),
}


def policy_names(settings: Settings) -> list[str]:
    """Those that the settings name, if they suit the delay; or else all that do, except the baselines."""
    suitable = [name for name, named in NAMED_POLICIES.items() if named.suits(settings.delay)]
    usual = [name for name in suitable if NAMED_POLICIES[name].by_default]
    for name in settings.policies:
        if _checks.choice("policy", name, NAMED_POLICIES) not in suitable:
            needs = "instantaneous reports (a delay of 0)" if settings.delay else "late reports (a delay of 1 or more)"
            raise ValueError(
                f"The policy {name} needs {needs}. With a delay of {settings.delay}, choose from {', '.join(usual)}."
            )
    return list(dict.fromkeys(settings.policies)) or usual


def make_policies(settings: Settings, source: Source) -> dict[str, Policy]:
    return {name: NAMED_POLICIES[name].make(settings, source) for name in policy_names(settings)}


def _finite(source: Source) -> Finite:
    if isinstance(source, Drawn) and isinstance(source.model, Finite):
        return source.model
    raise ValueError(
        "baseline1 and baseline2 know the channel's distribution, so they need a finite model such as paper-pair. "
        "On other channels, baseline3 and baseline4 learn it from samples."
    )


def _samples(source: Source) -> Trace:
    links, _, subcarriers, rx, tx = source.shape
    require_memory("Learning from samples", 4 * 16 * math.prod((links, SAMPLES, subcarriers, max(rx, tx), tx)))
    return Trace(source.samples(SAMPLES))
