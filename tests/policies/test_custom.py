"""A policy of the user's own: what it is told, what it cannot reach, and how its mistakes are reported."""

import threading
import traceback

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import bits, gaussian, water_filled

import txcov
from txcov.policies.custom import raised_by_user

FLAT = np.eye(3) / 3


def stale(setup):
    newest = np.eye(setup.tx) * setup.avg_power / setup.tx

    def step(report):
        nonlocal newest
        if report is not None:
            newest = water_filled(report, setup.avg_power)
        return newest

    return step


@pytest.mark.parametrize("radio", [None, txcov.Radio(0.8, receiver="lmmse")], ids=["ideal", "radio"])
def test_it_meets_the_same_delay_noise_losses_and_radio_as_ours(radio):
    h, lost = 3 * gaussian(4, 30, 3, 2, 3), np.random.default_rng(0).random((4, 30)) < 0.3
    policy = cloudpickle.loads(cloudpickle.dumps(txcov.Custom(lambda setup: stale(setup), 2, delay=3)))
    theirs, ours = (txcov.run(p, h, None, 5, lost=lost, radio=radio) for p in (policy, txcov.WaterFilling(2, 3)))
    assert_allclose([theirs.rate, theirs.power], [ours.rate, ours.power], atol=1e-9)


def test_each_link_is_told_its_setup_and_runs_on_the_callers_thread():
    radio, setups, threads = txcov.Radio(max_streams=1), [], set()

    def start(setup):
        setups.append(vars(setup))
        return lambda report: threads.add(threading.get_ident()) or FLAT

    txcov.run(txcov.Custom(start, 1, delay=99), gaussian(20, 10, 32, 2, 3), radio=radio, threads=4)
    told = {"rx": 2, "tx": 3, "subcarriers": 32, "avg_power": 1, "peak_power": 1, "delay": 99, "radio": radio}
    assert setups == [told] * 20
    assert threads == {threading.get_ident()}


def test_it_can_neither_see_nor_change_the_channel():
    def spoil(report):
        assert report.base is None and report.shape == (1, 2, 3)
        report *= 100
        return FLAT

    h, policy = gaussian(20, 2, 3), txcov.Custom(lambda setup: spoil, 1)
    assert_allclose(txcov.run(policy, h).rate, bits(gaussian(20, 2, 3), FLAT))
    assert_allclose(txcov.Controller(policy, 2, 3).step(h[0]), FLAT)
    assert_array_equal(h, gaussian(20, 2, 3))


def test_it_may_reuse_the_array_that_it_returns():
    q = np.eye(3) / 3
    policy = txcov.Custom(lambda setup: lambda report: np.multiply(q, 0.5, out=q), 1)
    assert_allclose(txcov.run(policy, gaussian(3, 2, 3)).power, [0.5, 0.25, 0.125])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (np.eye(3), "power of 3, which is above the peak of 2"),
        (np.diag([1, -0.5, 0]), "not positive semidefinite"),
        (np.triu(np.ones((3, 3))) / 3, "not Hermitian"),
        (FLAT * np.nan, "NaN or infinity"),
        (np.full((3, 3), 1e308), "above the peak"),
        (np.ones((3, 2)), r"shape \(3, 2\).*For a precoder"),
        (None, "is None"),
        (np.full((3, 3), "x"), "numbers"),
    ],
)
def test_an_illegal_covariance_names_its_slot_and_link(answer, cause):
    policy = txcov.Custom(lambda setup: lambda report: FLAT if report.any() else answer, 1, 2)
    h = gaussian(12, 20, 1, 2, 3)
    h[11, 17:] = 0
    with pytest.raises(ValueError, match=rf"slot 17 \(link 11\).*{cause}") as caught:
        txcov.run(policy, h)
    assert not raised_by_user(caught.value)
    with pytest.raises(ValueError, match=f"slot 0.*{cause}"):
        txcov.Controller(policy, 2, 3).precode(np.zeros((2, 3)))


def test_the_users_own_error_keeps_its_traceback():
    def my_step(report):
        return report.conj()

    with pytest.raises(AttributeError) as caught:
        txcov.run(txcov.Custom(lambda setup: my_step, 1, delay=1), gaussian(5, 3, 3))
    assert traceback.extract_tb(caught.tb)[-1].name == "my_step"
    assert raised_by_user(caught.value)
    assert "slot 0 (link 0)" in caught.value.__notes__[0]


def test_what_cannot_work_is_refused(tmp_path):
    with pytest.raises(ValueError, match="start must be a function"):
        txcov.Custom(FLAT, 1)
    with pytest.raises(ValueError, match="must return a function"):
        txcov.run(txcov.Custom(lambda setup: FLAT, 1), gaussian(5, 2, 3))
    with pytest.raises(ValueError, match="Custom policy cannot be saved"):
        txcov.Controller(txcov.Custom(stale, 1), 2, 3).save(tmp_path / "state")
    assert not list(tmp_path.iterdir())


def test_a_function_with_the_wrong_arguments_is_named():
    def mine(rx, tx): ...

    with pytest.raises(ValueError, match=r"called as start\(setup\), which does not fit mine\(rx, tx\)"):
        txcov.Custom(mine, 1)
    with pytest.raises(ValueError, match=r"called as step\(report\)"):
        txcov.Controller(txcov.Custom(lambda setup: mine, 1), 2, 2)
