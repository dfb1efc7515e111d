"""One policy's part in a comparison: it runs on each tile, and keeps the totals."""

import math
from collections import defaultdict
from collections.abc import Collection
from functools import partial

import numpy as np

from txcov.analysis.quantiles import Quantiles
from txcov.analysis.running import RunningMean
from txcov.channels.csit.errors import PhaseJump, TimingError
from txcov.channels.csit.impairment import is_feedback, terms
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.extra_streams import ExtraStreams
from txcov.comparison.scoring.goodput import GoodputMeter
from txcov.comparison.scoring.optima import OptimumSlots
from txcov.comparison.scoring.scores import Delivery, Outcome, Reals
from txcov.comparison.sources import Tile
from txcov.engine.result import Result
from txcov.engine.runner import Runner
from txcov.link.radio import Radio
from txcov.policies.base import Group
from txcov.policies.custom import Custom
from txcov.policies.follow import Follow
from txcov.policies.forecasts import Forecasts
from txcov.report.saved import Slots


class PolicyRun:
    """`keep` names the saved fields for which every slot is recorded."""

    def __init__(
        self,
        label: str,
        experiment: Experiment,
        sample: OptimumSlots,
        *,
        keep: Collection[str],
        noise_power: float,
        threads: int,
    ) -> None:
        options, shape, policy = experiment.options, experiment.source.shape, experiment.policies[label]
        self._label, self._shape, self._sample, self._radio = label, shape, sample, options.radio
        self._code, self._warm_up, self._scored = options.coding, options.warm_up, experiment.scored[:2]
        self.is_users = isinstance(policy, Custom)
        self._extra_streams = ExtraStreams(shape)
        self._runner_for = partial(
            Runner,
            policy,
            noise_power=noise_power,
            threads=threads,
            slots=shape.slots,
            seed=experiment.source.seed,
            watcher=self._extra_streams.look,
            coherent=not any(isinstance(error, PhaseJump | TimingError) for error in terms(options.csit_error)),
        )

        bits, delay = options.message_bits, max(options.delay, policy.delay)
        self._meter = None if bits is None else GoodputMeter(experiment, bits, delay, noise_power)
        own_columns = self._radio is not None or isinstance(policy, Follow | Custom)
        streams = (self._radio or Radio())._streams(shape.rx, shape.tx) if own_columns else 0
        self._record = record = Slots.blank(shape, keep, streams)
        self._keep_covariance = record.covariance is not None or (bits is not None and self._radio is None)
        self._keep_precoder = record.precoder is not None or (bits is not None and self._radio is not None)

        self._rate, self._power = RunningMean(*self._scored), RunningMean(*self._scored)
        self._delivered, self._blocks = RunningMean(*self._scored), np.zeros((4, shape.links))
        self._quantiles = Quantiles()
        self._sample_rate, self._sample_power = np.empty((2, *sample.shape[:2]))
        # A codeword is no estimate of the channel, so on feedback only the user's own forecasts are scored.
        self._scores_forecasts = not is_feedback(options.csit_error) or isinstance(policy, Custom | Forecasts)
        self._goes_by_channel, self._squared_error, self._energy = False, 0.0, 0.0
        self._queue: float | None = None
        self._weights: dict[str, float] = defaultdict(float)

    def feed(self, tile: Tile) -> None:
        errors = np.zeros((*tile.piece.channel.shape[:2], 2))
        try:
            result = self._run(tile, errors if self._scores_forecasts else None)
        except Exception as error:
            if self.is_users:
                error.add_note(f"The policy is {self._label}.")
            raise
        if result.queue is not None:
            self._queue = float(result.queue.max(initial=self._queue or 0.0))
        if self._meter:
            self._meter.add(tile, result)
        for name, kept in self._record._asdict().items():
            if kept is not None:
                kept[tile.links, tile.slots] = getattr(result, name)
        if scored := tile.after(self._warm_up):
            self._add(scored, result, errors)

    def _add(self, scored: Tile, result: Result, errors: Reals) -> None:
        """Count the last slots of a result, which are those of `scored`."""
        links, slots, _ = scored
        last = np.s_[:, slots.start - slots.stop :]
        rate, power = result.rate[last], result.power[last]
        self._rate.add(links, slots, rate)
        self._power.add(links, slots, power)
        self._quantiles.add(self._add_blocks(scored, result) if self._code else rate)
        self._sample.copy(scored, rate, self._sample_rate)
        self._sample.copy(scored, power, self._sample_power)
        self._squared_error += float(errors[last][..., 0].sum())
        self._energy += float(errors[last][..., 1].sum())
        for name, weight in (result.weights or {}).items():
            self._weights[name] += float(weight[last].sum()) / math.prod(self._scored)

    def _add_blocks(self, scored: Tile, result: Result) -> Reals:
        """Returns what they delivered."""
        links, slots, _ = scored
        names = "delivered", "best_delivered", "layers"
        delivered, best, layers = (getattr(result, name)[:, slots.start - slots.stop :] for name in names)
        self._delivered.add(links, slots, delivered)
        self._blocks[:, links] += np.sum([best, layers > 0, (layers > 0) & (delivered == 0), layers], axis=-1)
        return delivered

    def _run(self, tile: Tile, errors: Reals | None) -> Result:
        links, slots, piece = tile
        if slots.start == 0:
            self._runner = self._runner_for(
                Group(links.start, links.stop - links.start, *self._shape[2:], self._radio, self._code)
            )
        result = self._runner.feed(
            piece, keep_covariance=self._keep_covariance, keep_precoder=self._keep_precoder, errors=errors
        )
        self._goes_by_channel |= self._runner.goes_by_channel
        if slots.stop == self._shape.slots:
            del self._runner  # with a long delay its state is large, and the next group's must not come on top of it
        return result

    def outcome(self) -> Outcome:
        return Outcome(
            rate=self._rate.by_link(),
            power=self._power.by_link(),
            reference_rate=self._sample_rate.mean(axis=1),
            reference_power=self._sample_power.mean(axis=1),
            rate_curve=(self._delivered if self._code else self._rate).curve(),
            power_curve=self._power.curve(),
            rate_quantiles=self._quantiles.values(),
            queue=self._queue,
            weights=dict(self._weights),
            extra_streams=self._extra_streams.found,
            goodput=self._meter.goodput if self._meter else None,
            record=self._record,
            delivery=Delivery(self._delivered.by_link(), *self._blocks / self._scored[1]) if self._code else None,
            nmse=self._squared_error / self._energy if self._goes_by_channel and self._energy else None,
        )
