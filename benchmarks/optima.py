"""The optima under radios and at a base station's size: python benchmarks/optima.py [gaps] [sizes]"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import txcov
from txcov import Radio

OPTIMA = partial(txcov.best_adaptive, avg_power=1, peak_power=1), partial(txcov.best_fixed, avg_power=1)


def draw(slots, subcarriers, rx, tx):
    """Independent Rayleigh matrices, as one link."""
    matrices = txcov.models.Fading(rx=rx, tx=tx).draw(slots * subcarriers, seed=0)
    return matrices.reshape(1, slots, subcarriers, rx, tx)


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def table(*columns):
    print()
    row(*columns)
    print("|---" * len(columns) + "|")


def gaps():
    table("radio", *(f"`{solve.func.__name__}`, {snr_db} dB" for solve in OPTIMA for snr_db in (0, 20)))
    channel = draw(2000, 1, 4, 8)
    for settings in (
        {"max_streams": 2},
        {"receiver": "lmmse"},
        {"receiver": "lmmse", "max_bits": 7.4},
        {"antenna_power": 1 / 8, "max_streams": 1},
        {"antenna_power": 1 / 8, "receiver": "lmmse", "max_bits": 7.4},
    ):
        found = [solve(channel, noise_power=noise, radio=Radio(**settings)) for solve in OPTIMA for noise in (1, 0.01)]
        name = ", ".join(f"{key}={value!r}" for key, value in settings.items())
        row(f"`{name}`", *(f"{1 - best.rate[0] / best.upper_bound[0]:.1%}" for best in found))


def sizes():
    """At 10 dB: seconds of CPU, megabytes at the peak, and the relative gap."""
    table("slots", "subcarriers", "antennas", "antenna limits", *(f"`{solve.func.__name__}`" for solve in OPTIMA))
    for slots, subcarriers, rx, tx in (10_000, 1, 4, 8), (800, 17, 4, 64), (3, 273, 4, 256):
        channel = draw(slots, subcarriers, rx, tx)
        for radio in None, Radio(antenna_power=1 / tx):
            costs = [cost(partial(solve, noise_power=0.1, radio=radio), channel) for solve in OPTIMA]
            row(f"{slots:,}", str(subcarriers), f"{rx} × {tx}", "even" if radio else "none", *costs)


def cost(solve, channel):
    tracemalloc.start()
    start = time.process_time()
    best = solve(channel)
    seconds, (_, peak) = time.process_time() - start, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return f"{seconds:.2g} s, {peak / 1e6:.0f} MB, {best.upper_bound[0] / best.rate[0] - 1:.0e}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "best_.* is not exact")
    for name in sys.argv[1:] or ("gaps", "sizes"):
        {"gaps": gaps, "sizes": sizes}[name]()
