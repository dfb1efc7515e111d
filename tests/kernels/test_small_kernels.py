"""The DFT, the matrix product, the inverse and the exponential, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import adjoint, gaussian

from txcov.kernels import algebra, elementary, fourier, vectors
from txcov.simd.jit import Entry
from txcov.simd.matrix import gather, load, scatter, scratch, store
from txcov.simd.workspace import Workspace

WORK = Workspace(24, 24, batch=1, square=True)
one_and_many = pytest.mark.parametrize("batch", [1, 19])


@Entry
def _dft(work, roots, inverse, table, spare, out):
    result = fourier.dft(work, roots, inverse, table, spare)
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] = result[i, j]


@Entry
def _turn_back(work, rows, phase, slope):
    fourier.turn_back(rows, len(rows), phase[0], slope)


@Entry
def _product(work, a, a_stride, rows, b, out, out_stride):
    vectors.matrix_product(a, a_stride, rows, b, out, out_stride)


@Entry
def _invert(work, matrices, shift, out):
    factors, work = scratch(work, out.shape[1], out.shape[1])
    inverse, work = scratch(work, out.shape[1], out.shape[1])
    for first in range(0, len(out), work.width):
        load(matrices, first, factors)
        algebra.factor(factors, shift)
        algebra.invert(factors, inverse)
        store(inverse, out, first)


@Entry
def _exp(work, x, out):
    for first in range(0, len(x), work.width):
        scatter(elementary.exp(gather(work, x, first, 0)), out, first, 0)


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("length", [1, 2, 3, 4, 8, 19, 24, 273, 300, 361, 8192])
def test_the_dft_is_unitary_and_numpys(length, inverse):
    table = gaussian(length, 4 * (1 + length % 5))
    out = np.empty_like(table)
    _dft(WORK, fourier.roots_of_unity(length), inverse, table.copy(), np.empty_like(table), out)
    assert_allclose(out, (np.fft.ifft if inverse else np.fft.fft)(table, axis=0, norm="ortho"), atol=1e-12)


def test_a_length_is_padded_only_if_it_has_a_large_prime_factor():
    assert [fourier.quick_length(n) for n in (1, 19, 23, 46, 273, 3276, 8191)] == [1, 19, 24, 48, 273, 3276, 8192]


@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (6, 4), (300, 9)])
def test_a_phase_and_a_slope_are_taken_out(shape):
    rows = gaussian(*shape)
    turned = rows * np.exp(0.7j + 2j * np.pi * 0.13 * (np.arange(len(rows)) - len(rows) // 2))[:, None]
    _turn_back(WORK, turned, np.exp([0.7j]), 0.13)
    assert_allclose(turned, rows, atol=1e-12)


@pytest.mark.parametrize(("rows", "depth", "width"), [(1, 1, 4), (2, 5, 4), (3, 4, 8), (7, 33, 36)])
def test_a_product_keeps_to_its_strides(rows, depth, width):
    a, b, out = gaussian(rows, depth + 2), gaussian(depth, width), np.zeros((rows + 1, width + 3), complex)
    _product(WORK, a.ravel(), depth + 2, rows, b, out.ravel(), width + 3)
    assert_allclose(out, np.pad(a[:, :depth] @ b, [(0, 1), (0, 3)]), atol=1e-12)


@one_and_many
@pytest.mark.parametrize(("side", "rank", "shift"), [(1, 1, 1.0), (3, 3, 0.1), (16, 16, 1e-3), (16, 2, 1e-6)])
def test_the_inverse_from_the_factors(batch, side, rank, shift):
    root = gaussian(batch, side, rank)
    matrices, out = root @ adjoint(root), np.empty((batch, side, side), complex)
    _invert(Workspace(side, side, batch=batch, square=True), matrices, shift, out)
    assert_allclose(out, np.linalg.inv(matrices + shift * np.eye(side)), rtol=0, atol=1e-7 * abs(out).max())


@one_and_many
def test_the_exponential_over_its_whole_range(batch):
    x = np.r_[np.linspace(-699, 699, 1001), np.linspace(-1, 1, 1001), 1e-300][:, None]
    out = np.empty_like(x)
    _exp(Workspace(1, 1, batch=batch, square=False), x, out)
    assert_allclose(out, np.exp(x), rtol=1e-13)
