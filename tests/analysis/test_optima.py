"""Both optima, their certificates, and the baselines built on them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import bits, convex_optimum, gaussian, trace

import txcov
from txcov import baselines, models


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # by Clarabel's 1e-8; the test asks for less
@pytest.mark.parametrize(("shape", "scale"), [((5, 1, 2, 2), 1), ((3, 2, 2, 3), 0.3), ((4, 1, 3, 2), 3)])
def test_optima_agree_with_cvxpy(shape, scale):
    h = scale * (gaussian(*shape) + gaussian(*shape[1:]))
    weights = np.random.default_rng(0).dirichlet(np.ones(len(h)))
    assert_allclose(
        txcov.best_adaptive(h, 1, 1.4, probabilities=weights).rate, convex_optimum(h, weights, 1, 1.4), 2e-6
    )
    assert_allclose(txcov.best_fixed(h, 1, probabilities=weights).rate, convex_optimum(h, weights, 1), 2e-6)


@pytest.mark.parametrize("snr_db", [-120, -30, 0, 30, 100])
@pytest.mark.parametrize("shape", [(3, 50, 1, 2, 2), (2, 20, 3, 1, 8), (1, 30, 2, 5, 3)])
def test_covariances_are_feasible_and_earn_the_certified_rate(shape, snr_db):
    h = gaussian(*shape) * np.logspace(0, -2, shape[-1]) * 10 ** (snr_db / 20)
    h[:, 3] = 0
    adaptive, fixed = txcov.best_adaptive(h, 1, 2), txcov.best_fixed(h, 1)
    for optimum, q in ((adaptive, adaptive.covariance), (fixed, fixed.covariance[:, None])):
        assert np.linalg.eigvalsh(q).min() > -1e-12
        assert trace(q).mean(-1).max() < 2 + 1e-12
        assert np.all(trace(q).mean((1, 2)) < 1 + 1e-12)
        assert_allclose(optimum.rate, bits(h, q).mean((1, 2)), rtol=1e-6)
        assert np.all((optimum.rate <= optimum.upper_bound) & (optimum.upper_bound < optimum.rate * (1 + 1e-5)))
    assert np.all(adaptive.upper_bound >= fixed.rate)


@pytest.mark.parametrize("snr_db", [-120, -160, -200, -300])
@pytest.mark.parametrize(("peak", "powers"), [(1, [1, 1, 1]), (1.25, [1.25, 1.25, 0.5]), (2, [2, 1, 0])])
def test_a_channel_with_its_path_loss_gives_the_best_slots_the_peak(peak, powers, snr_db):
    gains = np.array([1, 0.49, 0.36]) * 10 ** (snr_db / 10)
    found = txcov.best_adaptive(np.sqrt(gains)[:, None, None], 1, peak)
    assert_allclose(found.covariance.ravel(), powers, atol=1e-9)
    assert_allclose([found.rate, found.upper_bound], np.mean(gains * powers) / np.log(2), rtol=1e-9)


@pytest.mark.parametrize("amplitude", [1e-30, 1e8, 1e10, 1e18, 1e37])
@pytest.mark.parametrize("power", [1e-40, 1, 1e40])
@pytest.mark.parametrize("limited", [False, True])
def test_a_channel_of_rank_one_gets_its_capacity_over_the_whole_range(amplitude, power, limited):
    left, right = gaussian(4, 3, 1), np.exp(1j * np.arange(5))
    h = amplitude * (left / np.linalg.norm(left, axis=1, keepdims=True) * right)
    capacity = np.log1p(5 * power * amplitude**2) / np.log(2)
    radio = txcov.Radio(antenna_power=power / 5) if limited else None
    for found in (txcov.best_adaptive(h, power, power, radio=radio), txcov.best_fixed(h, power, radio=radio)):
        assert_allclose([found.rate, found.upper_bound], capacity, rtol=3e-5 if limited else 1e-5)
        assert found.rate <= capacity * (1 + 1e-5) and capacity <= found.upper_bound


def test_a_mode_far_below_the_strongest_still_counts():
    turn = np.linalg.qr(gaussian(2, 2))[0]
    h = (turn * [1e12, 1e3] @ turn.T)[None]
    expected = np.log2(1e24 / 2) + np.log2(1e6 / 2)
    assert_allclose([txcov.best_adaptive(h, 1, 1).rate, txcov.best_fixed(h, 1).rate], expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(4, 3276, 1, 4), (3, 6, 4, 256)])
def test_best_fixed_closes_its_gap_on_few_slots_with_many_subcarriers_or_antennas(shape):
    h = 4 * gaussian(*shape)
    found = txcov.best_fixed(txcov.Trace(h, "slot,subcarrier,rx,tx"), 1)
    assert found.upper_bound < found.rate * (1 + 1e-5)
    assert_allclose(bits(h, found.covariance).mean(), found.rate, rtol=1e-9)


def test_a_gap_that_is_missed_is_reported(monkeypatch):
    monkeypatch.setattr("txcov.analysis.optima.ergodic._MAX_PASSES", 2)
    with pytest.warns(UserWarning, match="best_fixed stopped .* aims for 1e-05"):
        found = txcov.best_fixed(gaussian(20, 2, 4), 1)
    monkeypatch.undo()
    assert found.rate < txcov.best_fixed(gaussian(20, 2, 4), 1).rate < found.upper_bound


def test_many_matrices_take_the_compiled_route_to_the_same_optimum():
    h = gaussian(16, 2, 2)
    assert_allclose(txcov.best_adaptive(np.tile(h, (256, 1, 1)), 1, 2).rate, txcov.best_adaptive(h, 1, 2).rate, 1e-10)


def test_an_optimum_can_be_sent_between_processes():
    h = gaussian(5, 2, 3)
    for found in (txcov.best_adaptive(h, 1, 2), txcov.best_fixed(h, 1)):
        assert_allclose(pickle.loads(pickle.dumps(found)).covariance, found.covariance)


def test_on_a_static_channel_both_are_water_filling():
    h = gaussian(1, 3, 4)
    expected = txcov.rate(h, txcov.waterfill(h, 2))
    assert_allclose([txcov.best_adaptive(h, 2, 5).rate, txcov.best_fixed(h, 2).rate], expected[0], rtol=1e-9)


def test_a_silent_channel_has_no_rate_and_a_mostly_silent_one_leaves_power_over():
    h = np.zeros((4, 2, 2))
    assert txcov.best_fixed(h, 1).upper_bound == txcov.best_adaptive(h, 1, 2).upper_bound == 0
    h[0] = np.eye(2)
    found = txcov.best_adaptive(h, 1, 2, noise_power=1 / 3)
    assert_allclose([found.rate, found.upper_bound, found.power], [1, 1, 0.5])


def test_known_baselines_reach_the_papers_optima():
    pair = models.PaperPair().matrices
    adaptive, fixed = (
        txcov.run(p, pair) for p in (baselines.known_adaptive(pair, 2, 3), baselines.known_fixed(pair, 2))
    )
    assert_allclose([adaptive.rate.mean(), fixed.rate.mean(), adaptive.power.mean()], [4.403599, 4.302040, 2], 1e-6)


def test_sampled_baselines_use_each_links_nearest_sample_and_can_count_their_sampling():
    samples, h = gaussian(20, 10, 1, 2, 2), gaussian(20, 30, 1, 2, 2)
    nearest = np.linalg.norm(h[:, :, None, 0] - samples[:, None, :, 0], axis=(-1, -2)).argmin(-1)
    table = txcov.best_adaptive(samples, 1, 2).covariance
    chosen = txcov.run(baselines.sampled_adaptive(samples, 1, 2), h, keep_covariance=True).covariance
    assert_allclose(chosen, table[np.arange(20)[:, None], nearest])
    counted = txcov.run(baselines.sampled_fixed(samples, 1, count_sampling=True), h).power
    assert_allclose(counted, np.tile(np.arange(30) >= 10, (20, 1)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda h: txcov.best_adaptive(h, 2, 1), "peak_power"),
        (lambda h: txcov.best_fixed(h, 1, probabilities=[0.5, 0.6]), "sum to 1"),
        (lambda h: txcov.best_fixed(h * [[[1]], [[np.nan]]], 1), "slot 1"),
        (lambda h: txcov.run(baselines.known_fixed(h, 1), np.ones((5, 2, 3))), "made for"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(gaussian(2, 2, 2))
