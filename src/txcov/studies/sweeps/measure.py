"""A worker's job: the comparison of one cell, reduced to means and intervals over its repeats."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from txcov.channels.snr import snr_warning
from txcov.comparison.compare import compare
from txcov.comparison.result import Comparison
from txcov.comparison.sources import Drawn
from txcov.report.sweep_table import Measures
from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.folder import Finding


def measure(cell: Cell, threads: int = 1, progress: Callable[[float], None] = lambda done: None) -> Finding:
    cell.require_same_version()
    source, settings = cell.source(), cell.settings()
    drawn = isinstance(source, Drawn)
    passes = [
        source,
        *(replace(source, seed=source.seed + r) for r in range(1, 1 if drawn else cell.values["repeats"])),
    ]
    found = [compare(each, settings, threads=threads, progress=progress) for each in passes]
    cell.require_same_inputs()  # afterwards, since a large file is read as the run goes
    return Finding(
        policies={name: _measures(found, name, links_are_repeats=drawn) for name in settings.policies},
        overspent=[name for name in settings.policies if any(each.overspent(name) for each in found)],
        sampled=found[0].optimum.sampled,
        warning=snr_warning(found[0].snr_db) if settings.snr_db is None else None,
    )


def _measures(found: Sequence[Comparison], name: str, *, links_are_repeats: bool) -> Measures:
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
