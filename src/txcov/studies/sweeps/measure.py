"""A worker's job: the comparison of one cell, reduced to means and intervals over its links or repeats."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from txcov.comparison.results.notes import notes_on_cell, warnings_on_input
from txcov.comparison.scoring.one_pass import score
from txcov.comparison.scoring.scores import Scores
from txcov.comparison.sources import Drawn
from txcov.comparison.user_code import user_traceback
from txcov.report.sweep_table import Measures
from txcov.studies.sweeps.cell import Cell
from txcov.studies.sweeps.folder import Finding


class Failure(NamedTuple):
    """Why a cell has no result, with the `traceback` if it was in the user's code. Text can travel from any worker."""

    error: str
    traceback: str | None = None

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        own = user_traceback(error)
        kind = "" if isinstance(error, ValueError) and not own else f"{type(error).__name__}: "
        message, notes = kind + str(error), getattr(error, "__notes__", ())
        return cls(" ".join([message.rstrip(".") + ".", *notes]) if notes else message, own)


Ended = Generator[tuple[str, Finding | Failure], None, None]
"""Each cell's key and outcome, as it ends."""


def attempt(cell: Cell, threads: int = 1, progress: Callable[[float], None] = lambda done: None) -> Finding | Failure:
    cell.require_same_version()
    try:
        return measure(cell, threads, progress)
    except (Exception, SystemExit) as error:  # a policy's sys.exit() must not end a worker
        return Failure.of(error)


def measure(cell: Cell, threads: int, progress: Callable[[float], None]) -> Finding:
    experiment = cell.experiment()
    source = experiment.source
    drawn = isinstance(source, Drawn)
    passes = [source, *(replace(source, seed=source.seed + r) for r in range(1, 1 if drawn else cell.repeats))]
    found = [score(replace(experiment, source=each), threads=threads, progress=progress) for each in passes]
    cell.require_same_files()  # afterwards, since a large file is read as the run goes
    return Finding(
        policies={
            label: _measures(found, label, over_links=drawn or source.shape.links > 1) for label in cell.policies
        },
        overspent=[label for label in cell.policies if any(each.overspent(label) for each in found)],
        sampled=found[0].optimum.sampled,
        far_apart=found[0].ceiling.far_apart,
        notes=list(notes_on_cell(found[0])),
        warnings=list(warnings_on_input(found[0])),
    )


def _measures(found: Sequence[Scores], label: str, *, over_links: bool) -> Measures:
    """The intervals are `over_links`, or else over the passes."""
    outcomes = [each.outcomes[label] for each in found]

    def with_interval(name: str, values: Sequence[NDArray[np.float64]]) -> dict[str, Any]:
        draws = np.mean(values, axis=0 if over_links else 1)  # of (pass, link)
        return {name: float(draws.mean()), f"{name}_ci95": _half_width(draws)}

    coded = {}
    if deliveries := [each.delivery for each in outcomes if each.delivery]:
        coded = with_interval("delivered", [each.delivered for each in deliveries])
        coded["bler"] = _mean(each.per_block(each.lost) for each in deliveries)
        coded["layers"] = _mean(each.per_block(each.layers) for each in deliveries)
        coded["best_delivered"] = float(np.mean([each.best_delivered for each in deliveries]))
    return Measures(
        **with_interval("rate", [each.rate for each in outcomes]),
        **with_interval("power", [each.power for each in outcomes]),
        **coded,
        optimum=float(np.mean([each.optimum.rate for each in found])),
        share=_mean(each.share(label) for each in found),
        ceiling=float(np.mean([each.ceiling.upper_bound for each in found])),
        share_of_ceiling=_mean(each.share_of_ceiling(label) for each in found),
        nmse_db=_mean(each.nmse_db for each in outcomes),
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _half_width(repeats: NDArray[np.float64]) -> float | None:
    """Of Student's 95% interval for the mean. One repeat gives none."""
    count = len(repeats)
    return float(stdtrit(count - 1, 0.975) * repeats.std(ddof=1) / math.sqrt(count)) if count > 1 else None
