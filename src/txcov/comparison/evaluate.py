"""One pass of a source through several policies, beside the optima."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import numpy as np

from txcov._memory import require_memory
from txcov._warnings import collecting
from txcov.channels.axes import WHOLE
from txcov.channels.csit.norms import norms
from txcov.channels.trace import Trace
from txcov.comparison.evaluation import Evaluation
from txcov.comparison.experiment import Experiment
from txcov.comparison.optima import OptimumSlots
from txcov.comparison.options import OPTIONS, with_flags
from txcov.comparison.settings import Settings
from txcov.comparison.totals import Keep, Totals
from txcov.engine.doubts import doubts
from txcov.engine.runner import runner_bytes
from txcov.policies.base import Group
from txcov.simd.threads import default_threads


def evaluate(
    experiment: Experiment,
    *,
    keep: Keep = "means",
    threads: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Evaluation:
    """Unless slots are kept, memory does not grow with them. The result does not depend on `threads`.

    `progress` is told the share of the work that is done.
    """
    source, settings, policies = experiment.source, experiment.settings, experiment.policies
    shape, threads = source.shape, threads or default_threads()
    noise_power = settings.noise_for(source.mean_gain)
    _require_room(experiment)
    sample = OptimumSlots(shape, source.seed)
    totals = {
        label: Totals(label, experiment, sample, keep=keep, noise_power=noise_power, threads=threads)
        for label in policies
    }
    ours = [each for each in totals.values() if not each.is_users]
    sampled_channel = np.empty(sample.shape, np.complex128)
    largest, lost, done = np.zeros(2), 0, 0
    with ThreadPoolExecutor(threads) as pool, collecting() as warnings:
        feeding: Iterable[None] = ()
        for tile in source.tiles(settings.avg_power, noise_power):  # each is drawn while the one before is being run
            sample.copy(tile, tile.piece.channel, sampled_channel)
            largest = np.maximum(largest, norms(Trace(tile.piece.channel, WHOLE), tile.piece.csit, tile.piece.lost))
            lost += 0 if tile.piece.lost is None else int(tile.piece.lost.sum())
            list(feeding)
            progress(done / math.prod(shape))
            feeding = (pool.map if threads > 1 else map)(Totals.feed, ours, repeat(tile))
            for each in totals.values():
                if each.is_users:  # on the caller's thread and in order, for a debugger's sake and a global seed's
                    each.feed(tile)
            done += tile.piece.channel.size
        ceiling, optimum = sample.optima(sampled_channel, settings, noise_power)
        list(feeding)
    progress(1.0)

    doubtful = _doubts(experiment, noise_power)
    b, delta = (largest / math.sqrt(noise_power)).tolist()
    return Evaluation(
        experiment=experiment,
        noise_power=noise_power,
        snr_db=_snr_db(settings, source.mean_gain, noise_power),
        b=b,
        delta=delta,
        lost=lost / (shape.links * shape.slots),
        ceiling=ceiling,
        optimum=optimum,
        outcomes={label: each.outcome() for label, each in totals.items()},
        warnings=list(dict.fromkeys([*source.warnings, *experiment.warnings, *warnings, *doubtful])),
    )


def _doubts(experiment: Experiment, noise_power: float) -> list[str]:
    links, _, subcarriers, rx, tx = experiment.source.shape
    group, gain = (
        Group(0, links, subcarriers, rx, tx, experiment.settings.radio),
        experiment.source.mean_gain / noise_power,
    )
    found = [text for each in experiment.policies.values() for text in doubts(each, group, noise_power, gain)]
    return [with_flags(text, (name for name in OPTIONS if "_" in name)) for text in found]


def _require_room(experiment: Experiment) -> None:
    """The policies run side by side, on one group of links at a time."""
    shape, policies = experiment.source.shape, experiment.policies.values()
    means = 64 * shape.links * len(policies)
    require_memory(f"Keeping the means of {shape.links:,} links", means)
    group = Group(0, experiment.source.links_at_once, *shape[2:], experiment.settings.radio)
    states = sum(runner_bytes(policy, group, shape.slots) for policy in policies)
    what = f"Running {', '.join(experiment.policies)} with a delay of {experiment.settings.delay} on this channel"
    require_memory(what, means + states, "Compare fewer policies at a time." if len(policies) > 1 else "")


def _snr_db(settings: Settings, mean_gain: float, noise_power: float) -> float:
    if settings.snr_db is not None:
        return settings.snr_db
    snr = settings.avg_power * mean_gain / noise_power
    return 10 * math.log10(snr) if snr else -math.inf
