"""The four simulations of the paper's Section VI."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from txcov.channels.csit.errors import PaperCase
from txcov.channels.csit.impairment import Impairment
from txcov.channels.models.model import Model
from txcov.channels.models.paper import PaperContinuous, PaperPair
from txcov.comparison.options.checked import Options
from txcov.comparison.policies import policy_specs
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.one_pass import score
from txcov.report.plots.chart import Chart, Series
from txcov.report.plots.styles import POLICIES, variant

_OPTIONS = Options(avg_power=2, peak_power=3, v=100, step=0.01)


class Figure(NamedTuple):
    """`curves` gives, for each CSIT error, the label of each policy that meets it."""

    title: str
    model: Model
    delay: int
    curves: dict[Impairment | None, dict[str, str]]


FIGURES = {
    1: Figure(
        "Two channel matrices, instantaneous CSIT",
        PaperPair(),
        delay=0,
        curves={
            None: {"baseline1": "Baseline 1", "dpp": "Algorithm 1, exact CSIT"},
            PaperCase(1): {"dpp": "Algorithm 1, error case 1"},
            PaperCase(2): {"dpp": "Algorithm 1, error case 2"},
        },
    ),
    2: Figure(
        "Two channel matrices, CSIT one slot late",
        PaperPair(),
        delay=1,
        curves={
            None: {"baseline2": "Baseline 2", "gradient": "Algorithm 3, exact CSIT"},
            PaperCase(1): {"gradient": "Algorithm 3, error case 1"},
            PaperCase(2): {"gradient": "Algorithm 3, error case 2"},
        },
    ),
    3: Figure(
        "Continuous channel, instantaneous CSIT",
        PaperContinuous(),
        delay=0,
        curves={None: {"baseline3": "Baseline 3", "dpp": "Algorithm 1"}},
    ),
    4: Figure(
        "Continuous channel, CSIT one slot late",
        PaperContinuous(),
        delay=1,
        curves={None: {"baseline4": "Baseline 4", "gradient": "Algorithm 3", "uniform": "Uniform power"}},
    ),
}


def reproduce(*, slots: int, runs: int, seed: int, progress: Callable[[float], None]) -> dict[int, Chart]:
    """Each figure by its number. The curves of a figure all meet the same channels."""
    charts = {}
    for number, (title, model, delay, curves) in FIGURES.items():
        series = []
        for case, (error, labels) in enumerate(curves.items()):
            options = replace(_OPTIONS, slots=slots, links=runs, delay=delay, csit_error=error, seed=seed)
            found = score(Experiment.of(model, policy_specs(list(labels)), options))
            series += [
                Series(labels[name], outcome.rate_curve, outcome.power_curve, style=variant(POLICIES[name], case))
                for name, outcome in found.outcomes.items()
            ]
        optimum = found.optimum
        optima = {"ceiling": float(optimum.rate.mean())} if number == 3 else {}  # elsewhere it is a curve
        charts[number] = Chart(
            title, series, optima, _OPTIONS.avg_power, ["ceiling"] * optimum.sampled, runs, repeats=True
        )
        progress(number / len(FIGURES))
    return charts
