"""Rates stream by stream, in nats: behind an LMMSE receiver, or on the eigenmodes that the optimal one sees.

Both come from eigenvalues, and those that are only rounding count as zero. So unlike ``capacity``'s quicker
determinant, they stay right on a rank-deficient channel at any SNR.
"""

from txcov.kernels import jacobi
from txcov.kernels.algebra import multiply, multiply_hermitian
from txcov.kernels.capacity import load_channel, received_beams
from txcov.kernels.eigen import diagonalise
from txcov.kernels.elementary import log1p
from txcov.simd.lanes import Real, abs2, minimum, sqrt, where
from txcov.simd.matrix import Matrix, count, gather, load, scatter, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Stack, Table
from txcov.simd.workspace import Array, Workspace, stack_kernel

_ROUNDING = 2e-15  # of the diagonal entries that an eigenvalue is made from
_UNRESOLVED = 1e-29  # of ‖H‖² tr Q: the square of what rounding leaves in the amplitudes
_JACOBI_UP_TO = 9  # streams


@kernel
def _find_gains(work: Workspace, gram: Matrix, unresolved: Real, u: Matrix) -> None:
    """``diagonalise``, with zeros for the eigenvalues that are only rounding."""
    before, work = scratch(work, gram.rows, 1)
    for i in range(gram.rows):
        before[i, 0] = gram[i, i]
        if gram.rows > _JACOBI_UP_TO:  # then the rounding is that of the largest entries
            unresolved += _ROUNDING * gram[i, i].real
    if 2 < gram.rows <= _JACOBI_UP_TO:
        jacobi.diagonalise(gram, u)
    else:
        diagonalise(work, gram, u)
    for j in range(gram.rows):
        least = unresolved
        for i in range(gram.rows):
            least += _ROUNDING * gram.rows * abs2(u[i, j]) * before[i, 0].real
        gram[j, j] = where(gram[j, j].real > least, gram[j, j].real, 0.0)


@inlined
def _lmmse_sinr(gains: Matrix, u: Matrix, j: int) -> Real:
    """1 / [(I + G)⁻¹]ⱼⱼ - 1 for G = U diag(gains) Uᴴ, with no subtraction to cancel digits at a low SNR."""
    signal, error = 0.0, 0.0
    for mode in range(u.cols):
        share = abs2(u[j, mode]) / (1.0 + gains[mode, mode].real)
        signal, error = signal + share * gains[mode, mode].real, error + share
    return signal / error


@inlined
def _column_gram(work: Workspace, h: Matrix, directions: Array, powers: Array, first: int, out: Matrix) -> None:
    """out = (H W)ᴴ H W"""
    v, work = scratch(work, h.cols, out.rows)
    e, work = scratch(work, h.rows, out.rows)
    load(directions, first, v)
    multiply(h, v, e)
    for j in range(e.cols):
        amplitude = sqrt(gather(work, powers, first, j))
        for i in range(e.rows):
            e[i, j] *= amplitude
    multiply_hermitian(e.H, e, out)


@inlined
def _unresolved(work: Workspace, h: Matrix, powers: Array, first: int) -> Real:
    energy, power = 0.0, 0.0
    for i in range(h.rows):
        for j in range(h.cols):
            energy += abs2(h[i, j])
    for j in range(powers.shape[-1]):
        power += gather(work, powers, first, j)
    return _UNRESOLVED * energy * power


@stack_kernel
def stream_rates(
    work: Workspace,
    channel: Stack,
    directions: Stack,
    powers: Table,
    spread: Table,
    linear: bool,
    max_nats: float,
    out: Table,
    sinrs: Table,
) -> None:
    """out[..., 0] = Σ min(log(1 + SINR), max_nats), with arguments as for ``beam_rates``; and each SINR.

    If `linear`, the sum is over the columns, and there must be no spread. If not, it is over the modes of H Q Hᴴ.
    Either result is left out if its table is empty.
    """
    (rx, tx), columns = channel.shape[-2:], directions.shape[-1]
    n = columns if linear else min(rx, tx)
    h, work = scratch(work, min(rx, tx), tx)
    gram, work = scratch(work, n, n)
    u, work = scratch(work, n, n)
    for first in range(0, count(channel), work.width):
        load_channel(work, channel, first, h)
        if linear:
            _column_gram(work, h, directions, powers, first, gram)
        else:
            received_beams(work, h, directions, powers, spread, first, gram)
        unresolved = _unresolved(work, h, powers, first)
        for i in range(gram.rows):
            unresolved += _UNRESOLVED * gram[i, i].real  # the spread's part
        _find_gains(work, gram, unresolved, u)
        total = 0.0
        for j in range(gram.rows):
            sinr = _lmmse_sinr(gram, u, j) if linear else gram[j, j].real
            if len(sinrs):
                scatter(sinr, sinrs, first, j)
            if len(out):
                total += minimum(log1p(sinr), max_nats)
        if len(out):
            scatter(total, out, first, 0)
