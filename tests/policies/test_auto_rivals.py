"""Auto where its model of the channel is wrong: it must stay near the best plain rule, and keep its regret bound."""

import numpy as np
import pytest
from odd_channels import CHANNELS, LMMSE, TIME, at_snr, drawn, share_of_best_rival, turning
from truth import bits, gaussian

import txcov
from txcov import Auto, Controller, Follow, Uniform, WaterFilling, csit
from txcov.policies.auto import scoreboard


@pytest.mark.parametrize("radio", [None, LMMSE], ids=["optimal", "lmmse"])
@pytest.mark.parametrize(("period", "delay", "least"), [(1, 2, 0.95), (5, 3, 0.88)])
@pytest.mark.parametrize("snr_db", [-5, 20])
@pytest.mark.parametrize("name", CHANNELS)
def test_it_is_near_the_best_plain_rule(name, snr_db, period, delay, least, radio):
    assert share_of_best_rival(at_snr(CHANNELS[name], snr_db), f"every:{period}", delay, radio) >= least


def test_an_array_too_wide_for_the_bound_still_follows_turning_directions():
    assert share_of_best_rival(at_snr(turning(20), -5), "every:1", 2) >= 0.95


@pytest.mark.parametrize("radio", [None, LMMSE], ids=["optimal", "lmmse"])
def test_where_its_model_is_right_no_rival_is_sent(radio):
    h = 3 * drawn(2, 4, doppler=0.05)
    weights = txcov.run(Auto(1, delay=4), h, h + 0.1 * gaussian(*h.shape), radio=radio).weights
    assert (weights["predicted"] + weights["mean-512"])[100:].min() == pytest.approx(1)


def test_a_rival_that_led_for_long_gives_way_soon_after_the_channel_becomes_predictable():
    h = np.r_[at_snr(CHANNELS["a rare strong state"], 0), drawn(2, 6, 500, doppler=0.05)]
    ours, ceiling = (txcov.run(p, h).rate[-250:].mean() for p in (Auto(1, delay=4), WaterFilling(1)))
    assert ours >= 0.95 * ceiling


def test_noise_that_it_is_told_of_does_not_pass_for_more_streams():
    """On these reports uniform power seems to get four streams. The channel has one."""
    h = 30 * drawn(4, 1, 1) @ drawn(1, 4, 1, 5) * np.ones((600, 1, 1, 1))
    result = txcov.run(Auto(1, delay=2, report_snr_db=15), h, h + 30 * 10**-0.75 * gaussian(*h.shape))
    assert result.weights["predicted"].mean() > 0.95
    assert result.rate.mean() > 1.03 * txcov.run(Uniform(1), h).rate.mean()


@pytest.mark.parametrize("delay", [1, 3])
@pytest.mark.parametrize("snr", [0.1, 100])
def test_the_guard_holds_against_a_channel_that_always_hides_from_it(snr, delay):
    """Each slot's channel is the one, of a few, on which the covariance that was just chosen does worst."""
    choices = snr**0.5 * gaussian(5, 1, 3) * [1, 0.7, 0.3]
    controller, h, rates = Controller(Auto(1, delay=delay), 1, 3), [], []
    for t in range(1500):
        found = bits(choices, controller.step(h[t - delay] if t >= delay else None))
        h.append(choices[found.argmin()])
        rates.append(found.min())
    board = controller._plan.state.rivals.board[0]
    assert board["guarded"] >= 1500 - 2 * delay
    assert board["shortfall"] <= (np.sqrt(1500) + delay + 1) * board["best_rate"]
    gap = txcov.best_fixed(np.array(h), 1).rate - np.mean(rates)
    assert gap <= 4 * bits(choices, np.eye(3)).max() * delay / np.sqrt(1500)


def test_the_guard_overrules_the_scores():
    controller = Controller(Auto(1, delay=1), 2, 4)
    h = drawn(2, 4, 400, doppler=0.02)[:, 0]
    ahead = [bits(h[t + 1], controller.step(h[t])) for t in range(200)]
    board = controller._plan.state.rivals.board[0]
    assert board["leader"] == scoreboard.MODEL
    board["shortfall"] = 1e6
    guarded = [bits(h[t + 1], controller.step(h[t])) for t in range(200, 399)]
    assert board["shortfall"] == pytest.approx(1e6, abs=2)
    assert np.mean(guarded) < 0.9 * np.mean(ahead)


def on_codewords(policy, h, decimals=15, radio=None):
    reports, lost = csit.parse("nr:2x1,every:8").apply(h)
    return txcov.run(policy, h, reports.round(decimals), lost=lost, radio=radio)


def test_codewords_that_say_nothing_of_the_present_are_not_followed():
    h = 3 * drawn(2, 4)
    assert on_codewords(Auto(1, delay=3), h).rate.mean() >= 0.98 * on_codewords(Uniform(1), h).rate.mean()


@pytest.mark.parametrize("decimals", [15, 2])
@pytest.mark.parametrize("delay", [0, 2])
def test_a_codewords_own_columns_are_sent_however_it_was_rounded(delay, decimals):
    h = 3 * drawn(2, 4, 800, doppler=0.01)
    ours, following = (on_codewords(p, h, decimals, LMMSE).rate for p in (Auto(1, delay=delay), Follow(1, delay)))
    np.testing.assert_allclose(ours, following, rtol=1e-6)


@pytest.mark.parametrize("rx", [1, 2])
def test_an_exact_moving_line_of_sight_is_predicted(rx):
    h = np.exp(0.07j * np.arange(6) * TIME[:1200]) * np.exp(1j * np.arange(rx))[:, None]
    assert txcov.run(Auto(1, delay=4), h).rate.mean() >= 0.98 * txcov.run(WaterFilling(1), h).rate.mean()


def test_a_line_of_sight_among_scatter_gets_its_second_stream():
    """The scatter looks like the reports' noise, and the forecast may have only one mode."""
    h = at_snr(drawn(2, 4, k_factor=1), 25)
    ours, stale = (txcov.run(policy, h, radio=LMMSE).rate.mean() for policy in (Auto(1, delay=4), WaterFilling(1, 4)))
    assert ours >= 1.02 * stale


def test_streams_that_wifi_feedback_leaves_out_still_get_power():
    h = at_snr(drawn(2, 4, 800, doppler=0.02, subcarriers=4, taps=2), 10)
    reports, lost = csit.parse("wifi:streams=1,every:10").apply(h)
    assert txcov.run(Auto(1, delay=3), h, reports, lost=lost).rate.mean() >= txcov.run(Uniform(1), h).rate.mean()


def test_a_fresh_report_is_used_though_the_next_one_will_be_unrelated_to_it():
    """At 0.4 cycles a report and with no phase, the reports look like independent slots."""
    assert share_of_best_rival(at_snr(drawn(2, 8, 2000, 1, doppler=0.04), -5), "jump,every:10", 2) >= 0.9
