"""What a choice rested on: a policy's own forecast or the newest report, its error, and a report's age."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import gaussian

import txcov
from txcov.engine import group
from txcov.engine.expectation import squared_errors
from txcov.engine.intake import Piece
from txcov.engine.runner import Runner
from txcov.kernels import arrays
from txcov.policies.base import FirstHalf, Group, Plan, Policy, update_for
from txcov.policies.forecasts import Forecasts

H = gaussian(3, 40, 2, 2, 3)
LOST = np.random.default_rng(0).random((3, 40)) < 0.4


class Settings(NamedTuple):
    age: Any


class Ahead(NamedTuple):
    factor: float


class Handover(NamedTuple):
    forecast: Any


@update_for(Ahead)
def scale(work, settings, state, slot, reports, arrived, out, log, expected, handover):
    arrays.copy_scaled(reports, settings.factor, handover.forecast)


@update_for(Settings)
def spread(work, settings, state, slot, reports, arrived, out, log, expected, handover):
    arrays.set_all(out.directions, 0.0)
    arrays.set_all(out.powers, 0.0)
    arrays.set_all(out.spread, 1 / (3 + settings.age[0]))
    arrays.copy(handover.forecast, expected.channel)


@dataclass(frozen=True)
class Halving(Policy):
    """Forecasts half of each report, and shows the age in its power."""

    avg_power: float = 1.0
    peak_power: float = 1.0
    delay: int = 0

    def _plan(self, group):
        age = np.full(1, float(self.delay))
        first_half = FirstHalf(Ahead(0.5), lambda slots: Handover(np.empty((slots, *group.size), complex)))
        return Plan(Settings(age), (), group.modes, first_half=first_half, forecasts=True, age=age)


def errors_of(policy, csit=None, lost=None, **options):
    runner = Runner(policy, Group(0, 3, 2, 2, 3), noise_power=4, **options)
    errors = np.zeros((3, 40, 2))
    for part in (np.s_[:, :7], np.s_[:, 7:]):
        runner.feed(Piece(*[x if x is None else x[part] for x in (H, csit, lost)]), errors=errors[part])
    return errors if runner.goes_by_channel else None


def expected_errors(forecast):
    return np.stack([(abs(x) ** 2).sum((2, 3, 4)) / 4 for x in (H - forecast, H)], -1)


def newest(delay, reports=H):
    held = np.zeros_like(H)
    for t in range(delay, 40):
        held[:, t] = np.where(LOST[:, t - delay, None, None, None], held[:, t - 1], reports[:, t - delay])
    return held


@pytest.mark.parametrize("policy", [txcov.WaterFilling(1, 3), txcov.Follow(1, 9), txcov.DriftPlusPenalty(1, 2)])
def test_the_newest_report_is_held_through_losses_and_pieces(policy, monkeypatch):
    monkeypatch.setattr(group, "CHUNK_BYTES", 2**10)
    assert_allclose(errors_of(policy, lost=LOST), expected_errors(newest(policy.delay)))


def test_a_policy_fills_in_its_own_forecast_only_when_it_is_wanted():
    assert_allclose(errors_of(Halving()), expected_errors(H / 2))
    assert_allclose(txcov.run(Halving(), H).power, 1)


def test_a_users_forecast_is_scored_and_a_users_covariance_is_not():
    def start(setup):
        return lambda report: np.eye(3) / 3 if report is None else {"channel": 0.5 * report}

    held = np.where(LOST[..., None, None, None], newest(0), H / 2)
    assert_allclose(errors_of(txcov.Custom(start, 1), lost=LOST), expected_errors(held))
    assert errors_of(txcov.Custom(lambda setup: lambda report: np.eye(3) / 3, 1)) is None
    assert errors_of(txcov.Uniform(1)) is None


def test_forecasts_made_beforehand_take_the_place_of_the_reports():
    given = np.where(LOST[..., None, None, None], np.nan, H + gaussian(*H.shape, seed=1))
    policy = Forecasts.of(given, txcov.Trace(H).shape, 1)
    assert_allclose(errors_of(policy, 0 * H, ~LOST), expected_errors(newest(0, given)))
    assert_array_equal(txcov.run(policy, H, 0 * H).rate, txcov.run(txcov.WaterFilling(1), H, given).rate)
    with pytest.raises(ValueError, match="forecasts must have the channel's shape"):
        Forecasts.of(given[:, 1:], txcov.Trace(H).shape, 1)
    given[2, 30], given[2, 30, 0] = 1, np.inf
    with pytest.raises(ValueError, match=r"forecast holds NaN or infinity in slot 30 \(link 2\)"):
        txcov.run(Forecasts.of(given, txcov.Trace(H).shape, 1), H)


@pytest.mark.parametrize("subcarriers", [1, 2, 17])
def test_a_phase_and_a_slope_are_removed_where_the_forecast_is_not_coherent(subcarriers):
    h, k = gaussian(20, 1, subcarriers, 2, 3), np.arange(subcarriers)
    phase, slope = np.random.default_rng(1).uniform(-np.pi, np.pi, (2, 20, 1, 1))
    forecast = (h + 0.5 * gaussian(*h.shape, seed=1)) * np.exp(1j * (phase + slope * k))[..., None, None]
    forecast[0], coherent = 0, np.arange(20)[:, None] % 4 == 1
    turns = np.exp(1j * np.outer(k, np.linspace(-np.pi, np.pi, 20_001)))
    overlap = abs((forecast.conj() * h).sum((3, 4)) @ turns).max(-1)
    best = (abs(h) ** 2 + abs(forecast) ** 2).sum((2, 3, 4)) - 2 * overlap
    plain = (abs(h - forecast) ** 2).sum((2, 3, 4))
    assert_allclose(squared_errors(forecast, h, coherent)[..., 0], np.where(coherent, plain, best), rtol=1e-5)


def test_reports_known_to_share_no_phase_are_lined_up():
    assert_allclose(errors_of(txcov.WaterFilling(1), 1j * H, coherent=False)[..., 0], 0, atol=1e-20)


def test_a_policy_that_reads_the_age_gets_it_for_one_step():
    controller = txcov.Controller(Halving(delay=2), 2, 3)
    ages = [1 / controller.step(H[0, 0, 0], age=age)[0, 0].real - 3 for age in (None, 0.5, 7, None)]
    assert_allclose(ages, [2, 0.5, 7, 2])


@pytest.mark.parametrize("radio", [None, txcov.Radio(receiver="lmmse")])
@pytest.mark.parametrize("policy", [txcov.WaterFilling(1, 4), txcov.ProjectedGradient(1, delay=4)])
def test_other_policies_take_a_report_older_than_the_newest_for_lost(policy, radio, tmp_path):
    ages = [1, None, 9, None, 0, 2.5, 2, None, None, None]
    kept = [True, False, False, True, True, False, True, False, True, True]
    told, plain = (txcov.Controller(policy, 2, 3, radio=radio) for _ in range(2))
    for report, age, keep in zip(H[0, :10, 0], ages, kept, strict=True):
        assert_array_equal(
            copy.deepcopy(told).precode(report, age=age), copy.deepcopy(plain).precode(report if keep else None)
        )
        assert_array_equal(told.step(report, age=age), plain.step(report if keep else None))
        told.save(tmp_path / "state")
        told = txcov.Controller.load(tmp_path / "state")


@pytest.mark.parametrize("age", [-1, np.nan, "2", 1e9])
def test_a_bad_age_changes_nothing(age):
    controller = txcov.Controller(txcov.WaterFilling(1), 2, 3)
    with pytest.raises(ValueError, match="age must be"):
        controller.step(H[0, 0, 0], age=age)
    assert controller.slot == 0
