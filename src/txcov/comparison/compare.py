"""Several policies on the same channels, beside the optimum."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import numpy as np

from txcov._memory import require_memory
from txcov.channels.csit.norms import norms
from txcov.comparison.goodput import GoodputMeter
from txcov.comparison.optima import OptimumSlots
from txcov.comparison.policies import make_policies
from txcov.comparison.result import Comparison
from txcov.comparison.settings import Settings
from txcov.comparison.sources import Source
from txcov.comparison.totals import Keep, Totals
from txcov.simd.threads import default_threads


def compare(
    source: Source,
    settings: Settings,
    *,
    keep: Keep = "means",
    threads: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Comparison:
    """Pass the source once through every policy.

    Unless slots are kept, memory does not grow with them. The result does not depend on `threads`.
    `progress` is told the share of the work that is done.
    """
    shape, threads = source.shape, threads or default_threads()
    noise_power = settings.noise_for(source.mean_gain)
    policies = make_policies(settings, source)
    require_memory(f"Keeping the means of {shape.links:,} links", 64 * shape.links * len(policies))
    sample = OptimumSlots(shape, source.seed)

    def meter() -> GoodputMeter | None:
        bits = settings.message_bits
        return None if bits is None else GoodputMeter(shape, bits, settings.delay, noise_power)

    totals = {
        name: Totals(policy, shape, sample, meter(), keep=keep, noise_power=noise_power, threads=threads)
        for name, policy in policies.items()
    }
    sampled_channel = np.empty(sample.shape, np.complex128)
    largest, lost, done = np.zeros(2), 0, 0
    with ThreadPoolExecutor(threads) as pool:
        feeding: Iterable[None] = ()
        for tile in source.tiles():  # each is drawn and measured while the policies are busy with the one before
            sample.copy(tile, tile.piece.channel, sampled_channel)
            largest = np.maximum(largest, norms(*tile.piece))
            lost += 0 if tile.piece.lost is None else int(tile.piece.lost.sum())
            list(feeding)
            progress(done / math.prod(shape))
            feeding = (pool.map if threads > 1 else map)(Totals.feed, totals.values(), repeat(tile))
            done += tile.piece.channel.size
        optimum = sample.optimum(sampled_channel, settings, noise_power)
        list(feeding)
    progress(1.0)

    b, delta = (largest / math.sqrt(noise_power)).tolist()
    return Comparison(
        settings=settings,
        shape=shape,
        independent=source.independent,
        noise_power=noise_power,
        snr_db=_snr_db(settings, source.mean_gain, noise_power),
        b=b,
        delta=delta,
        lost=lost / (shape.links * shape.slots),
        optimum=optimum,
        outcomes={name: each.outcome() for name, each in totals.items()},
    )


def _snr_db(settings: Settings, mean_gain: float, noise_power: float) -> float:
    if settings.snr_db is not None:
        return settings.snr_db
    snr = settings.avg_power * mean_gain / noise_power
    return 10 * math.log10(snr) if snr else -math.inf
