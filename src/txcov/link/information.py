"""Effective SINR by mutual information: the one SINR at which QAM carries what it does over a block's many SINRs.

    γ_eff = I⁻¹(mean I(γ)),

where I is the mutual information of bit-interleaved, Gray-mapped QAM. It differs for each of the four modulations.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from txcov.kernels import arrays
from txcov.kernels.elementary import log1p
from txcov.simd.lanes import WIDTH, maximum, minimum, read_lanes, write_lanes
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Flat
from txcov.simd.workspace import Array, Workspace, reserve

ORDERS = (2, 4, 6, 8)  # bits a symbol, from QPSK to 256-QAM
_LEAST_DB, _STEP_DB, _POINTS = -40.0, 0.5, 256  # an SINR beyond the grid counts as its end
GRID_DB = _LEAST_DB + _STEP_DB * np.arange(_POINTS + 1)  # the last point is only there to be loaded
_TILT = 1e-10  # bits a step: where I is flat, γ_eff is then the mean in dB


@cache
def curves() -> NDArray[np.float64]:
    """I on the grid, in bits a symbol, as (point, modulation). It rises strictly."""
    snr = 10 ** (GRID_DB / 10)
    bits = np.stack([2 * _pam_information(order // 2, snr) for order in ORDERS], axis=1)
    return np.maximum.accumulate(bits) + _TILT * np.arange(len(snr))[:, None]


def _pam_information(bits: int, snr: NDArray[np.float64]) -> NDArray[np.float64]:
    """Σ I(bit; y) for one of QAM's two axes, by Gauss-Hermite quadrature over the noise."""
    levels = np.arange(2**bits)
    amplitudes = (2 * levels + 1 - 2**bits) * math.sqrt(1.5 / (4**bits - 1))
    gray = (levels ^ levels >> 1)[:, None] >> np.arange(bits) & 1
    noise, weights = np.polynomial.hermite.hermgauss(24)
    information = np.zeros(len(snr))
    for sent in levels[: len(levels) // 2]:  # the other half mirrors these
        distances = np.sqrt(snr)[:, None, None] * (amplitudes[sent] - amplitudes) + noise[:, None]
        likelihoods = np.exp(-np.minimum(distances**2, 300))
        posteriors = likelihoods @ (gray == gray[sent]) / likelihoods.sum(-1, keepdims=True)
        information += np.log2(2 * posteriors).sum(-1) @ weights
    return information / (math.sqrt(math.pi) * len(levels) / 2)


@inlined
def _inverse_db(curve: Array, modulation: int, bits: float) -> float:
    point, stride = 0, _POINTS // 2
    while stride:
        point += stride * (curve[point + stride, modulation] <= bits)
        stride >>= 1
    point = min(point, _POINTS - 2)
    below, above = curve[point, modulation], curve[point + 1, modulation]
    return _LEAST_DB + _STEP_DB * (point + (bits - below) / (above - below))


@kernel
def mean_information(work: Workspace, curve: Array, sinrs: Flat, out: Array) -> None:
    """The mean of I over some linear SINRs, for each modulation. `curve` is from ``curves``."""
    places, work = reserve(work, (len(sinrs) + 2 * WIDTH,), np.float64)  # on the grid
    arrays.set_all(places[len(sinrs) : len(sinrs) + WIDTH], 0.0)
    arrays.copy_scaled(sinrs, 10 ** (-_LEAST_DB / 10), places[: len(sinrs)])
    for i in range(0, len(sinrs), WIDTH):
        steps = log1p(maximum(read_lanes(places, i) - 1.0, 0.0)) * (10 / math.log(10) / _STEP_DB)
        write_lanes(minimum(maximum(steps, 0.0), _POINTS - 1.000001), places, i)

    # One vector holds all four curves at the point below an SINR, and then at the point above it.
    below, above = 0.0, 0.0
    for i in range(len(sinrs)):
        point = int(places[i])
        both, part = read_lanes(curve, point * len(ORDERS)), places[i] - point
        below, above = below + (1.0 - part) * both, above + part * both
    share = 1.0 / max(len(sinrs), 1)
    write_lanes(below * share, places, 0)
    write_lanes(above * share, places, WIDTH)
    for modulation in range(len(ORDERS)):
        out[modulation] = places[modulation] + places[WIDTH + len(ORDERS) + modulation]


@kernel
def effective_db(work: Workspace, curve: Array, sinrs: Flat, out: Array) -> None:
    """γ_eff of some linear SINRs, in dB, for each modulation."""
    mean_information(work, curve, sinrs, out)
    for modulation in range(len(ORDERS)):
        out[modulation] = _inverse_db(curve, modulation, out[modulation])
