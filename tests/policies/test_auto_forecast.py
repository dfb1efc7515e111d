"""Auto on soundings as radios deliver them, under a code, and what a Controller shows of its forecast."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import bits, gaussian

import txcov
from txcov import Auto, Code, Controller, Radio, WaterFilling, csit
from txcov.models import CDL, Fading

RADIO = Radio(receiver="lmmse", max_bits=7.4)


@pytest.mark.parametrize("clocks", ["none", "jump,timing:0.05"])
def test_on_a_3gpp_channel_it_gets_most_of_what_the_delay_costs(clocks):
    h = 0.5 * CDL("C", panel=(4, 2), delay_spread_ns=300, speed_kmh=25, heading_deg=60).draw(900, seed=1)
    reports, lost = csit.parse(f"{clocks},noise:15,every:10").apply(h, seed=0)
    ours, stale = (txcov.run(p, h, reports, lost=lost, radio=RADIO) for p in (Auto(1, delay=4), WaterFilling(1, 4)))
    ceiling = txcov.run(WaterFilling(1), h, radio=RADIO).rate[0, 300:].mean()
    assert ours.rate[0, 300:].mean() >= 0.91 * ceiling > 1.05 * stale.rate[0, 300:].mean()
    assert ours.weights["predicted" if clocks == "none" else "mean-32"][0, 300:].mean() > 0.7


@pytest.mark.parametrize("noise_power", [1, 1e-9])
def test_a_controllers_forecast_is_a_predictors_and_asking_changes_nothing(noise_power, tmp_path):
    h = Fading(2, 3, doppler=0.03, subcarriers=3, taps=2).draw(60, seed=0)[0]
    h = noise_power**0.5 * (h + 0.1 * gaussian(*h.shape))
    asked, plain = (Controller(Auto(1, delay=2), 2, 3, 3, noise_power=noise_power) for _ in range(2))
    predictor = txcov.Predictor(2, 3, 3)
    assert (asked.forecast.nmse, asked.forecast.channel.any()) == (1, False)
    for t in range(60):
        report, age = (h[t - 1 - t % 2], 1 + t % 2) if t % 3 == 2 else (None, None)
        assert_array_equal(asked.step(report, age=age), plain.step(report, age=age))
        if report is not None:
            predictor.observe(report, t - age)
        found, expected = asked.forecast, predictor.predict(t)
        assert_allclose(found.channel, expected.channel, atol=1e-4 * noise_power**0.5)
        assert_allclose(found.error_covariance, expected.error_covariance, atol=1e-4 * noise_power)
    asked.save(tmp_path / "state")
    assert_array_equal(Controller.load(tmp_path / "state").forecast.channel, found.channel)


def test_a_trusted_report_is_its_own_forecast_and_other_policies_have_none():
    controller, report = Controller(Auto(1), 2, 3, noise_power=4), gaussian(2, 3)
    controller.step(report)
    assert_allclose(controller.forecast.channel, report)
    assert controller.forecast.nmse == 0
    controller.step(None)
    assert 0 < controller.forecast.nmse < 1
    assert Controller(WaterFilling(1), 2, 3).forecast is None


def test_reports_used_as_they_come_beat_reports_held_until_they_are_equally_late():
    h = Fading(2, 4, doppler=0.03).draw(1500, seed=2)[0, :, 0]
    reports, sounded = h + 0.15 * gaussian(*h.shape), np.arange(0, 1500, 8)

    def rate(ages):
        controller, due = Controller(Auto(1, delay=12), 2, 4), dict(zip(sounded + ages, sounded, strict=True))
        sent = [
            controller.step(reports[due[t]], age=t - due[t]) if t in due else controller.step(None) for t in range(1500)
        ]
        return bits(h, np.array(sent))[300:].mean()

    assert rate(np.random.default_rng(0).integers(0, 13, len(sounded))) > 1.03 * rate(12)


def delivered(policy, h, **radio):
    return txcov.run(policy, h, code=Code(), radio=Radio(**radio), seed=0).delivered[0, 100:].mean()


@pytest.mark.parametrize(
    ("rx", "tx", "subcarriers", "snr_db", "gain"), [(2, 2, 1, 25, 1.02), (4, 4, 8, 10, 0.99), (1, 2, 16, -5, 1.02)]
)
def test_under_a_code_its_rank_and_powers_match_or_beat_equal_power_at_any_fixed_rank(
    rx, tx, subcarriers, snr_db, gain
):
    model = Fading(rx, tx, doppler=0.005, subcarriers=subcarriers, taps=min(subcarriers, 6))
    h = model.draw(1200, seed=1) * 10 ** (snr_db / 20)
    _, values, rows = np.linalg.svd(h, full_matrices=False)
    fixed = [
        txcov.run(
            txcov.Follow(1, 1), h, values[..., None] * rows * (np.arange(rx) < rank)[:, None], code=Code(), seed=0
        )
        for rank in range(1, rx + 1)
    ]
    assert delivered(Auto(1, delay=1), h) >= gain * max(result.delivered[0, 100:].mean() for result in fixed)


def test_a_spectrum_that_is_probably_aliased_is_trusted_less():
    """The Doppler shift is 1.6 cycles a report. With full trust in the spectrum the gain is 9%."""
    h = 0.7 * CDL("C", panel=(4, 2), delay_spread_ns=300, speed_kmh=100, subcarriers=12).draw(900, seed=2)
    reports, lost = csit.parse("noise:15,every:10").apply(h, seed=1)
    policies = Auto(1, delay=4), WaterFilling(1, 4)
    ours, stale = (txcov.run(p, h, reports, lost=lost, radio=RADIO).rate.mean() for p in policies)
    assert ours >= 1.12 * stale


def test_peaks_that_are_folded_to_zero_are_not_taken_for_slow_fading():
    """At two cycles a report no forecast can beat uniform power by much. Trusting those peaks loses 2% to it."""
    h, lost = Fading(2, 4, doppler=0.1).draw(3000, links=8, seed=0), np.arange(3000) % 20 > 0
    ours, blind = (txcov.run(p, h, lost=lost).rate.mean() for p in (Auto(1, delay=2), txcov.Uniform(1)))
    assert ours >= 0.987 * blind


@pytest.mark.parametrize(("delay", "age"), [(0, 1), (0, 2), (1, 0.5), (4, 3.5), (3, 0)])
def test_periodic_reports_go_on_being_scored_whatever_their_age(delay, age):
    """Otherwise a rule that led at the start, when nothing could be predicted, would be sent for good."""
    for h in Fading(2, 4, doppler=0.015, subcarriers=4, taps=2).draw(1600, links=4, seed=0):  # in half slots
        live = Controller(Auto(1, delay=delay), 2, 4, 4)
        sent = [live.step(h[2 * t - int(2 * age)], age=age) if t % 10 == 8 else live.step(None) for t in range(800)]
        ceiling = txcov.run(WaterFilling(1), h[::2]).rate[500:].mean()
        assert txcov.rate(h[::2], np.array(sent))[500:].mean() >= 0.95 * ceiling


@pytest.mark.parametrize(("step", "jitter_db"), [(1e-3, 0), (30, 0), (1, 2)])
def test_a_copy_goes_on_to_the_last_bit_through_changes_of_gain(step, jitter_db):
    gains = 10 ** (jitter_db * gaussian(200, 1, 1, 1).real / 20) * np.where(np.arange(200) < 100, 1, step).reshape(
        -1, 1, 1, 1
    )
    reports = gains * Fading(2, 4, doppler=0.01, subcarriers=3, taps=2).draw(200, seed=0)[0]
    original, copied = (Controller(Auto(1), 2, 4, 3, noise_power=0.01) for _ in range(2))
    for t in range(200):
        (report, age), copied = (None, None) if t % 3 else (reports[t], 2), copy.deepcopy(copied)
        assert_array_equal(copied.step(report, age=age), original.step(report, age=age))
        assert_array_equal(copied.forecast.channel, original.forecast.channel)


@pytest.mark.parametrize("ages", [(0, 4), (0, 1), (2, 0, 0)])
def test_ages_that_take_turns_leave_no_rule_in_the_lead_for_good(ages):
    h = 0.3 * CDL("C", speed_kmh=25, subcarriers=4, spacing_khz=1440).draw(3000, seed=2)[0]
    due, live = {t + ages[t // 5 % len(ages)]: t for t in range(0, 3000, 5)}, Controller(Auto(1, delay=4), 2, 8, 4)
    sent = [live.step(h[due[t]], age=t - due[t]) if t in due else live.step(None) for t in range(3000)]
    assert txcov.rate(h, np.array(sent))[2000:].mean() >= 0.97 * txcov.run(WaterFilling(1), h).rate[2000:].mean()
