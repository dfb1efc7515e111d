"""Each policy's update, slot by slot against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from truth import adjoint, gaussian, lmmse_bits, projected, slope, trace, water_filled

import txcov

# (subcarrier, rx, tx): closed forms, the lanes, tall, low-rank steps, and BLAS with LAPACK
SHAPES = [(1, 2, 2), (5, 2, 2), (1, 1, 1), (3, 2, 3), (1, 5, 3), (1, 1, 6), (2, 2, 32), (1, 26, 26)]
shapes = pytest.mark.parametrize("shape", SHAPES, ids=str)


def covariances(policy, h, **options):
    return txcov.run(policy, h, keep_covariance=True, **options).covariance


@shapes
def test_drift_plus_penalty(shape):
    h, queue = gaussian(30, *shape), 2.0
    result = txcov.run(txcov.DriftPlusPenalty(1, 2.5, v=3, queue=queue), h, keep_covariance=True)
    for t, report in enumerate(h):
        q = water_filled(report, 2.5, 3 / queue if queue else np.inf)
        queue = max(queue + trace(q).mean() - 1, 0)
        assert_allclose(result.covariance[t], q, atol=1e-9)
        assert_allclose(result.queue[t], queue, atol=1e-9)


@shapes
@pytest.mark.parametrize(("step", "delay"), [(0.003, 1), (0.3, 1), ("inv-sqrt", 3)])
def test_projected_gradient(shape, step, delay):
    h = gaussian(30, *shape) / shape[-1] ** 0.25
    q = covariances(txcov.ProjectedGradient(2, step, delay), h)
    assert_allclose(q[:delay] - np.eye(shape[-1]) * 2 / shape[-1], 0, atol=1e-14)
    for t in range(delay, len(h)):
        size = t**-0.5 if step == "inv-sqrt" else step
        assert_allclose(q[t], projected(q[t - delay] + size * slope(h[t - delay], q[t - delay]), 2), atol=1e-11)


def test_projected_gradient_starts_where_it_is_told_and_does_not_drift():
    h = np.broadcast_to(gaussian(1, 2, 2), (200_000, 2, 2))
    q = covariances(txcov.ProjectedGradient(1, step=0.1, covariance=np.diag([0, 0.5])), h)
    assert_allclose(q[0], np.diag([0, 0.5]), atol=1e-15)
    assert_allclose(q[-1], txcov.waterfill(h[0], 1), atol=1e-12)


@pytest.mark.parametrize("shape", [(1, 2, 2), (3, 2, 3)], ids=str)
def test_matrix_exponential(shape):
    h, score = gaussian(30, *shape), 0
    q = covariances(txcov.MatrixExponential(2, step=0.7, decay=0.6, delay=2), h)
    for t in range(2, len(h)):
        score = score + 0.7 / t**0.6 * slope(h[t - 2], q[t - 2])
        assert_allclose(q[t], 2 * expm(score) / trace(expm(score)).mean(), atol=1e-11)


def test_water_filling_holds_its_newest_report_and_is_uniform_before_the_first():
    h = gaussian(6, 3, 2, 3)
    q = covariances(txcov.WaterFilling(3, delay=1), h, lost=np.array([True, False, True, True, False, False]))
    assert_allclose(q[:2] - np.eye(3), 0, atol=1e-14)
    assert_allclose(q[2:], [water_filled(h[t], 3) for t in (1, 1, 1, 4)], atol=1e-11)


@pytest.mark.parametrize(("rx", "tx"), [(2, 2), (3, 4), (5, 3)])
def test_follow_sends_the_rows_of_the_newest_report_as_they_are(rx, tx):
    h, csit = gaussian(5, 3, rx, tx), gaussian(5, 3, rx, tx, seed=1)
    csit[:, :, 2:] = csit[:, 1, 0] = csit[:, 2] = 0  # two layers, one that is not in the first row, and none
    radio, lost = txcov.Radio(receiver="lmmse"), np.arange(5) == 2
    result = txcov.run(txcov.Follow(2, delay=1), h, csit, keep_covariance=True, lost=lost, radio=radio)
    layers = adjoint(csit[[0, 1, 1, 3], :, :2])
    layers /= np.linalg.norm(layers, axis=-2, keepdims=True).clip(1e-9)
    expected = np.stack([layers[:, 0], 2**0.5 * layers[:, 1, :, ::-1], layers[:, 2]], axis=1)
    assert_allclose(result.precoder[1:, ..., :2], expected, atol=1e-14)
    assert_allclose(result.rate[1:], lmmse_bits(h[1:], expected).sum(-1).mean(-1), atol=1e-12)
    assert_allclose(result.power[0], 2)


def test_follow_sends_a_type_1_codeword():
    h, feedback = 9 * gaussian(20, 2, 4), txcov.csit.TypeI(2)
    radio = txcov.Radio(receiver="lmmse")
    sent = txcov.run(txcov.Follow(1), h, feedback.apply(h).csit, keep_covariance=True, radio=radio).precoder
    book = np.concatenate([np.pad(feedback.codebook(1), [(0, 0), (0, 0), (0, 1)]), feedback.codebook(2)])
    assert abs(sent[:, None] - book).max((-1, -2)).min(1).max() < 1e-12


def test_the_default_step_of_matrix_exponential_warns_where_it_fails(recwarn):
    h = 300 * gaussian(300, 2, 2)
    uniform = txcov.run(txcov.Uniform(0.01), h).rate.mean()
    assert txcov.run(txcov.MatrixExponential(0.01, step=0.005), h).rate.mean() > 0.99 * uniform
    txcov.run(txcov.MatrixExponential(1), h)
    assert not recwarn
    with pytest.warns(UserWarning, match="default step of mxl.* MatrixExponential step=0.005"):
        assert txcov.run(txcov.MatrixExponential(0.01), h).rate.mean() < 0.8 * uniform


def test_a_baseline_warns_of_another_noise_power_and_of_other_links(recwarn):
    h = gaussian(3, 8, 1, 2, 2)
    policy = txcov.baselines.sampled_adaptive(h, 1, 2, noise_power=4, count_sampling=True)
    txcov.run(policy, h, noise_power=4)
    assert not recwarn
    with pytest.warns(UserWarning, match="noise power of 4, but runs at 1"):
        txcov.run(policy, h)
    with pytest.warns(UserWarning, match="tables for 3 links, but runs on 2"):
        txcov.run(policy, h[1:], noise_power=4)
    with pytest.warns(UserWarning, match="tables for 3 links, but runs on 1"):
        txcov.Controller(policy, 2, 2, noise_power=4)


@pytest.mark.parametrize("policy", [txcov.DriftPlusPenalty(1, 2), txcov.ProjectedGradient(1, 0.1)], ids=["1", "3"])
def test_a_flat_channel_on_many_subcarriers_gives_the_narrowband_result(policy):
    h = gaussian(50, 1, 2, 2)
    assert_allclose(txcov.run(policy, h.repeat(7, axis=1)).rate, txcov.run(policy, h).rate, atol=1e-11)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: txcov.Uniform(-1), "avg_power must be positive"),
        (lambda: txcov.Uniform(np.nan), "finite"),
        (lambda: txcov.Auto(2, 1), "peak_power"),
        (lambda: txcov.DriftPlusPenalty(1, 2, v=0), "v must be positive"),
        (lambda: txcov.WaterFilling(1, delay=1.5), "whole number"),
        (lambda: txcov.WaterFilling(1, delay=10_001), "at most 10,000"),
        (lambda: txcov.ProjectedGradient(1, delay=0), "delay must be at least 1"),
        (lambda: txcov.ProjectedGradient(1, step="sqrt"), "inv-sqrt"),
        (lambda: txcov.ProjectedGradient(1, covariance=np.eye(2)), "above avg_power"),
        (lambda: txcov.ProjectedGradient(1, covariance=np.diag([1, -1])), "semidefinite"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
