"""Auto on channels and saved states that are far from the usual."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import txcov
from txcov import Auto
from txcov.models import Fading
from txcov.policies.base import Group, named_arrays


def drawn(slots, tx=3, **model):
    return Fading(2, tx, **model).draw(slots, seed=3).reshape(slots, 2, tx)


def longest_silence(power):
    return np.diff(np.flatnonzero(np.r_[True, power > 1e-9, True])).max() - 1


@pytest.mark.parametrize("peak", [1, 4])
def test_an_estimate_with_no_modes_does_not_silence_a_live_channel(peak):
    """The reports are rare, have no phase, and are far less noisy than it is told. Then the gain falls by 40 dB."""
    slots = np.arange(3000)
    h = drawn(3000, memory=0.9999)[:, :1, :1] * np.ones((2, 3)) * np.exp(1j * slots**2)[:, None, None]
    h[1500:] *= 0.01
    power = txcov.run(Auto(1, peak, 1, report_snr_db=0), h, lost=slots % 20 > 0).power
    assert longest_silence(power[:1900]) <= (200 if peak > 1 else 0)  # after which it waits out a slow fade


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("gain", [1e-5, 1e-15])
def test_it_goes_on_sending_after_a_fall_to_a_very_weak_constant_channel(gain, delay):
    h = np.concatenate([drawn(200), np.full((600, 2, 3), gain)])
    power = txcov.run(Auto(1, 4, delay), h).power
    assert longest_silence(power) <= 100
    assert power[-200:].min() > 0.5


@pytest.mark.parametrize("size", [(1, 2, 2), (17, 2, 3), (273, 2, 20)])
def test_the_memory_estimate_is_that_of_the_state(size):
    group = Group(0, 1, *size)
    policy = Auto(1, delay=3)
    plan = policy._plan(group)
    held = sum(a.nbytes for part in (plan.state, plan.first_half.settings.cache) for a in named_arrays(part).values())
    assert_allclose(policy._state_bytes(group) - plan.scratch, held, rtol=0.25)


def test_a_wide_array_finds_a_line_of_sight_from_reports_with_no_phase():
    """The rows of a report then span one direction, and the rest is rounding."""
    turns = np.exp(1j * np.arange(200) ** 2)[:, None, None]
    h = 0.1 * np.outer([1, 0.7j], np.exp(0.3j * np.arange(20))) * turns
    rate = txcov.run(Auto(1, 4, delay=1), h).rate
    assert_allclose(txcov.run(Auto(1, 4, delay=1), h, h * (1 + 1e-15)).rate, rate, atol=1e-9)
    assert rate[50:].mean() > 0.99 * txcov.run(txcov.WaterFilling(1), h).rate.mean()


def test_power_beyond_a_streams_cap_goes_to_the_directions_that_are_not_known():
    h, radio = 3 * drawn(300, tx=20, k_factor=10), txcov.Radio(max_bits=4)
    ours, uniform = (txcov.run(policy, h, radio=radio) for policy in (Auto(1, delay=2), txcov.Uniform(1)))
    assert_allclose(ours.power, 1)
    assert ours.rate.mean() > 0.95 * uniform.rate.mean()


def test_a_state_opens_after_trials_in_which_the_favourite_got_nothing(tmp_path):
    controller = txcov.Controller(Auto(1, delay=4), 2, 4, code=txcov.Code())
    for t, report in enumerate(np.random.default_rng(0).normal(size=(21, 2, 4))):
        controller.schedule(report * (t >= 20))
    controller.save(tmp_path / "state")
    assert txcov.Controller.load(tmp_path / "state").slot == 21
