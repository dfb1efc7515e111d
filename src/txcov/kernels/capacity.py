"""log det(I + H Q Hᴴ) and its gradient, in nats, for stacks of channels."""

from txcov.kernels.algebra import (
    add_scaled,
    factor,
    log_det,
    multiply,
    multiply_hermitian,
    scale_columns,
    substitute,
    triangulate,
)
from txcov.kernels.arrays import EPSILON
from txcov.kernels.one_antenna import one_beam_rates
from txcov.simd.lanes import abs2, count_lanes
from txcov.simd.matrix import Matrix, count, gather, load, scatter, scratch, store
from txcov.simd.subroutine import inlined
from txcov.simd.views import Stack, Table
from txcov.simd.workspace import Array, Workspace, any_size_kernel, stack_kernel


@any_size_kernel
def _load_tall(work: Workspace, channel: Array, first: int, h: Matrix) -> None:
    tall, work = scratch(work, channel.shape[-2], channel.shape[-1])
    load(channel, first, tall)
    triangulate(tall, h)


@inlined
def load_channel(work: Workspace, channel: Array, first: int, h: Matrix) -> None:
    """Load min(rx, tx) rows. Only HᴴH matters here, so a tall channel gives way to the R of its QR factors."""
    if not work.two_by_two and channel.shape[-2] > h.rows:
        _load_tall(work, channel, first, h)
    else:
        load(channel, first, h)


@inlined
def _received(work: Workspace, h: Matrix, q: Matrix, out: Matrix) -> None:
    """out = H Q Hᴴ"""
    hq, work = scratch(work, h.rows, h.cols)
    multiply(h, q, hq)
    multiply_hermitian(hq, h.H, out)


@stack_kernel
def covariance_rates(work: Workspace, channel: Stack, covariance: Stack, out: Table) -> None:
    """The rates out[..., 0]."""
    rx, tx = channel.shape[-2:]
    h, work = scratch(work, min(rx, tx), tx)
    q, work = scratch(work, tx, tx)
    s, work = scratch(work, h.rows, h.rows)
    for first in range(0, count(channel), work.width):
        load_channel(work, channel, first, h)
        load(covariance, first, q)
        _received(work, h, q, s)
        factor(s, 1.0)
        scatter(log_det(s), out, first, 0)


@inlined
def _add_spread(work: Workspace, h: Matrix, spread: Array, first: int, out: Matrix) -> None:
    """out += H diag(spread) Hᴴ"""
    weighted, work = scratch(work, h.rows, h.cols)
    product, work = scratch(work, h.rows, h.rows)
    each = 0.0
    for j in range(h.cols):
        if j < spread.shape[-1]:
            each = gather(work, spread, first, j)
        for i in range(h.rows):
            weighted[i, j] = h[i, j] * each
    multiply_hermitian(weighted, h.H, product)
    add_scaled(out, 1.0, product)


@inlined
def received_beams(
    work: Workspace, h: Matrix, directions: Array, powers: Array, spread: Array, first: int, out: Matrix
) -> None:
    """out = H Q Hᴴ, for the beams from `first` on."""
    tx, columns = directions.shape[-2:]
    v, work = scratch(work, tx, columns)
    e, work = scratch(work, h.rows, columns)
    weighted, work = scratch(work, h.rows, columns)
    load(directions, first, v)
    multiply(h, v, e)
    scale_columns(work, e, powers, first, weighted)
    multiply_hermitian(weighted, e.H, out)
    if count_lanes(gather(work, spread, first, 0) > 0.0):
        _add_spread(work, h, spread, first, out)


@stack_kernel
def beam_rates(work: Workspace, channel: Stack, directions: Stack, powers: Table, spread: Table, out: Table) -> None:
    """The rates out[..., 0] of Q = V diag(powers) Vᴴ + diag(spread), without forming Q.

    V may have any number of columns. `spread` has a row for each matrix, of one number or of one for each antenna.
    """
    rx, tx = channel.shape[-2:]
    if rx == 1 and directions.shape[-1] == 1:
        one_beam_rates(work, channel, directions, powers, spread, out)
        return
    h, work = scratch(work, min(rx, tx), tx)
    s, work = scratch(work, h.rows, h.rows)
    for first in range(0, count(channel), work.width):
        load_channel(work, channel, first, h)
        received_beams(work, h, directions, powers, spread, first, s)
        factor(s, 1.0)
        scatter(log_det(s), out, first, 0)


@inlined
def _cover_rounding(h: Matrix, q: Matrix, s: Matrix) -> None:
    """Raise the diagonal of S = H Q Hᴴ by its rounding, which from 160 dB can make I + S indefinite."""
    for i in range(h.rows):
        size = s[i, i].real
        for j in range(h.cols):
            size += abs2(h[i, j]) * q[j, j].real
        s[i, i] += EPSILON * h.rows * size


@inlined
def _gradient(work: Workspace, h: Matrix, q: Matrix, s: Matrix, out: Matrix) -> None:
    """out = Hᴴ (I + H Q Hᴴ)⁻¹ H. Leaves the factors of I + H Q Hᴴ in `s`, and overwrites `h`. `out` may be `q`."""
    solved, work = scratch(work, h.rows, h.cols)
    _received(work, h, q, s)
    if not work.two_by_two:  # with two pivots the error cannot compound
        _cover_rounding(h, q, s)
    factor(s, 1.0)
    substitute(s, h, solved)
    multiply_hermitian(h.H, solved, out)


@stack_kernel
def add_gradient(work: Workspace, channel: Stack, covariance: Stack, step: float, x: Stack) -> None:
    """x += step × the gradient at `covariance`, matrix by matrix. `x` may be `covariance`."""
    rx, tx = channel.shape[-2:]
    h, work = scratch(work, min(rx, tx), tx)
    s, work = scratch(work, h.rows, h.rows)
    q, work = scratch(work, tx, tx)
    slope, work = scratch(work, tx, tx)
    for first in range(0, count(channel), work.width):
        load_channel(work, channel, first, h)
        load(covariance, first, q)
        _gradient(work, h, q, s, slope)
        load(x, first, q)
        add_scaled(q, step, slope)
        store(q, x, first)
