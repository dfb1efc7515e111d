"""Channels that are far from Gaussian fading, and the plain rules that Auto must keep up with on them."""

import numpy as np
from truth import gaussian

import txcov
from txcov import Auto, Follow, ProjectedGradient, Radio, Uniform, WaterFilling
from txcov.models import Fading, PaperPair

SLOTS = 2400
TIME = np.arange(SLOTS).reshape(-1, 1, 1, 1)
DRAWS = np.random.default_rng(4).random((2, SLOTS, 1, 1, 1))
LMMSE = Radio(receiver="lmmse")


def drawn(rx, tx, slots=SLOTS, seed=2, **model):
    return Fading(rx, tx, **model).draw(slots, seed=seed)[0]


def turning(tx):
    return drawn(2, tx, tx_correlation=0.9) * np.exp(2j * np.arange(tx) * (TIME // 150))


CHANNELS = {
    "the paper's pair": PaperPair().draw(SLOTS, seed=1)[0],
    "a rare strong state": np.where(DRAWS[0] < 0.04, 25 * drawn(2, 6, 1), drawn(2, 6, 1, 3)) * np.exp(7j * DRAWS[1]),
    "log-normal gains": drawn(2, 6, tx_correlation=0.9) * np.exp(2 * gaussian(SLOTS, 1, 1, 1).real),
    "turning": turning(6),
    "block fading": drawn(2, 6, SLOTS // 8).repeat(8, 0),
    "a moving keyhole": drawn(3, 1, doppler=0.05) @ drawn(1, 4, doppler=0.002),
    "a covariance for each tone": gaussian(SLOTS, 4, 2, 4) @ (gaussian(4, 4, 4) * [1, 0.5, 0.2, 0.1]).mT,
}


def at_snr(h, snr_db):
    return h * np.sqrt(10 ** (snr_db / 10) / np.mean(abs(h) ** 2))


def share_of_best_rival(h, errors, delay, radio=None):
    """The rivals are uniform power, Algorithm 3 at three steps, and the newest report at any rank."""
    reports, lost = txcov.csit.parse(errors).apply(h, seed=0)

    def rate(policy, radio):
        return txcov.run(policy, h, reports, lost=lost, radio=radio).rate.mean()

    ranks = [Radio(receiver="lmmse", max_streams=rank) for rank in range(1, h.shape[-2])] if radio else []
    rivals = [rate(WaterFilling(1, delay), each) for each in [radio, *ranks]] + [rate(Uniform(1), radio)]
    rivals += [rate(ProjectedGradient(1, step, delay), radio) for step in (0.003, 0.03, 0.3)]
    rivals += [rate(Follow(1, delay), radio)] if errors.startswith(("nr", "wifi")) else []
    return rate(Auto(1, delay=delay), radio) / max(rivals)
