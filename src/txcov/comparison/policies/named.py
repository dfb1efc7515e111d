"""txcov's own policies by name, made from a comparison's options."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from txcov._memory import require_memory
from txcov.analysis import baselines
from txcov.channels.axes import BARE, WHOLE
from txcov.channels.csit.impairment import is_feedback
from txcov.channels.models.finite import Finite
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace
from txcov.comparison.options.checked import Options
from txcov.comparison.sources import Drawn, Source
from txcov.policies.auto import Auto
from txcov.policies.base import Policy
from txcov.policies.drift_plus_penalty import DriftPlusPenalty
from txcov.policies.follow import Follow
from txcov.policies.matrix_exponential import MatrixExponential
from txcov.policies.projected_gradient import ProjectedGradient
from txcov.policies.uniform import Uniform
from txcov.policies.water_filling import WaterFilling

SAMPLES = 100  # slots that baselines 3 and 4 learn from

_CUBIC = ("gradient", "mxl")
_LARGE_ARRAY = 32  # transmit antennas
_MOST_WORK = 10**9  # about a minute of one core


class NamedPolicy(NamedTuple):
    """How to make a named policy, the reports that it can work with, and whether it is compared by default."""

    make: Callable[[Options, Source], Policy]
    instant: bool = True
    late: bool = True
    usual: Callable[[Options], bool] = lambda options: True

    def suits(self, delay: int) -> bool:
        return self.late if delay else self.instant


def _never(_: Options) -> bool:
    return False


def _baseline1(s: Options, source: Source) -> Policy:
    model, noise = _finite(source), s.noise_for(source.mean_gain)
    return baselines.known_adaptive(
        _matrices(model), s.avg_power, s.peak, probabilities=model.probabilities, noise_power=noise
    )


def _baseline2(s: Options, source: Source) -> Policy:
    model, noise = _finite(source), s.noise_for(source.mean_gain)
    return baselines.known_fixed(_matrices(model), s.avg_power, probabilities=model.probabilities, noise_power=noise)


def _baseline3(s: Options, source: Source) -> Policy:
    samples, noise = _samples(source), s.noise_for(source.mean_gain)
    return baselines.sampled_adaptive(samples, s.avg_power, s.peak, count_sampling=s.count_sampling, noise_power=noise)


def _baseline4(s: Options, source: Source) -> Policy:
    samples, noise = _samples(source), s.noise_for(source.mean_gain)
    return baselines.sampled_fixed(samples, s.avg_power, count_sampling=s.count_sampling, noise_power=noise)


NAMED_POLICIES = {
    "auto": NamedPolicy(lambda s, _: Auto(s.avg_power, s.peak, s.delay, report_snr_db=s.report_snr)),
    "dpp": NamedPolicy(lambda s, _: DriftPlusPenalty(s.avg_power, s.peak, s.v), late=False),
    "gradient": NamedPolicy(lambda s, _: ProjectedGradient(s.avg_power, s.step, s.delay), instant=False),
    "mxl": NamedPolicy(lambda s, _: MatrixExponential(s.avg_power, delay=s.delay), instant=False),
    "waterfill": NamedPolicy(lambda s, _: WaterFilling(s.avg_power, s.delay)),
    "follow": NamedPolicy(lambda s, _: Follow(s.avg_power, s.delay), usual=lambda s: is_feedback(s.csit_error)),
    "uniform": NamedPolicy(lambda s, _: Uniform(s.avg_power)),
    "baseline1": NamedPolicy(_baseline1, late=False, usual=_never),
    "baseline2": NamedPolicy(_baseline2, usual=_never),
    "baseline3": NamedPolicy(_baseline3, late=False, usual=_never),
    "baseline4": NamedPolicy(_baseline4, usual=_never),
}


def default_names(options: Options) -> list[str]:
    """Those that are compared when none is named."""
    return [name for name, named in NAMED_POLICIES.items() if named.suits(options.delay) and named.usual(options)]


def slow_defaults(names: Sequence[str], shape: Shape) -> str | None:
    """Advice if some of the default policies will keep the user waiting, since each slot costs them about tx³."""
    slow = [name for name in names if name in _CUBIC]
    work = shape.links * shape.slots * shape.subcarriers * shape.tx**3
    if not slow or shape.tx < _LARGE_ARRAY or work <= _MOST_WORK:
        return None
    return (
        f"{' and '.join(slow)} are slow with {shape.tx} transmit antennas, and will take most of the time. "
        f"To leave them out, use --policy {','.join(name for name in names if name not in slow)}."
    )


def _finite(source: Source) -> Finite:
    if isinstance(source, Drawn) and isinstance(source.model, Finite):
        return source.model
    raise ValueError(
        "baseline1 and baseline2 know the channel's distribution, so they need a finite model such as paper-pair. "
        "On other channels, baseline3 and baseline4 learn it from samples."
    )


def _matrices(model: Finite) -> Trace:
    return Trace(model.matrices, ",".join(BARE[model.matrices.ndim]))


def _samples(source: Source) -> Trace:
    links, _, subcarriers, rx, tx = source.shape
    require_memory("Learning from samples", 4 * 16 * math.prod((links, SAMPLES, subcarriers, max(rx, tx), tx)))
    return Trace(source.samples(SAMPLES), WHOLE)
