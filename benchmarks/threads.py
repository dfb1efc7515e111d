"""One link with many subcarriers, on one core and on all. Run it on an idle machine.

    python benchmarks/threads.py

The last column is what the machine itself allows: the gain of a separate one-thread run on each core at once.
"""

import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import txcov
from txcov.simd.threads import default_threads

POLICIES = {
    "`WaterFilling`": txcov.WaterFilling(1, delay=2),
    "`Auto`": txcov.Auto(1, delay=2),
    "`ProjectedGradient`": txcov.ProjectedGradient(1, delay=2),
}
CORES = default_threads()


def on_each_core(run):
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda _: run(), range(CORES)))


def main():
    print("\n| one link | policy | µs for a slot, one core | speed-up | of separate runs |\n|---|---|---|---|---|")
    for slots, subcarriers, rx, tx in [(3000, 273, 4, 4), (150, 273, 4, 32)]:
        model = txcov.models.Fading(rx, tx, doppler=0.01, subcarriers=subcarriers, taps=4)
        channel = np.ascontiguousarray(model.draw(slots, seed=0))
        for name, policy in POLICIES.items():
            alone, shared = (partial(txcov.run, policy, channel, threads=threads) for threads in (1, CORES))
            runs = alone, shared, partial(on_each_core, alone)
            one, together, apart = np.min([[timeit.timeit(run, number=1) for run in runs] for _ in range(6)], axis=0)
            figures = f"{one / slots * 1e6:,.0f} | {one / together:.1f} | {CORES * one / apart:.1f}"
            print(f"| {subcarriers} of {rx} × {tx} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
