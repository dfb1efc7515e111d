"""Rate against speed on a 3GPP channel, with your own predictor beside Auto: python own_predictor.py [FIGURE]

The predictor is the usual baseline: one linear filter for all entries of H, fitted to the reports by least squares.
"""

import sys
from collections import deque

import numpy as np

import txcov

TAPS, FORGETTING = 8, 0.98


def least_squares(setup):
    """Learn to predict each report from those `delay` slots older, and apply that to the newest ones."""
    reports = deque(maxlen=TAPS + setup.delay)  # the newest first; every slot must be reported
    gram, cross = np.zeros((TAPS, TAPS), complex), np.zeros(TAPS, complex)

    def step(report):
        if report is None:
            return np.eye(setup.tx) * setup.avg_power / setup.tx
        reports.appendleft(report.ravel())
        if len(reports) < reports.maxlen:
            return {"channel": report}
        newest, older = np.array(reports)[:TAPS], np.array(reports)[setup.delay :]
        gram[:] = FORGETTING * gram + older.conj() @ older.T
        cross[:] = FORGETTING * cross + older.conj() @ reports[0]
        return {"channel": (np.linalg.solve(gram, cross) @ newest).reshape(report.shape)}

    return step


if __name__ == "__main__":
    link = {"model": "cdl-c", "panel": "8x2", "rx": 2, "subcarriers": 8, "snr_db": 0, "receiver": "lmmse"}
    reports = {"delay": 4, "csit_error": "noise:10"}
    policies = {"Auto": "auto", "Least squares": least_squares, "Newest report": "waterfill"}
    runs = {"slots": 300, "warm_up": 100, "repeats": 8, "grid": {"speed_kmh": [3, 30, 60, 90, 120]}}

    found = txcov.sweep({"policies": policies, **link, **reports, **runs})
    print(found)
    found.plot(width=3.5).savefig(sys.argv[1] if sys.argv[1:] else "own_predictor.pdf")
