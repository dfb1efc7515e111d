"""Several users at once, by regularised zero-forcing on a Predictor each: python multi_user.py [FIGURE]

Zero-forcing needs a far better channel than beamforming does, since what misses one user's null hits the others.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import txcov

AZIMUTHS_DEG, SPEEDS_KMH = (-45, -15, 15, 45), (3, 15, 30, 45, 60)
POWER, SOUNDING_SNR_DB, PERIOD, DELAY = 10, 20, 5, 4  # the noise power is 1, and times are in slots of 0.5 ms
SLOTS, WARM_UP, DROPS = 400, 200, 5


def views_of(user, seed):
    """One user's true channel in the scored slots, its forecasts, and its newest soundings."""
    channel = user.draw(SLOTS, seed=seed)[0]
    soundings = txcov.csit.Noise(SOUNDING_SNR_DB).apply(channel, seed=seed).csit
    predictor, views = txcov.Predictor(user.rx, user.tx, user.subcarriers), []
    for slot in range(DELAY, SLOTS):
        if (slot - DELAY) % PERIOD == 0:
            predictor.observe(newest := soundings[slot - DELAY], slot - DELAY)
        if slot >= WARM_UP:
            views.append((channel[slot], predictor.predict(slot).channel, newest))
    return np.swapaxes(views, 0, 1)


def sum_rate(channel, believed, loading):
    """Both are (slot, subcarrier, user, tx). Each user gets an equal share of the power."""
    users = channel.shape[-2]
    w = np.linalg.solve(believed @ believed.conj().mT + loading * np.eye(users), believed).conj().mT
    heard = abs(channel @ (w / np.linalg.norm(w, axis=-2, keepdims=True))) ** 2 * POWER / users
    wanted = heard.diagonal(axis1=-2, axis2=-1)
    return np.log2(1 + wanted / (1 + heard.sum(axis=-1) - wanted)).sum(axis=-1).mean()


def rates_at(speed, drop):
    users = [txcov.models.CDL("C", panel=(8, 2), rx=1, speed_kmh=speed, azimuth_deg=angle) for angle in AZIMUTHS_DEG]
    views = np.concatenate([views_of(user, len(users) * drop + n) for n, user in enumerate(users)], axis=-2)
    return [max(sum_rate(views[0], view, loading) for loading in (0.4, 4, 40)) for view in views]  # each at its best


if __name__ == "__main__":
    rates = np.array([[rates_at(speed, drop) for speed in SPEEDS_KMH] for drop in range(DROPS)]).mean(axis=0)
    axes = Figure(figsize=(3.5, 2.8), dpi=200, layout="constrained").subplots()
    for label, line, rate in zip(("perfect", "predicted", "stale"), ("k:", "o-", "s--"), rates.T, strict=True):
        axes.plot(SPEEDS_KMH, rate, line, label=f"{label} CSI")
        print(label, *rate.round(1))
    axes.set(xlabel="speed (km/h)", ylabel="sum rate (bit/s/Hz)", xticks=SPEEDS_KMH, ylim=0)
    axes.legend(frameon=False)
    axes.figure.savefig(sys.argv[1] if sys.argv[1:] else "multi_user.pdf")
