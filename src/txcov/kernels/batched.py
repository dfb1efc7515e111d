"""The kernels as NumPy functions, for input that is already checked. Leading axes are a batch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov.kernels import capacity, columns, eigen, projection, water
from txcov.simd.jit import Entry
from txcov.simd.lanes import WIDTH
from txcov.simd.workspace import Array, Workspace

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Matrices = NDArray[np.complex128]

_EXACT = 1e-13  # relative


def plain(array: NDArray[Any], item_axes: int = 2, dtype: type = np.complex128) -> NDArray[Any]:
    """The array with one leading axis, as the one type that kernels are compiled for. Copies only if it must."""
    if not (type(array) is np.ndarray and array.dtype == dtype and array.flags.carray):
        array = np.array(array, dtype, order="C")
    return array.reshape(-1, *array.shape[array.ndim - item_axes :])


def energies(stack: Matrices) -> Reals:
    """‖X‖² for each matrix, in a flat array."""
    entries = stack.reshape(-1, stack.shape[-2] * stack.shape[-1])
    return np.vecdot(entries, entries).real


def rates(channel: Matrices, covariance: Matrices) -> Reals:
    """log det(I + H Q Hᴴ) in nats."""
    h = plain(channel)
    out = np.empty((len(h), 1))
    _rates(Workspace(*h.shape[1:], batch=len(h), square=True), h, plain(covariance), out)
    return out.reshape(channel.shape[:-2])


def modes(channel: Matrices) -> tuple[Reals, Matrices]:
    """Floors (..., n) and directions (..., tx, n), as ``eigen.find_modes`` defines them."""
    h, (*batch, rx, tx) = plain(channel), channel.shape
    n = min(rx, tx)
    floors, directions = np.empty((*batch, n)), np.empty((*batch, tx, n), np.complex128)
    _find_modes(Workspace(rx, tx, batch=len(h), square=False), h, plain(floors, 1, float), plain(directions))
    return floors, directions


def decompose(hermitian: Matrices) -> tuple[Reals, Matrices]:
    """Unsorted eigenvalues, and eigenvectors."""
    x = plain(hermitian)
    values, vectors = np.empty(hermitian.shape[:-1]), np.empty(hermitian.shape, np.complex128)
    _decompose(Workspace(*x.shape[1:], batch=len(x), square=True), x, plain(values, 1, float), plain(vectors))
    return values, vectors


def decompose_range(hermitian: Matrices) -> tuple[Reals, Matrices]:
    """As ``decompose``, but a matrix that is positive semidefinite and of low rank is quick, and has no null space."""
    x = plain(hermitian)
    values, vectors, missed = np.empty(x.shape[:-1]), np.empty_like(x), np.empty(len(x))
    _decompose_low_rank(Workspace(*x.shape[1:], batch=1, square=True), x, values, vectors, missed)
    solved = missed < _EXACT**2
    if not solved.any():
        return decompose(hermitian)
    if not solved.all():
        values[~solved], vectors[~solved] = decompose(x[~solved])
    return values.reshape(hermitian.shape[:-1]), vectors.reshape(hermitian.shape)


def compose(values: Reals, vectors: Matrices) -> Matrices:
    """V diag(values) Vᴴ"""
    v, (*batch, tx, n) = plain(vectors), vectors.shape
    out = np.empty((*batch, tx, tx), np.complex128)
    _compose(Workspace(n, tx, batch=len(v), square=True), plain(values, 1, float), v, plain(out))
    return out


def root(values: Reals, vectors: Matrices) -> Matrices:
    """V diag(values)^½, with the strongest column first."""
    out = np.zeros(vectors.shape, np.complex128)
    _root(plain(values, 1, float), plain(vectors), np.empty(values.shape[-1], np.intp), plain(out))
    return out


def pour(floors: Reals, volume: float, ceiling: float = np.inf) -> Reals:
    """The water on each floor, when each row holds `volume` or is filled to `ceiling`."""
    depths = np.array(floors, order="C")
    rows = plain(depths, 1, float)[:, None, :]
    _pour(Workspace(1, 1, batch=WIDTH, square=False, extra=16 * len(rows)), rows, float(volume), float(ceiling))
    return depths


def project(hermitian: Matrices, power: float) -> Matrices:
    """The projection of (..., subcarrier, tx, tx), whose subcarriers share one budget."""
    x = plain(np.array(hermitian, np.complex128, order="C"), 3)
    links, subcarriers, tx, _ = x.shape
    _project(Workspace(tx, tx, batch=links * subcarriers, square=True, extra=3 * x.nbytes), x, power)
    return x.reshape(hermitian.shape)


@Entry
def _rates(work: Workspace, channel: Array, covariances: Array, out: Array) -> None:
    capacity.covariance_rates(work, channel, covariances, out)


@Entry
def _find_modes(work: Workspace, channel: Array, floors: Array, directions: Array) -> None:
    eigen.find_modes(work, channel, floors, directions)


@Entry
def _decompose(work: Workspace, stack: Array, values: Array, vectors: Array) -> None:
    eigen.decompose(work, stack, values, vectors, False)


@Entry
def _decompose_low_rank(work: Workspace, stack: Array, values: Array, vectors: Array, missed: Array) -> None:
    eigen.decompose_low_rank(work, stack, values, vectors, missed)


@Entry
def _compose(work: Workspace, values: Array, vectors: Array, out: Array) -> None:
    eigen.compose(work, values, vectors, out)


@Entry
def _root(values: Array, vectors: Array, order: Array, out: Array) -> None:
    for m in range(len(out)):
        columns.strongest_columns(vectors[m], values[m], order, out[m])


@Entry
def _pour(work: Workspace, floors: Array, volume: float, ceiling: float) -> None:
    water.pour(work, floors, volume, ceiling)


@Entry
def _project(work: Workspace, x: Array, power: float) -> None:
    projection.project(work, x, power, False)
