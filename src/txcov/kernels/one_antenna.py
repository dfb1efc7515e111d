"""One receive antenna. The channel is a vector, with too little work on it to repay a move into the lanes."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.arrays import TINY
from txcov.kernels.elementary import log1p
from txcov.simd.lanes import WIDTH, read_lanes, sum_lanes, times_i, write_lanes
from txcov.simd.matrix import gather, scatter
from txcov.simd.subroutine import inlined
from txcov.simd.views import Flat, Stack, Table
from txcov.simd.workspace import Workspace, any_size_kernel, side_by_side

_CONJUGATE = np.array([1.0, -1.0] * (WIDTH // 2))  # as a factor of (real, imaginary) pairs


@inlined
def _conjugate(h: Flat, scale: float, out: Flat) -> None:
    whole, factors = len(h) & -WIDTH, scale * read_lanes(_CONJUGATE, 0)
    for i in range(0, whole, WIDTH):
        write_lanes(read_lanes(h, i) * factors, out, i)
    for i in range(whole, len(h), 2):
        out[i], out[i + 1] = scale * h[i], -scale * h[i + 1]


@inlined
def _beam_gain(h: Flat, v: Flat) -> float:
    """|h v|²"""
    whole, signs = len(h) & -WIDTH, read_lanes(_CONJUGATE, 0)
    real_parts, imag_parts = 0.0, 0.0
    for i in range(0, whole, WIDTH):
        x, y = read_lanes(h, i) * signs, read_lanes(v, i)
        real_parts, imag_parts = real_parts + x * y, imag_parts + times_i(x) * y
    real, imag = sum_lanes(real_parts), sum_lanes(imag_parts)
    for i in range(whole, len(h), 2):
        real, imag = real + h[i] * v[i] - h[i + 1] * v[i + 1], imag + h[i] * v[i + 1] + h[i + 1] * v[i]
    return real * real + imag * imag


@any_size_kernel
def matched_filters(work: Workspace, channel: Stack, floors: Table, directions: Stack) -> None:
    """``find_modes``: the one mode is hᴴ / ‖h‖. It has NaN if ‖h‖² is not finite."""
    scale = 0.0
    for m in range(len(channel) + 1):  # each is written a turn late, so that nothing waits for its square root
        scale_before = scale
        if m < len(channel):
            gain = arrays.energy(channel[m])
            floors[m, 0] = floor = 1.0 / gain if gain > TINY else np.inf
            scale = math.sqrt(gain) * floor if gain > TINY else 0.0
        if m > 0:
            _conjugate(channel[m - 1], scale_before, directions[m - 1])


@any_size_kernel
def one_beam_rates(
    work: Workspace, channel: Stack, directions: Stack, powers: Table, spread: Table, out: Table
) -> None:
    """``beam_rates`` for one column."""
    for m in range(len(channel)):
        snr = powers[m, 0] * _beam_gain(channel[m], directions[m])
        for i in range(channel.shape[2] if spread[m, 0] > 0.0 else 0):
            entry = channel[m, 0, i]
            snr += spread[m, min(i, spread.shape[1] - 1)] * (entry.real**2 + entry.imag**2)
        out[m, 0] = snr
    whole = len(out) & -WIDTH
    for first in range(0, whole, WIDTH):
        write_lanes(log1p(read_lanes(out, first)), out, first)
    if whole < len(out):
        scatter(log1p(gather(side_by_side(work), out, whole, 0)), out, whole, 0)
