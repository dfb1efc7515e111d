"""Auto on reports as links deliver them, and under real radios."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0
from truth import adjoint, gaussian

import txcov
from txcov import Auto, Follow, Radio, Uniform, WaterFilling, csit
from txcov.models import Fading

SLOTS = 2400
TIME = np.arange(SLOTS)
DRAWS = np.random.default_rng(3).random(SLOTS)
PATTERNS = {
    "every slot": TIME >= 0,
    "every 10": TIME % 10 == 0,
    "every 5, with losses": (TIME % 5 == 0) & (DRAWS > 0.2),
    "bursts": TIME % 30 < 6,
    "irregular": DRAWS < 0.15,
    "a change of period": (TIME % 10 == 0) | (TIME // 800 == 1),
}
LMMSE = Radio(receiver="lmmse")


def drawn(rx=2, tx=4, slots=SLOTS, **model):
    return Fading(rx, tx, **model).draw(slots, seed=11)[0]


def noisy(h, snr_db):
    return h + 10 ** (-snr_db / 20) * gaussian(*h.shape)


def mean_rate(policy, h, *reports, **options):
    return txcov.run(policy, h, *reports, **options).rate.mean()


def informed_rate(h, reports, arrived, delay, doppler, report_snr_db):
    """Water-filling on the Wiener estimate from 24 reports, by one who knows the Doppler shift and the noise."""
    times, estimate = np.flatnonzero(arrived), np.zeros_like(h)
    for t in range(times[0] + delay, len(h)):
        past = times[times <= t - delay][-24:]
        among = j0(2 * np.pi * doppler * (past[:, None] - past)) + 10 ** (-report_snr_db / 10) * np.eye(len(past))
        estimate[t] = np.tensordot(np.linalg.solve(among, j0(2 * np.pi * doppler * (t - past))), reports[past], 1)
    return mean_rate(WaterFilling(1), h, estimate)


@pytest.mark.parametrize("delay", [0, 4])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_any_pattern_of_reports_comes_near_a_rival_who_knows_the_statistics(pattern, delay):
    h, arrived = drawn(doppler=0.02), PATTERNS[pattern]
    reports = noisy(h, 20)
    ours = mean_rate(Auto(1, delay=delay), h, reports, lost=~arrived)
    assert ours >= (0.92 if pattern == "bursts" else 0.97) * informed_rate(h, reports, arrived, delay, 0.02, 20)


@pytest.mark.parametrize(
    ("delay", "told", "share"), [(0, -5, 0.97), (0, -10, 0.95), (0, 0, 0.92), (1, -5, 0.96), (1, None, 0.91)]
)
def test_noise_is_filtered_if_it_is_told_roughly_or_the_reports_are_late(delay, told, share):
    h = drawn(doppler=0.01)
    reports = noisy(h, -5)
    ours = mean_rate(Auto(1, delay=delay, report_snr_db=told), h, reports)
    assert ours >= share * informed_rate(h, reports, TIME >= 0, delay, 0.01, -5)


def test_noise_is_filtered_across_subcarriers_where_they_are_alike_and_only_there():
    def gain(taps):
        h = drawn(slots=400, subcarriers=32, taps=taps)
        reports = noisy(h, 0)
        return mean_rate(Auto(1, report_snr_db=0), h, reports) / mean_rate(WaterFilling(1), h, reports)

    assert gain(taps=2) > 1.15
    assert 0.97 < gain(taps=32) < 1.04


def test_pacing_on_the_estimate_costs_little_on_a_static_channel():
    h = 0.3 * np.broadcast_to(drawn(slots=1), (SLOTS, 1, 2, 4))
    reports = h + 0.3 * gaussian(*h.shape)
    told, untold = (txcov.run(Auto(1, 4, report_snr_db=snr_db), h, reports) for snr_db in (-2, None))
    assert told.rate.mean() > 0.97 * mean_rate(Auto(1, report_snr_db=-2), h, reports) > 1.4 * untold.rate.mean()


@pytest.mark.parametrize("tx", [4, 20])
def test_reports_without_a_phase_are_predicted(tx):
    h = drawn(tx=tx, slots=1200, doppler=0.05)
    result = txcov.run(Auto(1, delay=4), h, h * np.exp(2j * np.pi * DRAWS[:1200, None, None, None]))
    assert result.rate.mean() >= 0.965 * mean_rate(WaterFilling(1), h)
    assert result.weights["mean-32"].mean() > 0.9


@pytest.mark.parametrize("phase", [0, 1])
@pytest.mark.parametrize(("doppler", "period"), [(None, 10), (0.02, 14), (0.1, 8), (0.05, 20), (0.02, 40)])
def test_reports_that_are_too_rare_cost_little_against_following_them_or_uniform_power(doppler, period, phase):
    h, lost = 0.6 * drawn(doppler=doppler), TIME % period > 0
    reports = h * np.exp(2j * np.pi * phase * DRAWS[:, None, None, None])
    rivals = (mean_rate(rival, h, reports, lost=lost) for rival in (WaterFilling(1, 2), Uniform(1)))
    assert mean_rate(Auto(1, delay=2), h, reports, lost=lost) >= 0.92 * max(rivals)


def test_a_wide_array_is_predicted_within_and_beyond_its_eigenbeams():
    for correlation in (0, 0.9):
        h = 0.3 * drawn(tx=20, slots=1500, doppler=0.02, tx_correlation=correlation)
        ours = mean_rate(Auto(1, delay=4), h, h + 0.01 * gaussian(*h.shape), lost=TIME[:1500] % 10 > 0)
        assert ours >= 0.96 * mean_rate(WaterFilling(1), h)


@pytest.mark.parametrize("radio", [None, LMMSE, Radio([0.3, 0.2, 0.3, 0.2], receiver="lmmse")])
@pytest.mark.parametrize("snr_db", [-8, 10])
@pytest.mark.parametrize("feedback", ["nr:2x1", "wifi", "wifi:streams=1"])
def test_it_keeps_up_with_following_quantised_feedback(feedback, snr_db, radio):
    h = drawn(slots=1500, doppler=0.02) * 10 ** (snr_db / 20)
    reports, lost = csit.parse(f"{feedback},every:10").apply(h)
    ours, following = (mean_rate(p, h, reports, lost=lost, radio=radio) for p in (Auto(1, delay=2), Follow(1, 2)))
    assert ours >= 0.98 * following


@pytest.mark.parametrize("snr_db", [0, 20])
@pytest.mark.parametrize("model", [{}, {"memory": 0.9}, {"memory": 0.99}, {"tx_correlation": 0.9}])
def test_under_lmmse_it_matches_the_best_rank_of_stale_beams(model, snr_db):
    h, stale = drawn(rx=3, slots=1500, **model) * 10 ** (snr_db / 20), []
    for rank in (1, 2, 3):
        strongest = np.linalg.svd(h)[2] * (np.arange(4) < rank)[:, None]
        stale.append(mean_rate(Follow(1, 4), h, strongest[..., :3, :], radio=LMMSE))
    assert mean_rate(Auto(1, delay=4), h, radio=LMMSE) >= 0.98 * max(stale)


@pytest.mark.parametrize(
    ("tx", "rx_correlation", "tx_correlation", "memory", "snr_db"),
    [(8, 0.9, 0, 0.97, 40), (8, 0.99, 0.8, 0.85, 20), (16, 0.9, 0.4, 0.85, 30), (16, 0.99, 0.8, 0.97, 40)],
)
def test_under_lmmse_correlated_receive_antennas_cost_it_little(tx, rx_correlation, tx_correlation, memory, snr_db):
    h = drawn(4, tx, 1000, rx_correlation=rx_correlation, tx_correlation=tx_correlation, memory=memory)
    h = h * 10 ** (snr_db / 20)
    rows = np.linalg.svd(h, full_matrices=False)[2]
    stale = [mean_rate(Follow(1, 3), h, rows * (np.arange(4) < rank)[:, None], radio=LMMSE) for rank in (1, 2, 3, 4)]
    assert mean_rate(Auto(1, delay=3), h, radio=LMMSE) >= 0.92 * max(stale)


@pytest.mark.parametrize("snr_db", [-10, 10])
def test_guard_tones_under_wifi_feedback_cost_it_nothing(snr_db):
    live = drawn(slots=600, doppler=0.02, subcarriers=12, taps=3) * 10 ** (snr_db / 20)
    padded = np.insert(live, [0, 0, 6, 12], 0, axis=1)
    reports = [csit.Givens().apply(h).csit for h in (live, padded)]
    alone, guarded = (mean_rate(Auto(1, delay=3), h, r) for h, r in zip((live, padded), reports, strict=True))
    assert guarded * 16 >= alone * 12


@pytest.mark.parametrize("snr_db", [10, 40])
def test_under_lmmse_it_sends_one_stream_to_antennas_that_cannot_separate_two(snr_db):
    h = drawn(rx=1, slots=600, memory=0.95) * np.array([[1], [0.7j]]) * 10 ** (snr_db / 20)
    assert mean_rate(Auto(1, delay=3), h, radio=LMMSE) >= 0.98 * mean_rate(WaterFilling(1, 3), h, radio=LMMSE)


def test_under_antenna_limits_its_columns_arrive_orthogonal_and_lose_little():
    h, radio = 3 * drawn(slots=300), Radio(antenna_power=0.25, receiver="lmmse")
    result = txcov.run(Auto(1), h, keep_covariance=True, radio=radio)
    received = h @ result.precoder
    assert_allclose((adjoint(received) @ received)[..., 0, 1], 0, atol=1e-9)
    assert result.rate.mean() >= 0.98 * txcov.best_adaptive(h, 1, 1, radio=radio).upper_bound


def test_power_beyond_a_streams_most_bits_goes_to_the_others():
    h, radio = np.diag([100.0, 2.0])[None], Radio(max_bits=4)
    assert_allclose(txcov.run(Auto(1), h, radio=radio).rate, 4 + np.log2(1 + 4 * (1 - 15e-4)), rtol=1e-9)


def test_the_pacer_counts_only_the_power_that_is_sent():
    """While an antenna is dead the other can send only half the average, and the rest is saved for later."""
    h = np.r_[np.tile([[[1.0, 0.0]]], (100, 1, 1)), np.tile([[[1.0, 1.0]]], (100, 1, 1))]
    power = txcov.run(Auto(1, 2), h, radio=Radio(antenna_power=[0.5, 1.5])).power
    assert_allclose(power[:100], 0.5)
    assert 1.3 < power[100:].mean() <= 1.5
