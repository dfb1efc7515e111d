"""Independent statements of what is right: plain NumPy, and CVXPY."""

import numpy as np


def gaussian(*shape, seed=0):
    real, imag = np.random.default_rng([seed, *shape]).standard_normal((2, *shape))
    return (real + 1j * imag) * 0.5**0.5


def adjoint(a):
    return np.conj(np.swapaxes(a, -1, -2))


def trace(q):
    return np.trace(q, axis1=-2, axis2=-1).real


def bits(h, q):
    return np.log1p(np.linalg.eigvalsh(h @ q @ adjoint(h))).sum(-1) / np.log(2)


def lmmse_bits(h, w):
    """log₂(1 + SINR) for each column, with the others as interference."""
    received = h @ w
    rates = []
    for j in range(w.shape[-1]):
        own, others = received[..., j : j + 1], np.delete(received, j, -1)
        sinr = adjoint(own) @ np.linalg.solve(np.eye(h.shape[-2]) + others @ adjoint(others), own)
        rates.append(np.log1p(sinr[..., 0, 0].real) / np.log(2))
    return np.stack(rates, -1)


def antenna_powers(q):
    """Of (..., subcarrier, tx, tx), as means over subcarriers."""
    return np.diagonal(q, axis1=-2, axis2=-1).real.mean(-2)


def slope(h, q):
    return adjoint(h) @ np.linalg.inv(np.eye(h.shape[-2]) + h @ q @ adjoint(h)) @ h


def sorted_level(floors, volume):
    """The paper's Algorithms 2 and 4: sort, and take floors while the level stays above them."""
    floors = np.sort(np.ravel(floors))
    wet = 1
    while wet < len(floors) and (volume + floors[:wet].sum()) / wet > floors[wet]:
        wet += 1
    return (volume + floors[:wet].sum()) / wet


def from_modes(values, vectors):
    return np.einsum("...im,...m,...jm->...ij", vectors, values, vectors.conj())


def water_filled(h, power, ceiling=np.inf):
    """One slot, (subcarrier, rx, tx), whose subcarriers share the budget."""
    gains, vectors = np.linalg.eigh(adjoint(h) @ h)
    floors = 1 / np.maximum(gains, 1e-30)
    return from_modes(np.maximum(min(sorted_level(floors, power * len(h)), ceiling) - floors, 0), vectors)


def projected(x, power):
    values, vectors = np.linalg.eigh(x)
    return from_modes(np.maximum(values + min(sorted_level(-values, power * len(x)), 0), 0), vectors)


def convex_optimum(matrices, weights, avg_power, peak_power=None, antenna_power=None):
    """The best mean rate by CVXPY, on (slot, subcarrier, rx, tx). With no peak, one covariance serves all slots."""
    import cvxpy as cp

    slots, subcarriers, rx, tx = matrices.shape
    own = [
        [cp.Variable((tx, tx), hermitian=True) for _ in range(subcarriers)] for _ in range(slots if peak_power else 1)
    ]
    q = own if peak_power else own * slots
    powers = [sum(cp.real(cp.trace(x)) for x in slot) / subcarriers for slot in q]
    nats = sum(
        weights[t] / subcarriers * cp.log_det(np.eye(rx) + h @ q[t][k] @ adjoint(h))
        for t in range(slots)
        for k, h in enumerate(matrices[t])
    )
    limits = [x >> 0 for slot in own for x in slot] + [
        sum(w * p for w, p in zip(weights, powers, strict=True)) <= avg_power
    ]
    limits += [power <= peak_power for power in powers if peak_power]
    if antenna_power is not None:
        limits += [sum(cp.real(cp.diag(x)) for x in slot) / subcarriers <= antenna_power for slot in own]
    return cp.Problem(cp.Maximize(nats), limits).solve(solver=cp.CLARABEL) / np.log(2)
