"""A policy of your own against txcov's: python own_policy.py [FOLDER]

It is a Wiener predictor that is told the Doppler shift, which Auto has to learn.
"""

import sys
from collections import deque

import numpy as np
from scipy.special import j0

import txcov

DOPPLER, REPORT_SNR_DB, TAPS = 0.05, 20, 12


def wiener(setup):
    """Predict the present channel from the newest reports, for txcov to water-fill. Every slot must be reported."""
    ages = setup.delay + np.arange(TAPS)
    among = j0(2 * np.pi * DOPPLER * (ages[:, None] - ages)) + np.eye(TAPS) / 10 ** (REPORT_SNR_DB / 10)
    weights = np.linalg.solve(among, j0(2 * np.pi * DOPPLER * ages))
    reports = deque(np.zeros((TAPS, setup.subcarriers, setup.rx, setup.tx)), maxlen=TAPS)

    def step(report):
        if report is None:
            return np.eye(setup.tx) * setup.avg_power / setup.tx
        reports.appendleft(report)
        return {"channel": np.tensordot(weights, reports, 1)}

    return step


if __name__ == "__main__":
    policies = {"auto": "auto", "wiener": wiener, "waterfill": "waterfill", "uniform": "uniform"}
    link = {"tx": 4, "doppler": DOPPLER, "delay": 4, "csit_error": f"noise:{REPORT_SNR_DB}", "slots": 1000}
    link["warm_up"] = 4 + TAPS
    print(txcov.compare("jakes", policies, snr_db=0, **link))

    study = {"model": "jakes", "policies": policies, "repeats": 2, "grid": {"snr_db": [-10, -5, 0, 5, 10]}, **link}
    print("Wrote", *txcov.sweep(study, sys.argv[1] if sys.argv[1:] else "own_policy")["plots"])
