"""One policy's part in a comparison: it runs on each tile, and keeps the totals."""

from collections import defaultdict
from functools import partial
from typing import Literal

import numpy as np

from txcov.analysis.quantiles import Quantiles
from txcov.analysis.running import RunningMean
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.extra_streams import ExtraStreams
from txcov.comparison.scoring.goodput import GoodputMeter
from txcov.comparison.scoring.optima import OptimumSlots
from txcov.comparison.scoring.scores import Outcome
from txcov.comparison.sources import Tile
from txcov.engine.result import Result
from txcov.engine.runner import Runner
from txcov.policies.base import Group
from txcov.policies.custom import Custom
from txcov.policies.follow import Follow
from txcov.policies.radio import Radio
from txcov.report.saved import Slots

Keep = Literal["means", "slots", "covariances"]
"""What to keep: only the means; each slot's rate and power; or its covariance as well."""


class PolicyRun:
    def __init__(
        self, label: str, experiment: Experiment, sample: OptimumSlots, *, keep: Keep, noise_power: float, threads: int
    ) -> None:
        options, shape, policy = experiment.options, experiment.source.shape, experiment.policies[label]
        self._label, self._shape, self._sample, self._radio = label, shape, sample, options.radio
        self.is_users = isinstance(policy, Custom)
        self._extra_streams = ExtraStreams(shape)
        self._runner_for = partial(
            Runner,
            policy,
            noise_power=noise_power,
            threads=threads,
            slots=shape.slots,
            watcher=self._extra_streams.look,
        )

        bits, delay = options.message_bits, max(options.delay, policy.delay)
        self._meter = None if bits is None else GoodputMeter(shape, bits, delay, noise_power, self._radio)
        own_columns = keep == "covariances" and (self._radio is not None or isinstance(policy, Follow))
        streams = (self._radio or Radio())._streams(shape.rx, shape.tx) if own_columns else 0
        self._record = None if keep == "means" else Slots.blank(shape, keep == "covariances", streams)
        self._keep_covariance = keep == "covariances" or (bits is not None and self._radio is None)
        self._keep_precoder = own_columns or (bits is not None and self._radio is not None)

        self._rate, self._power = RunningMean(*shape[:2]), RunningMean(*shape[:2])
        self._quantiles = Quantiles()
        self._sample_rate, self._sample_power = np.empty((2, *sample.shape[:2]))
        self._queue: float | None = None
        self._weights: dict[str, float] = defaultdict(float)

    def feed(self, tile: Tile) -> None:
        links, slots, _ = tile
        try:
            result = self._run(tile)
        except Exception as error:
            if self.is_users:
                error.add_note(f"The policy is {self._label}.")
            raise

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
            for name, kept in self._record._asdict().items():
                if kept is not None:
                    kept[links, slots] = getattr(result, name)

    def _run(self, tile: Tile) -> Result:
        links, slots, piece = tile
        if slots.start == 0:
            self._runner = self._runner_for(Group(links.start, links.stop - links.start, *self._shape[2:], self._radio))
        result = self._runner.feed(piece, keep_covariance=self._keep_covariance, keep_precoder=self._keep_precoder)
        if slots.stop == self._shape.slots:
            del self._runner  # with a long delay its state is large, and the next group's must not come on top of it
        return result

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
            extra_streams=self._extra_streams.found,
            goodput=self._meter.goodput if self._meter else None,
            record=self._record,
        )
