"""Every policy on every kind of channel, as the tables of docs/which-policy.md.

    python benchmarks/policies.py [--capture LOG.dat] [real_reports] [near_the_optima] [against_plain_rules]

The file adds a measured channel.
"""

import argparse
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import txcov
from txcov import Auto, DriftPlusPenalty, Follow, MatrixExponential, ProjectedGradient, Uniform, WaterFilling
from txcov.models import CDL, Fading

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from odd_channels import CHANNELS, LMMSE, at_snr, share_of_best_rival

SLOTS, LINKS, SNRS_DB = 2000, 16, (-10, 20)
PEAK, DELAY = 4, 2
OVERSPENT = 1.01

MODELS = {
    "independent 2 × 2": Fading(2, 2),
    "independent 1 × 1": Fading(1, 1),
    "correlated 2 × 8": Fading(2, 8, tx_correlation=0.9),
    "Doppler 2 × 4": Fading(2, 4, doppler=0.1),
}
MOVING = {
    "Doppler 0.02, 2 × 8": Fading(2, 8, doppler=0.02, subcarriers=4, taps=2),
    "Doppler 0.05, 2 × 4": Fading(2, 4, doppler=0.05, subcarriers=4, taps=2),
    "CDL-C, 2 × 8": CDL("C", subcarriers=8),
}
REPORTS = [  # label, CSIT error, delay, what Auto is told of the noise
    ("every 5 slots, at 20 dB", "noise:20,every:5", 4, None),
    ("every 10 slots, at 20 dB", "noise:20,every:10", 4, None),
    ("every 10 slots, a fifth of them lost", "noise:20,every:10,lost:0.2", 4, None),
    ("every 40 slots, at 20 dB", "noise:20,every:40", 4, None),
    ("at −5 dB, and Auto is told so", "noise:-5", 0, -5),
    ("at −5 dB, and it is not told", "noise:-5", 0, None),
    ("at −5 dB, and it is not told", "noise:-5", 1, None),
    ("with a random phase in each", "jump", 4, None),
    ("Wi-Fi feedback", "wifi", 4, None),
    ("Type I feedback, every 10 slots", "nr:{panel}x1,every:10", 4, None),
]
SIZES = (2, 2), (2, 4), (3, 4), (2, 8)


def faded(*settings, **common):
    return [Fading(*size, **each, **common).draw(SLOTS, seed=1)[0] for size, each in product(SIZES, settings)]


FAMILIES = {  # the channels, and their kinds of report
    "not Gaussian, every slot": (CHANNELS.values(), ["every:1"]),
    "not Gaussian, every 5 slots": (CHANNELS.values(), ["every:5"]),
    "independent slots": (faded({}, {"tx_correlation": 0.9}, {"k_factor": 1}), ["every:1", "every:10"]),
    "slow fading": (faded({"memory": 0.999}, {"doppler": 0.001}), ["every:1", "every:10"]),
    "reports too rare": (faded({"doppler": 0.04}, {"doppler": 0.1}), ["every:10", "jump,every:10", "every:20"]),
    "correlated receive antennas": (faded({"memory": 0.9}, {"memory": 0.99}, rx_correlation=0.95), ["every:1"]),
    "Type I, every 10 slots": (
        [Fading(2, 8, doppler=shift, tx_correlation=0.7).draw(SLOTS, seed=1)[0] for shift in (0.002, 0.02, 0.05)],
        ["nr:4x1,every:10"],
    ),
}
VS = 10 ** np.arange(-1, 4.1, 0.5)
STEPS = 10 ** np.arange(-4, 2.1, 0.5)


def share(policies, channel, optimum):
    """The best of these policies, as a share of the optimum. Any that keeps to the budget beats any that does not."""
    means = [(result.rate.mean(), result.power.mean()) for result in (txcov.run(p, channel) for p in policies)]
    rate, power = max(means, key=lambda mean: (mean[1] <= OVERSPENT, mean[0]))
    return f"{100 * rate / optimum.rate.mean():.1f}" + (f" (power {power:.2f})" if power > OVERSPENT else "")


def real_reports(measured):
    """Auto, then the plain thing to do with each kind of report, as shares of water-filling on the true channel."""
    channels = {name: model.draw(SLOTS, 4, seed=0) for name, model in MOVING.items()} | measured
    print(f"\n| reports | slots late | {' | '.join(channels)} |\n|{'---|' * (len(channels) + 2)}")
    channels = [at_snr(channel, 0) for channel in channels.values()]
    best = [txcov.run(WaterFilling(1), channel).rate.mean() for channel in channels]
    for label, error, delay, told in REPORTS:
        cells = []
        for channel, rate in zip(channels, best, strict=True):
            csit, lost = txcov.csit.parse(error.format(panel=channel.shape[-1] // 2)).apply(channel, seed=0)
            plain = Follow if error.startswith(("nr", "wifi")) else WaterFilling
            policies = Auto(1, delay=delay, report_snr_db=told), plain(1, delay)
            rates = [txcov.run(policy, channel, csit, lost=lost).rate.mean() for policy in policies]
            cells.append(" / ".join(f"{100 * found / rate:.0f}" for found in rates))
        print(f"| {label} | {delay} | {' | '.join(cells)} |", flush=True)
    uniform = (txcov.run(Uniform(1), channel).rate.mean() / rate for channel, rate in zip(channels, best, strict=True))
    print(f"| none: uniform power | | {' | '.join(f'{100 * share:.0f}' for share in uniform)} |")


def against_plain_rules(_):
    print("\n| family | runs | optimal receiver: mean | worst | LMMSE: mean | worst |\n|---|---|---|---|---|---|")
    for name, (channels, errors) in FAMILIES.items():
        cases, cells = list(product(channels, (-5, 10, 25), errors)), []
        for radio in (None, LMMSE):
            shares = [100 * share_of_best_rival(at_snr(h, snr_db), error, DELAY, radio) for h, snr_db, error in cases]
            cells += [f"{np.mean(shares):.0f}", f"{min(shares):.0f}"]
        print(f"| {name} | {len(cases)} | {' | '.join(cells)} |", flush=True)


def table(columns, channels, optimum_of):
    print(f"\n| channel | SNR, dB | optimum, bit/s/Hz | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 3)}")
    for name, unscaled in channels.items():
        for snr_db in SNRS_DB:
            channel = at_snr(unscaled, snr_db)
            optimum = optimum_of(channel)
            shares = " | ".join(share(policies, channel, optimum) for policies in columns.values())
            print(f"| {name} | {snr_db} | {optimum.rate.mean():.3f} | {shares} |", flush=True)


def near_the_optima(measured):
    channels = {name: model.draw(SLOTS, LINKS, seed=0) for name, model in MODELS.items()} | measured
    instantaneous = {
        "Auto": [Auto(1, PEAK)],
        "Algorithm 1": [DriftPlusPenalty(1, PEAK)],
        "its best V": [DriftPlusPenalty(1, PEAK, v) for v in VS],
        "water-filling": [WaterFilling(1)],
        "uniform": [Uniform(1)],
    }
    table(instantaneous, channels, lambda channel: txcov.best_adaptive(channel, 1, PEAK))
    late = {
        "Auto": [Auto(1, delay=DELAY)],
        "Algorithm 3": [ProjectedGradient(1, delay=DELAY)],
        "its best step": [ProjectedGradient(1, step, DELAY) for step in [*STEPS, "inv-sqrt"]],
        "MXL's best step": [MatrixExponential(1, step=s, decay=d, delay=DELAY) for s in STEPS for d in (0, 0.5, 1)],
        "water-filling": [WaterFilling(1, DELAY)],
        "uniform": [Uniform(1)],
    }
    table(late, channels, lambda channel: txcov.best_fixed(channel, 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--capture")
    parser.add_argument("tables", nargs="*", default=["real_reports", "near_the_optima", "against_plain_rules"])
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "The default step")  # which the table shows
    traces = [txcov.load(given.capture)] if given.capture else []
    for name in given.tables:
        globals()[name]({f"measured {trace.shape.rx} × {trace.shape.tx}": trace.channel for trace in traces})
