"""Every policy on every kind of channel, as the tables of docs/which-policy.md.

    python benchmarks/policies.py [--cdl SIONNA.npy] [--capture LOG.dat]

The two files add a 3GPP channel in Sionna's layout, and a measured one.
"""

import argparse
import warnings
from functools import partial
from itertools import product

import numpy as np

import txcov
from txcov import Auto, DriftPlusPenalty, Follow, MatrixExponential, ProjectedGradient, Uniform, WaterFilling
from txcov.models import Fading

SLOTS, LINKS, SNRS_DB = 2000, 16, (-10, 20)
PEAK, DELAY = 4, 2
OVERSPENT = 1.01

MODELS = {
    "independent 2 × 2": Fading(2, 2),
    "independent 1 × 1": Fading(1, 1),
    "correlated 2 × 8": Fading(2, 8, tx_correlation=0.9),
    "correlated 4 × 4": Fading(4, 4, rx_correlation=0.9, tx_correlation=0.9),
    "Doppler 2 × 4": Fading(2, 4, doppler=0.1),
}
MOVING = {
    "Doppler 0.02, 2 × 8": Fading(2, 8, doppler=0.02, subcarriers=4, taps=2),
    "Doppler 0.05, 2 × 4": Fading(2, 4, doppler=0.05, subcarriers=4, taps=2),
}
REPORTS = [  # label, CSIT error, delay, what Auto is told of the noise
    ("every 5 slots, at 20 dB", "noise:20,every:5", 4, None),
    ("every 10 slots, at 20 dB", "noise:20,every:10", 4, None),
    ("every 10 slots, a fifth of them lost", "noise:20,every:10,lost:0.2", 4, None),
    ("every 40 slots, at 20 dB", "noise:20,every:40", 4, None),
    ("at −5 dB, and Auto is told so", "noise:-5", 0, -5),
    ("at −5 dB, and it is told 0 dB", "noise:-5", 0, 0),
    ("at −5 dB, and it is not told", "noise:-5", 0, None),
    ("at −5 dB, and it is not told", "noise:-5", 1, None),
    ("with a random phase in each", "every:1", 4, None),
    ("Wi-Fi feedback", "wifi", 4, None),
    ("Type I feedback, every 10 slots", "nr:{panel}x1,every:10", 4, None),
]
LOSSES = [  # label, model, slots, SNR, CSIT error, delay
    ("independent slots, 2 × 2", Fading(2, 2), SLOTS, -5, "every:20", 2),
    ("Gauss-Markov with a memory of 0.9, 2 × 4", Fading(2, 4, memory=0.9), SLOTS, -10, "every:1", 4),
    ("Doppler 0.02, 2 × 4", Fading(2, 4, doppler=0.02), SLOTS, -5, "every:40", 2),
    ("Doppler 0.11, 2 × 4", Fading(2, 4, doppler=0.11), SLOTS, 15, "every:10", 2),
]
VS = 10 ** np.arange(-1, 4.1, 0.5)
STEPS = 10 ** np.arange(-4, 2.1, 0.5)


def share(policies, channel, optimum):
    """The best of these policies, as a share of the optimum. Any that keeps to the budget beats any that does not."""
    means = [(result.rate.mean(), result.power.mean()) for result in (txcov.run(p, channel) for p in policies)]
    rate, power = max(means, key=lambda mean: (mean[1] <= OVERSPENT, mean[0]))
    return f"{100 * rate / optimum.rate.mean():.1f}" + (f" (power {power:.2f})" if power > OVERSPENT else "")


def at_snr(channel, snr_db):
    return channel * np.sqrt(10 ** (snr_db / 10) / np.mean(abs(channel) ** 2))


def real_reports(channels):
    """Auto, then the plain thing to do with each kind of report, as shares of water-filling on the true channel."""
    print(f"\n| reports | slots late | {' | '.join(channels)} |\n|{'---|' * (len(channels) + 2)}")
    channels = [at_snr(channel, 0) for channel in channels.values()]
    best = [txcov.run(WaterFilling(1), channel).rate.mean() for channel in channels]
    for label, error, delay, told in REPORTS:
        cells = []
        for channel, rate in zip(channels, best, strict=True):
            csit, lost = txcov.csit.parse(error.format(panel=channel.shape[-1] // 2)).apply(channel, seed=0)
            if "phase" in label:
                csit = csit * np.exp(2j * np.pi * np.random.default_rng(0).random((*channel.shape[:2], 1, 1, 1)))
            plain = Follow if error.startswith(("nr", "wifi")) else WaterFilling
            policies = Auto(1, delay=delay, report_snr_db=told), plain(1, delay)
            rates = [txcov.run(policy, channel, csit, lost=lost).rate.mean() for policy in policies]
            cells.append(" / ".join(f"{100 * found / rate:.0f}" for found in rates))
        print(f"| {label} | {delay} | {' | '.join(cells)} |", flush=True)
    uniform = (txcov.run(Uniform(1), channel).rate.mean() / rate for channel, rate in zip(channels, best, strict=True))
    print(f"| none: uniform power | | {' | '.join(f'{100 * share:.0f}' for share in uniform)} |")


def losses():
    """Cases in which Auto is behind the better of water-filling on the newest report and uniform power."""
    print("\n| case | SNR, dB | reports | slots late | Auto, % of the better rival |\n|---|---|---|---|---|")
    for label, model, slots, snr_db, error, delay in LOSSES:
        channel = at_snr(model.draw(slots, LINKS, seed=0), snr_db)
        csit, lost = txcov.csit.parse(error).apply(channel, seed=0)
        policies = Auto(1, delay=delay), WaterFilling(1, delay), Uniform(1)
        ours, *rivals = (txcov.run(policy, channel, csit, lost=lost).rate.mean() for policy in policies)
        print(f"| {label} | {snr_db} | `{error}` | {delay} | {100 * ours / max(rivals):.1f} |", flush=True)


def correlated_receivers():
    """Under LMMSE, beside the newest report's beams at the best fixed rank, with equal powers."""
    print("\n| receive correlation | Auto, % of the best fixed rank: mean | worst |\n|---|---|---|")
    radio = txcov.Radio(receiver="lmmse")
    for correlation in (0, 0.6, 0.9, 0.99):
        shares = []
        for (rx, tx), tx_correlation, memory in product([(2, 4), (4, 4), (4, 16)], (0, 0.8), (0.85, 0.97, 0.995)):
            model = Fading(rx, tx, rx_correlation=correlation, tx_correlation=tx_correlation, memory=memory)
            channel = model.draw(SLOTS, seed=0)
            rows = np.linalg.svd(channel, full_matrices=False)[2]
            for noise in 10.0 ** -np.arange(5):
                run = partial(txcov.run, channel=channel, noise_power=noise, radio=radio)
                stale = [run(Follow(1, 3), csit=rows * (np.arange(rx) <= k)[:, None]).rate.mean() for k in range(rx)]
                shares.append(100 * run(Auto(1, delay=3)).rate.mean() / max(stale))
        print(f"| {correlation} | {np.mean(shares):.1f} | {min(shares):.1f} |", flush=True)


def table(columns, channels, optimum_of):
    print(f"\n| channel | SNR, dB | optimum, bit/s/Hz | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 3)}")
    for name, unscaled in channels.items():
        for snr_db in SNRS_DB:
            channel = at_snr(unscaled, snr_db)
            optimum = optimum_of(channel)
            shares = " | ".join(share(policies, channel, optimum) for policies in columns.values())
            print(f"| {name} | {snr_db} | {optimum.rate.mean():.3f} | {shares} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cdl")
    parser.add_argument("--capture")
    files = parser.parse_args()
    warnings.filterwarnings("ignore", "The default step")  # which the table shows
    channels = {name: model.draw(SLOTS, LINKS, seed=0) for name, model in MODELS.items()}
    for name, path, axes in (("CDL", files.cdl, "sionna"), ("measured", files.capture, None)):
        if path:
            trace = txcov.load(path, axes)
            channels[f"{name} {trace.shape.rx} × {trace.shape.tx}"] = trace.channel

    from_files = {name: channel for name, channel in channels.items() if name not in MODELS}
    real_reports({name: model.draw(SLOTS, 4, seed=0) for name, model in MOVING.items()} | from_files)
    losses()
    correlated_receivers()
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
        "Auto, with the peak": [Auto(1, PEAK, DELAY)],
        "Algorithm 3": [ProjectedGradient(1, delay=DELAY)],
        "its best step": [ProjectedGradient(1, step, DELAY) for step in [*STEPS, "inv-sqrt"]],
        "MXL": [MatrixExponential(1, delay=DELAY)],
        "MXL's best step": [MatrixExponential(1, step=s, decay=d, delay=DELAY) for s in STEPS for d in (0, 0.5, 1)],
        "water-filling": [WaterFilling(1, DELAY)],
        "uniform": [Uniform(1)],
    }
    table(late, channels, lambda channel: txcov.best_fixed(channel, 1))


if __name__ == "__main__":
    main()
