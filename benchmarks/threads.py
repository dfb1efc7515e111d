"""One link with many subcarriers, on one core and on all. Run it on an idle machine.

python benchmarks/threads.py
"""

import timeit
from functools import partial

import txcov

POLICIES = {
    "Algorithm 1": txcov.DriftPlusPenalty(1, 2),
    "Algorithm 3": txcov.ProjectedGradient(1),
    "Auto, late": txcov.Auto(1, delay=2),
}


def main():
    print("\n| one link | policy | µs for a slot, one core | speed-up, all cores |\n|---|---|---|---|")
    for slots, subcarriers, rx, tx in [(1000, 273, 4, 4), (300, 68, 4, 16)]:
        channel = txcov.models.Fading(rx, tx, memory=0.98, subcarriers=subcarriers, taps=4).draw(slots, seed=0)
        for name, policy in POLICIES.items():
            runs = [partial(txcov.run, policy, channel, threads=threads) for threads in (1, None)]
            one, all_cores = map(
                min, zip(*([timeit.timeit(run, number=1) for run in runs] for _ in range(6)), strict=True)
            )
            print(f"| {subcarriers} of {rx} × {tx} | {name} | {one / slots * 1e6:,.0f} | {one / all_cores:.1f} |")


if __name__ == "__main__":
    main()
