"""One policy's part in a comparison: it runs on each tile, and keeps the totals."""

from collections import defaultdict
from typing import Literal

import numpy as np

from txcov.analysis.quantiles import Quantiles
from txcov.analysis.running import RunningMean
from txcov.channels.shape import Shape
from txcov.comparison.evaluation import Outcome
from txcov.comparison.goodput import GoodputMeter
from txcov.comparison.optima import OptimumSlots
from txcov.comparison.sources import Tile
from txcov.engine.result import Result
from txcov.engine.runner import Runner
from txcov.policies.base import Group, Policy

Keep = Literal["means", "slots", "covariances"]
"""What to keep: only the means; each slot's rate and power; or its covariance as well."""


class Totals:
    def __init__(
        self,
        policy: Policy,
        shape: Shape,
        sample: OptimumSlots,
        meter: GoodputMeter | None,
        *,
        keep: Keep,
        noise_power: float,
        threads: int,
    ) -> None:
        self._policy, self._shape, self._sample, self._meter = policy, shape, sample, meter
        self._noise_power, self._threads = noise_power, threads
        self._needs_covariance = keep == "covariances" or meter is not None
        self._rate, self._power = RunningMean(*shape[:2]), RunningMean(*shape[:2])
        self._quantiles = Quantiles()
        self._sample_rate, self._sample_power = np.empty((2, *sample.shape[:2]))
        self._queue: float | None = None
        self._weights: dict[str, float] = defaultdict(float)
        self._record = _blank_record(shape, keep)

    def feed(self, tile: Tile) -> None:
        links, slots, piece = tile
        if slots.start == 0:
            group = Group(links.start, links.stop - links.start, *self._shape[2:])
            self._runner = Runner(self._policy, group, noise_power=self._noise_power, threads=self._threads)
        result = self._runner.feed(piece, keep_covariance=self._needs_covariance)
        if slots.stop == self._shape.slots:
            del self._runner  # with a long delay its state is large, and the next group's must not come on top of it

        self._rate.add(links, slots, result.rate)
        self._power.add(links, slots, result.power)
        self._quantiles.add(result.rate)
        self._sample.copy(tile, result.rate, self._sample_rate)
        self._sample.copy(tile, result.power, self._sample_power)
        if result.queue is not None:
            self._queue = float(result.queue.max(initial=self._queue or 0.0))
        for name, weight in (result.weights or {}).items():
            self._weights[name] += float(weight.sum()) / (self._shape.links * self._shape.slots)
        if self._meter:
            self._meter.add(tile, result)
        if self._record:
            self._record.rate[links, slots], self._record.power[links, slots] = result.rate, result.power
            if self._record.covariance is not None:
                self._record.covariance[links, slots] = result.covariance

    def outcome(self) -> Outcome:
        return Outcome(
            rate=self._rate.by_link(),
            power=self._power.by_link(),
            reference_rate=self._sample_rate.mean(axis=1),
            reference_power=self._sample_power.mean(axis=1),
            rate_curve=self._rate.curve(),
            power_curve=self._power.curve(),
            rate_quantiles=self._quantiles.values(),
            queue=self._queue,
            weights=dict(self._weights),
            goodput=self._meter.goodput if self._meter else None,
            record=self._record,
        )


def _blank_record(shape: Shape, keep: Keep) -> Result | None:
    if keep == "means":
        return None
    covariance = np.empty(shape._replace(rx=shape.tx), np.complex128) if keep == "covariances" else None
    return Result(np.empty(shape[:2]), np.empty(shape[:2]), covariance)
