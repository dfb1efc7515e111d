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


RADIOS = [None, txcov.Radio(1.0, receiver="lmmse"), txcov.Radio(max_streams=1), txcov.Radio(1.1, max_bits=2)]


def forecasting(setup):
    return lambda report: np.eye(setup.tx) * 2 / setup.tx if report is None else {"channel": report}


def following(setup):
    def step(report):
        if report is None:
            return np.eye(setup.tx) * 2 / setup.tx
        rows = report[:, : setup.tx]
        return {
            "precoder": (rows / np.linalg.norm(rows, axis=-1, keepdims=True)).conj().mT * (2 / rows.shape[1]) ** 0.5
        }

    return step


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("antennas", [(2, 2), (2, 3), (2, 5), (3, 2)])
@pytest.mark.parametrize(("start", "ours"), [(forecasting, txcov.WaterFilling), (following, txcov.Follow)])
def test_a_forecast_or_a_precoder_gets_what_the_built_in_policy_gets(start, ours, antennas, radio):
    h = gaussian(2, 12, 3, *antennas) * np.array([0.3, 1, 3])[:, None, None]
    policy = txcov.Custom(start, 2, delay=2)
    theirs, built_in = (txcov.run(p, h, None, 2, True, radio=radio) for p in (policy, ours(2, 2)))
    for name in ("rate", "power", "covariance", "precoder"):
        assert_allclose(getattr(theirs, name), getattr(built_in, name), atol=1e-9)
    controller = txcov.Controller(policy, *antennas, 3, noise_power=2, radio=radio)
    assert_allclose([controller.step(report) for report in (None, None, *h[0, :-2])], theirs.covariance[0], atol=1e-9)


def test_the_number_of_columns_may_change_from_slot_to_slot():
    answers = iter([{"precoder": np.eye(3)[:, :n] / 2} for n in (1, 3, 2)])
    result = txcov.run(txcov.Custom(lambda setup: lambda report: next(answers), 1), gaussian(3, 2, 3))
    assert_allclose(result.power, [0.25, 0.75, 0.5])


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
        ({"precoder": np.ones((3, 1))}, "power of 3, which is above the peak of 2"),
        ({"precoder": np.ones((2, 3))}, r"must be \(tx, stream\)"),
        ({"precoder": np.zeros((3, 4))}, "1 to 3 streams"),
        ({"precoder": np.full((3, 1), np.inf)}, "NaN or infinity"),
        ({"channel": np.ones((3, 2))}, r"must be \(rx, tx\) = \(2, 3\)"),
        ({"channel": np.full((2, 3), 1e200)}, "too large"),
        ({"channel": None}, "is None"),
        ({"forecast": np.ones((2, 3))}, "has the keys"),
        (np.full((3, 3), "x"), "numbers"),
    ],
)
def test_an_illegal_answer_names_its_slot_and_link(answer, cause):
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
