"""Eigenmodes and log det for stacks of matrices, right at any SNR."""

import numpy as np

from txcov.kernels import batched
from txcov.kernels.arrays import TINY
from txcov.kernels.batched import Matrices, Reals

_COMPILED_FROM = 2**12  # decompositions: for fewer, LAPACK is quick enough and needs no compiling
_SMALL = 16  # entries: a larger matrix counts as several
_LAPACK_FROM = 12  # rows and columns, from which singular values are quicker than `whiten`
_GRAM_UP_TO = 1e9  # the gain up to which rounding in H Hᴴ stays far below the noise


def adjoint(x: Matrices) -> Matrices:
    return x.conj().swapaxes(-1, -2)


def squares(x: Matrices) -> Reals:
    return x.real**2 + x.imag**2


def peak_gain(h: Matrices) -> float:
    """The largest |h|², to within a factor of 2, with no array as large as `h` made."""
    parts = np.ascontiguousarray(h).view(float)
    return max(parts.max(), -parts.min()) ** 2


def antenna_powers(columns: Matrices) -> Reals:
    """Of precoders (..., subcarrier, tx, stream), as a mean over subcarriers."""
    parts = np.ascontiguousarray(columns).view(float)
    return np.einsum("...kis,...kis->...i", parts, parts) / columns.shape[-3]


def modes(h: Matrices, repeats: int = 1) -> tuple[Reals, Matrices]:
    """The min(rx, tx) gains of HᴴH, strongest first, and their directions (..., tx, mode). Mere rounding gains 0.

    Args:
        repeats: about how many calls like this one the caller makes.
    """
    rx, tx = h.shape[-2:]
    if h.size // min(rx * tx, _SMALL) * repeats >= _COMPILED_FROM and peak_gain(h) < _GRAM_UP_TO:
        floors, directions = batched.modes(h)
        order = floors.argsort()
        permutation = np.eye(order.shape[-1], dtype=np.complex128)[order].swapaxes(-1, -2)  # quicker than indexing
        return 1 / np.take_along_axis(floors, order, -1), directions @ permutation
    directions, singular, _ = np.linalg.svd(adjoint(h), full_matrices=False)
    real = singular > np.maximum(singular[..., :1] * max(rx, tx, 4) * np.finfo(float).eps, TINY**0.5)
    return np.where(real, singular, 0) ** 2, directions


def floors_of(gains: Reals) -> Reals:
    return np.divide(1, gains, out=np.full_like(gains, np.inf), where=gains > TINY)


def separate(h: Matrices, columns: Matrices, streams: int) -> Matrices:
    """The `streams` combinations of the columns that arrive strongest. They do not interfere, and use no more power."""
    gains, directions = modes(h @ columns)
    return columns @ (directions * (gains > 0)[..., None, :])[..., :streams]


def whiten(e: Matrices) -> tuple[Reals, Matrices]:
    """log det(I + E Eᴴ), and a triangular Y with Yᴴ Y = (I + E Eᴴ)⁻¹, for E as (..., row, column, batch).

    This is Gram-Schmidt on the rows of [E, I]. It never forms E Eᴴ, whose rounding would pass for signal at a high
    SNR, and adds the 1 last, so that a low SNR keeps its digits. The batch is last so that NumPy's loops run over it.
    """
    *stack, rows, columns, batch = e.shape
    work = np.zeros((*stack, rows, columns + rows, batch), np.complex128)
    work[..., :columns, :] = e
    nats = np.zeros((*stack, batch))
    for i in range(rows):
        row = work[..., i, : columns + i + 1, :]
        excess = squares(row).sum(-2)
        nats += np.log1p(excess)
        row[..., -1, :] = 1
        row *= (1 / np.sqrt(1 + excess))[..., None, :]
        conjugate = row.conj()
        for j in range(i + 1, rows):
            later = work[..., j, : columns + i + 1, :]
            later -= (later * conjugate).sum(-2, keepdims=True) * row
    return nats, work[..., columns:, :]


def log_det(e: Matrices) -> Reals:
    """log det(I + E Eᴴ) for E as (..., row, column)."""
    if min(e.shape[-2:]) >= _LAPACK_FROM:
        return np.log1p(np.linalg.svd(e, compute_uv=False) ** 2).sum(-1)
    stack = e.reshape(-1, *e.shape[-2:])
    return whiten(stack.transpose((1, 2, 0) if e.shape[-2] <= e.shape[-1] else (2, 1, 0)))[0].reshape(e.shape[:-2])
