"""What the predictor promises its users, against the true channel and the Wiener filter of the true statistics."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0
from truth import adjoint, gaussian

import txcov
from txcov import Predictor, csit
from txcov.models import CDL, Fading

SLOTS, LEARNT = 900, 400
LOST = np.arange(SLOTS) % 5 > 0


def nmse(estimate, h):
    return np.sum(abs(estimate - h) ** 2) / np.sum(abs(h) ** 2)


def noisy(h, snr_db=20):
    return h + 10 ** (-snr_db / 20) * gaussian(*h.shape, seed=3)


def cdl(slots=SLOTS, seed=0, **model):
    return CDL("C", **{"panel": (4, 1), "subcarriers": 12, "delay_spread_ns": 300} | model).draw(slots, seed=seed)[0]


def fed(reports, slots):
    predictor = Predictor(*reports.shape[2:], reports.shape[1])
    for report, slot in zip(reports, slots, strict=True):
        predictor.observe(report, slot)
    return predictor


def gram_error(forecast, h):
    """What is left of the error if a forecast need only be right up to a phase."""
    return nmse(*(adjoint(x[LEARNT:]) @ x[LEARNT:] for x in (forecast.channel, h)))


@pytest.mark.parametrize(("subcarriers", "rx", "tx"), [(1, 1, 1), (1, 2, 4), (7, 1, 1), (23, 3, 2), (3, 1, 70)])
def test_at_any_size_it_nears_the_wiener_filter_and_knows_its_error(subcarriers, rx, tx):
    h = Fading(rx, tx, doppler=0.04, subcarriers=subcarriers, taps=subcarriers).draw(2000, seed=1)[0]
    forecast, past = txcov.predict(noisy(h), delay=3), np.arange(16)
    r = j0(0.08 * np.pi * (past + 3))
    least = 1 - r @ np.linalg.solve(j0(0.08 * np.pi * (past[:, None] - past)) + 0.01 * np.eye(16), r)
    found = nmse(forecast.channel[1000:], h[1000:])
    assert found < 1.6 * least
    assert 1 / 1.6 < forecast.nmse[1000:].mean() / found < 1.6


@pytest.mark.parametrize("snr_db", [0, 20])
def test_the_claimed_covariance_is_that_of_the_error(snr_db):
    h = cdl()
    forecast = txcov.predict(noisy(h, snr_db), lost=LOST, delay=4, report_snr_db=snr_db)
    rows = (forecast.channel - h)[LEARNT:].reshape(-1, 8)
    true, claimed = adjoint(rows) @ rows / len(rows), forecast.error_covariance[LEARNT:].mean(0)
    assert np.linalg.norm(claimed - true) < 0.6 * np.linalg.norm(true)


def test_paths_with_their_own_delays_are_predicted_better_than_one_subcarrier_at_a_time():
    h = cdl(speed_kmh=50)
    whole = txcov.predict(noisy(h), lost=LOST, delay=4).channel
    apart = txcov.predict(noisy(h).swapaxes(0, 1)[:, :, None], lost=LOST, delay=4).channel[:, :, 0].swapaxes(0, 1)
    assert nmse(whole[LEARNT:], h[LEARNT:]) < 0.7 * nmse(apart[LEARNT:], h[LEARNT:])


@pytest.mark.parametrize("clocks", ["carrier offset", "jump", "timing:0.05", "jump,timing:0.05", "gain"])
def test_the_clocks_and_amplifiers_cost_little(clocks):
    h = cdl(speed_kmh=20)
    if clocks == "carrier offset":
        turned = h * np.exp(2j * np.pi * 0.045 * np.arange(SLOTS))[:, None, None, None]
    elif clocks == "gain":
        turned = h * 10 ** (np.random.default_rng(0).normal(size=(SLOTS, 1, 1, 1)) / 20)
    else:
        turned = csit.parse(clocks).apply(h, seed=0).csit
    clean, found = (txcov.predict(noisy(x, 15), lost=LOST, delay=4) for x in (h, turned))
    assert np.all(found.coherent[LEARNT:] == (clocks in ("carrier offset", "gain")))
    assert gram_error(found, h) < 2 * gram_error(clean, h)


def test_where_neighbours_are_unrelated_it_finds_out_by_trying():
    h = Fading(2, 4, doppler=0.078, subcarriers=8, taps=3).draw(SLOTS, seed=0)[0]
    forecast = txcov.predict(noisy(h), lost=LOST, delay=4)
    assert forecast.coherent[LEARNT:].all()
    assert nmse(forecast.channel[LEARNT:], h[LEARNT:]) < 0.7


def test_fast_fading_is_no_jump_in_gain():
    h = Fading(2, 4, doppler=0.1).draw(2000, seed=3)[0]
    assert nmse(txcov.predict(h, delay=4).channel[500:], h[500:]) < 0.02


def test_empty_tones_stay_empty_and_uneven_ones_are_followed():
    h = cdl() * np.array([0, 0, 1, 3, 1, 1, 0, 0.3, 1, 1, 1, 0])[:, None, None]
    forecast = txcov.predict(noisy(h) * (h != 0), lost=LOST, delay=4).channel
    assert not forecast[:, [0, 1, 6, 11]].any()
    assert nmse(forecast[LEARNT:], h[LEARNT:]) < 0.1


@pytest.mark.parametrize("change", ["turns", "stops"])
def test_it_forgets(change):
    after = cdl(400, 1, azimuth_deg=40, heading_deg=200, speed_kmh=30 if change == "turns" else 0.01)
    h = np.r_[cdl(3000, heading_deg=30), after]
    old, new = (txcov.predict(noisy(x), lost=np.arange(len(x)) % 5 > 0, delay=4) for x in (h, after))
    assert nmse(old.channel[-100:], after[-100:]) < 2 * nmse(new.channel[-100:], after[-100:])
    assert old.coherent[-100:].all()


def test_reports_may_come_at_any_time_and_in_any_order():
    h = Fading(2, 4, doppler=0.003).draw(8000, seed=0)[0]
    samples = np.cumsum(np.random.default_rng(0).integers(10, 50, 201)).reshape(-1, 3)[:, ::-1].ravel()
    predictor, asked = fed(noisy(h, 30)[samples], samples / 10 - 500), samples.max() + np.array([-47, 15, 32])
    assert nmse(np.array([predictor.predict(t / 10 - 500).channel for t in asked]), h[asked]) < 0.03


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_a_trace_is_its_reports_one_at_a_time_in_any_units(unit):
    reports = noisy(cdl(60))
    reports[20] = np.nan
    whole, last = txcov.predict(reports, delay=2), fed(unit * reports[:58], range(58)).predict(59)
    assert nmse(last.channel, unit * whole.channel[-1]) < 1e-6
    assert_allclose(last.error_covariance, unit**2 * whole.error_covariance[-1], atol=1e-4 * unit**2)
    assert (whole.nmse[1], whole.channel[1].any()) == (1, False)


@pytest.mark.parametrize("shape", [(9, 2, 3), (9, 4, 2, 3), (2, 9, 4, 2, 3)])
def test_a_forecast_has_the_axes_of_its_trace(shape):
    forecast, batch = txcov.predict(gaussian(*shape)), shape[: 1 + (len(shape) == 5)]
    assert (forecast.channel.shape, forecast.error_covariance.shape) == (shape, (*batch, 3, 3))
    assert forecast.nmse.shape == forecast.coherent.shape == batch


@pytest.mark.parametrize("twin_of", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_asking_changes_nothing_and_a_copy_goes_on_by_itself(twin_of):
    reports = noisy(cdl(1500, speed_kmh=100))[::5]
    asked = fed(reports[:280], range(0, 1400, 5))
    twin = twin_of(asked)
    for n in range(280, 300):
        asked.predict(5 * n - 3)
        asked.observe(reports[n], 5 * n)
        twin.observe(reports[n], 5 * n)
    assert_array_equal(asked.predict(1497).channel, twin.predict(1497).channel)


@pytest.mark.parametrize(
    ("report", "slot", "cause"),
    [
        (np.ones((2, 8)), 9, r"\(subcarrier, rx, tx\) = \(12, 2, 8\), not \(2, 8\)"),
        (np.full((12, 2, 8), [1] * 7 + [np.nan]), 9, "slot 9 holds NaN or infinity"),
        (np.full((12, 2, 8), 1e200), 9, "too large"),
        (np.ones((12, 2, 8)), np.nan, "slot"),
        (np.ones((12, 2, 8)), 1e300, "slot"),
        ("channel.mat", 9, "The report"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(report, slot, cause):
    predictor = fed(cdl(9), range(9))
    before = predictor.predict(11).channel
    with pytest.raises((ValueError, TypeError), match=cause):
        predictor.observe(report, slot)
    assert_array_equal(predictor.predict(11).channel, before)


def test_noise_is_no_jump_in_phase():
    h = Fading(2, 4, doppler=0.05, subcarriers=4, taps=2).draw(2000, 4, seed=0)
    assert txcov.predict(csit.Noise(-5).apply(h, seed=0).csit, report_snr_db=-5).coherent[:, LEARNT:].all()


@pytest.mark.parametrize(("period", "offsets"), [(40, [0, 1]), (40, [0, 1, 2, 3]), (100, range(7))])
def test_a_burst_of_soundings_is_no_worse_than_one(period, offsets):
    h = cdl(4000, speed_kmh=240 / period)
    one, burst = (
        txcov.predict(noisy(h), lost=~np.isin(np.arange(4000) % period, each), delay=4).channel[2000:]
        for each in ([offsets[-1]], offsets)
    )
    assert nmse(burst, h[2000:]) < 1.5 * nmse(one, h[2000:])


@pytest.mark.parametrize("period", [1, 10])
@pytest.mark.parametrize("gain", [0.03, 2, 10])
def test_one_report_with_the_wrong_gain_does_no_lasting_harm(gain, period):
    h = cdl(1200, speed_kmh=15)
    reports = noisy(h, 30)
    reports[1010] *= gain
    forecast = txcov.predict(reports, lost=np.arange(1200) % period > 0, delay=4).channel
    assert abs(forecast).max() < 1.2 * abs(reports).max()
    assert nmse(forecast[1014 + period : 1100], h[1014 + period : 1100]) < 0.02
