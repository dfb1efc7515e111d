"""A worker's job: the comparison of one cell, reduced to means and intervals over its repeats."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from txcov.channels.snr import snr_warning
from txcov.comparison.evaluate import evaluate
from txcov.comparison.evaluation import Evaluation
from txcov.comparison.sources import Drawn
from txcov.report.sweep_table import Measures
from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.folder import Finding


class Failure(NamedTuple):
    """Why a cell has no result. It is text, since not every exception can travel from a worker."""

    error: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        return cls(str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")


Ended = Generator[tuple[str, Finding | Failure], None, None]
"""Each cell's key and outcome, as it ends."""


def attempt(cell: Cell, threads: int = 1, progress: Callable[[float], None] = lambda done: None) -> Finding | Failure:
    cell.require_same_version()
    try:
        return measure(cell, threads, progress)
    except Exception as error:
        return Failure.of(error)


def measure(cell: Cell, threads: int, progress: Callable[[float], None]) -> Finding:
    experiment = cell.experiment()
    source, settings = experiment.source, experiment.settings
    drawn = isinstance(source, Drawn)
    passes = [
        source,
        *(replace(source, seed=source.seed + r) for r in range(1, 1 if drawn else cell.values["repeats"])),
    ]
    found = [evaluate(replace(experiment, source=each), threads=threads, progress=progress) for each in passes]
    cell.require_same_inputs()  # afterwards, since a large file is read as the run goes
    return Finding(
        policies={name: _measures(found, name, links_are_repeats=drawn) for name in experiment.policies},
        overspent=[name for name in experiment.policies if any(each.overspent(name) for each in found)],
        sampled=found[0].optimum.sampled,
        warning=snr_warning(found[0].snr_db) if settings.snr_db is None else None,
    )


def _measures(found: Sequence[Evaluation], name: str, *, links_are_repeats: bool) -> Measures:
    rates = np.array([each.outcomes[name].rate for each in found])  # (pass, link)
    powers = np.array([each.outcomes[name].power for each in found])
    rates, powers = (values.mean(axis=0 if links_are_repeats else 1) for values in (rates, powers))
    shares = [share for each in found if (share := each.share(name)) is not None]
    return Measures(
        rate=float(rates.mean()),
        rate_ci95=_half_width(rates),
        power=float(powers.mean()),
        power_ci95=_half_width(powers),
        optimum=float(np.mean([each.optimum.rate for each in found])),
        share=float(np.mean(shares)) if shares else None,
    )


def _half_width(repeats: NDArray[np.float64]) -> float | None:
    """Of Student's 95% interval for the mean. One repeat gives none."""
    count = len(repeats)
    return float(stdtrit(count - 1, 0.975) * repeats.std(ddof=1) / math.sqrt(count)) if count > 1 else None
