"""rate, waterfill, project and the precoders, against CVXPY, closed forms and their optimality conditions."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from truth import adjoint, bits, convex_optimum, gaussian, projected, slope, trace, water_filled

import txcov

SIDES = st.sampled_from([1, 2, 3, 4, 7, 12, 26])  # closed forms, and the QR algorithm in and out of the lanes
BATCHES = st.sampled_from([1, 8, 11])
quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@st.composite
def channels(draw):
    batch, rx, tx, seed = draw(BATCHES), draw(SIDES), draw(SIDES), draw(st.integers(0, 99))
    rank = draw(st.integers(1, min(rx, tx)))
    return gaussian(batch, rx, rank, seed=seed) @ gaussian(batch, rank, tx, seed=seed + 1) * draw(st.floats(0.03, 30))


@quick
@given(channels(), st.floats(0.01, 100), st.sampled_from([0, 0.1, 3]))
def test_waterfill_meets_its_optimality_conditions(h, power, price):
    q = txcov.waterfill(h, power, price)
    gradient, spent = slope(h, q), trace(q)
    multiplier = np.maximum(np.linalg.eigvalsh(gradient)[:, -1], price)
    assert np.linalg.eigvalsh(q).min() > -1e-12 * power
    assert np.all(spent < power * (1 + 1e-12))
    assert_allclose(trace(gradient @ q), multiplier * spent, rtol=1e-6, atol=1e-12)  # power goes only to the best modes
    assert_allclose((multiplier - price) * (power - spent), 0, atol=1e-6 * power)  # the limit binds, or is free
    assert_allclose(txcov.rate(h, q), bits(h, q), rtol=1e-8, atol=1e-7)


@quick
@given(BATCHES, SIDES, st.floats(0.01, 100), st.floats(-3, 10))
def test_projection_is_the_nearest_feasible_point(batch, n, power, shift):
    x = gaussian(batch, n, n)
    x = x + adjoint(x) + shift * np.eye(n)
    q = txcov.project(x, power)
    assert np.linalg.eigvalsh(q).min() > -1e-12
    assert np.all(trace(q) < power * (1 + 1e-12))
    # No feasible point lies further along x - q than q does.
    assert_allclose(trace((x - q) @ q), power * np.linalg.eigvalsh(x - q)[:, -1].clip(min=0), atol=1e-9 * power)
    assert_allclose(q[0], projected(x[:1], power)[0], atol=1e-11)


@pytest.mark.parametrize(("rx", "tx"), [(2, 2), (2, 3), (4, 2)])
def test_waterfill_agrees_with_cvxpy_and_the_sorted_level(rx, tx):
    h = gaussian(1, rx, tx)
    q = txcov.waterfill(h, 1.5)
    assert_allclose(txcov.rate(h, q), convex_optimum(h[None], [1], 1.5), rtol=1e-6)
    assert_allclose(q, water_filled(h, 1.5), atol=1e-12)


def test_projection_agrees_with_cvxpy():
    x = gaussian(4, 4)
    x += adjoint(x)
    q = cp.Variable((4, 4), hermitian=True)
    cp.Problem(cp.Minimize(cp.sum_squares(q - x)), [q >> 0, cp.real(cp.trace(q)) <= 3]).solve(solver=cp.CLARABEL)
    assert_allclose(txcov.project(x, 3), q.value, atol=1e-3)


@quick
@given(channels())
def test_precoders_rebuild_the_covariance(h):
    q = adjoint(h) @ h
    (directions, powers), w = txcov.streams(q), txcov.precoder(q)
    assert_allclose(w @ adjoint(w), q, atol=1e-12 * abs(q).max())
    assert_allclose(adjoint(directions) @ directions - np.eye(q.shape[-1]), 0, atol=1e-12)
    assert np.all(np.diff(powers) <= 0)
    assert_array_equal((powers > 0).sum(-1), np.linalg.matrix_rank(h))


@pytest.mark.parametrize("gain", [1e-30, 1e-12, 0.3, 1, 1e10, 1e60])
@pytest.mark.parametrize("n", [1, 2, 5, 30])
def test_equal_modes_keep_full_precision_at_any_snr(n, gain):
    h = np.stack([np.eye(n) * gain**0.5] * 9)
    assert_allclose(txcov.rate(h, np.eye(n)), n * np.log1p(gain) / np.log(2), rtol=1e-14)
    assert_allclose(txcov.waterfill(h, n), np.stack([np.eye(n)] * 9), atol=1e-12)


@pytest.mark.parametrize("rank", [0, 1, 4, 32])
def test_a_large_precoder_of_any_rank(rank):
    root = gaussian(2, 3, 32, rank)
    w = txcov.precoder(root @ adjoint(root))
    assert_allclose(w @ adjoint(w), root @ adjoint(root), atol=1e-11)
    assert_allclose(np.linalg.norm(w[..., :rank], axis=-2), np.linalg.svd(root, compute_uv=False))
    assert not w[..., rank:].any()
    directions, powers = txcov.streams(root @ adjoint(root))
    assert_allclose(directions * np.sqrt(powers)[..., None, :], w)
    assert_allclose(adjoint(directions) @ directions - np.eye(32), 0, atol=1e-12)


def test_a_negative_eigenvalue_that_the_diagonal_hides_is_found():
    q = np.zeros((2, 32, 32))
    q[:, 0, 0] = q[1, 5, 6] = q[1, 6, 5] = 1
    with pytest.raises(ValueError, match=r"Q\[1\] is not positive semidefinite"):
        txcov.precoder(q)


@pytest.mark.filterwarnings("ignore:The channel is")
@pytest.mark.parametrize("snr_db", [90, 110, 160, 200, 320, 700])
@pytest.mark.parametrize(("rx", "tx", "rank"), [(2, 2, 1), (3, 5, 2), (5, 3, 1), (8, 8, 1), (26, 26, 2)])
def test_rank_deficient_channels_keep_their_rate_at_any_snr(rx, tx, rank, snr_db):
    unit = abs(gaussian(12, rx, 1)) ** 3 * gaussian(12, rx, rank) @ gaussian(12, rank, tx, seed=1)
    h, gains = unit * 10 ** (snr_db / 20), np.linalg.svd(unit, compute_uv=False)[:, :rank] ** 2 * 10 ** (snr_db / 10)
    uniform, capacity = (np.log2(1 + gains / share).sum(-1) for share in (tx, rank))
    assert_allclose(txcov.rate(h, np.eye(tx) / tx), uniform, atol=1e-5)
    assert_allclose(txcov.rate(h, txcov.waterfill(h, 1)), capacity, atol=1e-5)
    assert_allclose(txcov.run(txcov.Uniform(1), h).rate, uniform, atol=1e-5)
    for radio in (None, txcov.Radio(receiver="lmmse")):
        assert_allclose(txcov.run(txcov.WaterFilling(1), h, radio=radio).rate, capacity, atol=1e-5)
        for policy in (txcov.Uniform(1), txcov.Follow(1, delay=1), txcov.ProjectedGradient(1)):
            assert np.all(txcov.run(policy, h, radio=radio).rate < capacity + 1e-5)


@pytest.mark.parametrize("tx", [1, 2, 5, 16])
def test_one_receive_antenna_gets_the_matched_filter(tx):
    h = gaussian(11, 1, 1, tx) * np.arange(11)[:, None, None, None]
    gain, trace = (abs(h) ** 2).sum((1, 2, 3)), txcov.Trace(h, "slot,subcarrier,rx,tx")
    assert_allclose(txcov.run(txcov.WaterFilling(2), trace).rate.ravel(), np.log2(1 + 2 * gain), atol=1e-12)
    assert_allclose(txcov.run(txcov.Uniform(2), trace).rate.ravel(), np.log2(1 + 2 * gain / tx), atol=1e-12)
    overlap = abs((h[2:] * h[1:-1].conj()).sum((1, 2, 3))) ** 2 / gain[1:-1]
    assert_allclose(txcov.run(txcov.WaterFilling(2, delay=1), trace).rate.ravel()[2:], np.log2(1 + 2 * overlap))


def test_a_weak_mode_beside_a_strong_one_still_counts():
    assert_allclose(txcov.rate(np.diag([1e10, 1]), np.eye(2)), np.log2(1e20) + 1)
    assert_allclose(txcov.rate(1e10 * np.eye(2), np.diag([1, 1e-20])), np.log2(1e20) + 1)


def test_a_matrix_does_not_depend_on_its_neighbours():
    h = gaussian(8, 4, 4)
    mixed = np.concatenate([h[:1], np.zeros((3, 4, 4)), 1e9 * h[4:]])
    assert_array_equal(txcov.waterfill(mixed, 1)[0], txcov.waterfill(h, 1)[0])
    assert_array_equal(txcov.waterfill(mixed, 1)[1], 0)


def test_leading_axes_broadcast_and_may_be_empty():
    h, q = gaussian(5, 1, 2, 3), txcov.waterfill(gaussian(4, 2, 3), 1)
    assert_allclose(txcov.rate(h, q), bits(h, q))
    assert txcov.rate(h[0, 0], q[0]).shape == ()
    assert txcov.waterfill(h[:0], 1).shape == txcov.project(q[:0, None], 1).shape == (0, 1, 3, 3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: txcov.rate(np.eye(2), [[1, 1], [0, 1]]), "not Hermitian"),
        (lambda: txcov.rate(np.eye(2), [np.eye(2), np.diag([1, -1])]), r"Q\[1\] is not positive semidefinite"),
        (lambda: txcov.rate(np.eye(2), np.eye(3)), "must be 2×2"),
        (lambda: txcov.rate(np.ones((3, 2, 2)), np.ones((4, 2, 2))), "do not broadcast"),
        (lambda: txcov.waterfill([[1, np.nan]], 1), r"H\[0, 1\] is NaN"),
        (lambda: txcov.waterfill([1, 2], 1), "last two axes"),
        (lambda: txcov.waterfill([[1e200]], 1), "units"),
        (lambda: txcov.waterfill(np.eye(2), -1), "power must be at least 0"),
        (lambda: txcov.waterfill(np.eye(2), 1, price=-1), "price"),
        (lambda: txcov.project(np.ones((2, 3)), 1), "square"),
        (lambda: txcov.precoder(-np.eye(2)), "positive semidefinite"),
        (lambda: txcov.precoder(None), "keep_covariance=True"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
