"""One pass of a source through several policies, beside the optima."""

import math
from collections.abc import Callable, Collection

import numpy as np

from txcov._memory import require_memory
from txcov._warnings import collecting
from txcov.channels.axes import WHOLE
from txcov.channels.csit.norms import norms
from txcov.channels.shape import Shape
from txcov.channels.trace import Trace
from txcov.comparison.options.checked import Options
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.feeding import Feeder
from txcov.comparison.scoring.optima import OptimumSlots
from txcov.comparison.scoring.policy_run import PolicyRun
from txcov.comparison.scoring.scores import Scores
from txcov.comparison.sources import Tile
from txcov.engine.doubts import doubts
from txcov.engine.runner import runner_bytes
from txcov.policies.base import Group
from txcov.simd.threads import default_threads


def score(
    experiment: Experiment,
    *,
    keep: Collection[str] = (),
    threads: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Scores:
    """Memory does not grow with the slots, but for the saved fields to `keep` of each.

    The result does not depend on `threads`. `progress` is told the share of the work that is done.
    """
    source, options, policies = experiment.source, experiment.options, experiment.policies
    shape, threads = source.shape, threads or default_threads()
    noise_power = options.noise_for(source.mean_gain)
    _require_room(experiment)
    sample, met = OptimumSlots(experiment.scored, source.seed), _Met(shape, options.warm_up)
    runs = {
        label: PolicyRun(label, experiment, sample, keep=keep, noise_power=noise_power, threads=threads)
        for label in policies
    }
    ours = [each for each in runs.values() if not each.is_users]
    sampled_channel, done = np.empty(sample.shape, np.complex128), 0

    def count(tile: Tile) -> None:
        nonlocal done
        done += tile.piece.channel.size
        progress(done / math.prod(shape))

    progress(0.0)
    with collecting() as warnings, Feeder(ours, threads, count) as feeder:
        for tile in source.tiles(options.avg_power, noise_power):
            met.add(tile)
            if scored := tile.after(options.warm_up):
                sample.copy(scored, scored.piece.channel, sampled_channel)
            for each in runs.values():
                if each.is_users:  # on the caller's thread and in order, for a debugger's sake and a global seed's
                    each.feed(tile)
            feeder.feed(tile)
        ceiling, optimum = sample.optima(sampled_channel, options, noise_power)
        feeder.finish()

    group, gain = Group(0, shape.links, *shape[2:], options.radio, options.coding), source.mean_gain / noise_power
    warnings += (text for policy in policies.values() for text in doubts(policy, group, noise_power, gain))
    b, delta = (met.largest / math.sqrt(noise_power)).tolist()
    return Scores(
        experiment=experiment,
        noise_power=noise_power,
        snr_db=_snr_db(options, source.mean_gain, noise_power),
        b=b,
        delta=delta,
        lost=met.lost / math.prod(experiment.scored[:2]),
        first_report=met.first_report,
        ceiling=ceiling,
        optimum=optimum,
        outcomes={label: each.outcome() for label, each in runs.items()},
        warnings=list(dict.fromkeys([*source.warnings, *experiment.warnings, *warnings])),
    )


class _Met:
    """What the channel and its reports were like, as `Scores` tells it."""

    def __init__(self, shape: Shape, warm_up: int) -> None:
        self._slots, self._warm_up = shape.slots, warm_up
        self.largest, self.lost, self.first_report = np.zeros(2), 0, np.full(shape.links, shape.slots)

    def add(self, tile: Tile) -> None:
        links, slots, (channel, csit, lost) = tile
        self.largest = np.maximum(self.largest, norms(Trace(channel, WHOLE), csit, lost))
        first = 0 if lost is None else np.where(lost.all(axis=1), self._slots, lost.argmin(axis=1))
        self.first_report[links] = np.minimum(self.first_report[links], slots.start + first)
        if lost is not None:
            self.lost += int(lost[:, max(self._warm_up - slots.start, 0) :].sum())


def _require_room(experiment: Experiment) -> None:
    """The policies run side by side, on one group of links at a time."""
    shape, policies = experiment.source.shape, experiment.policies.values()
    means = 64 * shape.links * len(policies)
    require_memory(f"Keeping the means of {shape.links:,} links", means)
    group = Group(0, experiment.source.links_at_once, *shape[2:], experiment.options.radio, experiment.options.coding)
    states = sum(runner_bytes(policy, group, shape.slots) for policy in policies)
    what = f"Running {', '.join(experiment.policies)} with a delay of {experiment.options.delay} on this channel"
    require_memory(what, means + states, "Compare fewer policies at a time." if len(policies) > 1 else "")


def _snr_db(options: Options, mean_gain: float, noise_power: float) -> float:
    if options.snr_db is not None:
        return options.snr_db
    snr = options.avg_power * mean_gain / noise_power
    return 10 * math.log10(snr) if snr else -math.inf
