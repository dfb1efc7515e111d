"""The eigenvalue solver on the matrices that are known to trouble such solvers, against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import adjoint, gaussian

from txcov.kernels import batched


def tridiagonal(diagonal, beside):
    return np.diag(diagonal) + np.diag(beside, 1) + np.diag(np.conj(beside), -1)


def hard_matrices(n):
    index, ones = np.arange(n), np.ones(n - 1)
    unitary, x = np.linalg.qr(gaussian(n, n)).Q, gaussian(n, n, seed=1)
    x = x + adjoint(x)
    grades = np.logspace(0, -15, n)
    spectra = [np.ones(n), index == 0, index > 0, index % 2 * 2 - 1, 1 + 1e-15 * index, 1 + 1e-8 * index, grades]
    matrices = [
        x,
        x.real,
        1j * x.imag,
        np.zeros((n, n)),
        np.ones((n, n)),
        np.eye(n)[::-1],
        np.diag(index - 1.0),
        x * (index[:, None] % 2 == index % 2),  # two blocks, interleaved
        x * np.outer(index != 1, index != 1),  # a dead antenna
        x * np.outer(grades, grades),
        x * np.outer(grades, grades)[::-1, ::-1],
        tridiagonal(abs(index - (n - 1) / 2), ones),  # Wilkinson's, with close pairs
        tridiagonal(0 * index, 1j * ones),
        tridiagonal(1 + 0 * index, 1e-15 * ones),
        *(tridiagonal(index % 3, np.where(index[1:] % 3, 1, glue)) for glue in (0, 1e-160, 1e-14, 1e-8)),
        *((unitary * spectrum) @ adjoint(unitary) for spectrum in spectra),
    ]
    stack = np.array(matrices, complex)
    return (stack + adjoint(stack)) / 2


@pytest.mark.parametrize("scale", [1e-120, 1, 1e140])
@pytest.mark.parametrize("n", [3, 4, 5, 8, 21, 40, 64, 100])  # in the lanes, out of them, and by LAPACK itself
def test_hard_matrices_are_solved_to_rounding(n, scale):
    x = hard_matrices(n)
    values, vectors = batched.decompose(scale * x)
    size = np.maximum(np.linalg.norm(x, axis=(1, 2)), 1e-300)[:, None]
    assert_allclose(np.sort(values) / scale / size, np.linalg.eigvalsh(x) / size, rtol=0, atol=1e-14)
    assert_allclose((x @ vectors - vectors * values[:, None] / scale) / size[..., None], 0, atol=1e-14)
    assert_allclose(adjoint(vectors) @ vectors - np.eye(n), 0, atol=2e-14)


@pytest.mark.parametrize("n", [3, 4, 9])
def test_a_solution_does_not_depend_on_the_other_lanes(n):
    x = hard_matrices(n)
    together = batched.decompose(x)
    for m, matrix in enumerate(x):
        for alone, found in zip(batched.decompose(np.array([matrix] * 8)), together, strict=True):
            assert_array_equal(alone[0], found[m])


def test_a_diagonal_matrix_is_left_exactly_as_it_is():
    diagonal = np.array([3, 1e-30, 0, 3, 1e20])
    values, vectors = batched.decompose(np.diag(diagonal))
    assert_array_equal(values, diagonal)
    assert_array_equal(vectors, np.eye(5))
