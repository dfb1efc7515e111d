"""A coded link's SINRs in plain NumPy."""

import numpy as np

from txcov.link.information import GRID_DB, curves


def lmmse_sinr(h, w):
    e = h @ w
    return 1 / np.linalg.inv(np.eye(w.shape[-1]) + e.conj().mT @ e).diagonal(0, -2, -1).real - 1


def effective_db(sinrs):
    """Of one block, for each modulation."""
    db = 10 * np.log10(np.maximum(sinrs, 1e-30))
    return np.array([np.interp(np.interp(db, GRID_DB, curve).mean(), curve, GRID_DB) for curve in curves().T])
