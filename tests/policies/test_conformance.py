"""What every policy must do. A new policy is tested by being listed here."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import adjoint, antenna_powers, bits, gaussian, lmmse_bits, trace

import txcov
from txcov import baselines
from txcov.engine.intake import Piece
from txcov.engine.runner import Runner
from txcov.link.code import coded_radio
from txcov.policies.base import Group, Policy
from txcov.policies.forecasts import Forecasts


def matched_filter(setup):
    def step(report):
        gram = np.eye(setup.tx) if report is None or not report.any() else adjoint(report) @ report
        return gram * (setup.avg_power / trace(gram).mean())

    return step


POLICIES = {
    "custom": lambda h: txcov.Custom(matched_filter, 2, delay=1),
    "follow": lambda h: txcov.Follow(2, delay=2),
    "dpp": lambda h: txcov.DriftPlusPenalty(2, 3, v=10, queue=1),
    "gradient": lambda h: txcov.ProjectedGradient(2, step=0.2),
    "gradient-late": lambda h: txcov.ProjectedGradient(2, step="inv-sqrt", delay=3, covariance=np.eye(h.shape[-1]) / 4),
    "mxl": lambda h: txcov.MatrixExponential(2, delay=2),
    "uniform": lambda h: txcov.Uniform(2),
    "waterfill": lambda h: txcov.WaterFilling(2, delay=2),
    "auto": lambda h: txcov.Auto(2, 5),
    "auto-late": lambda h: txcov.Auto(2, delay=1),
    "auto-late-paced": lambda h: txcov.Auto(2, 5, delay=19),
    "baseline": lambda h: baselines.sampled_adaptive(gaussian(6, *h.shape[2:]), 2, 3, count_sampling=True),
}
SLOTS = 150


@pytest.fixture(params=[(1, 1, 2, 2), (3, 3, 2, 3)], ids=["narrowband", "ofdm"])
def channel(request):
    links, subcarriers, rx, tx = request.param
    return txcov.models.Fading(rx, tx, memory=0.95, subcarriers=subcarriers, taps=subcarriers).draw(
        SLOTS, links, seed=1
    )


@pytest.fixture(params=POLICIES)
def policy(request, channel):
    return POLICIES[request.param](channel)


def strict_radio(channel):
    tx = channel.shape[-1]
    return txcov.Radio(np.linspace(0.7, 1.5, tx), max_streams=tx - 1, receiver="lmmse", max_bits=2.5)


@pytest.fixture(params=[False, True], ids=["ideal", "radio"])
def radio(request, channel):
    return strict_radio(channel) if request.param else None


def lost_slots(channel):
    lost = np.random.default_rng(2).random(channel.shape[:2]) < 0.2
    lost[:, :2] = lost[:, 60:90] = True
    return lost


def assert_feasible(policy, result):
    q = result.covariance
    assert_allclose(q, adjoint(q), atol=1e-13)
    assert np.linalg.eigvalsh(q).min() > -1e-11
    assert_allclose(result.precoder @ adjoint(result.precoder), q, atol=1e-9)
    assert_allclose(result.power, trace(q).mean(-1), atol=1e-11)
    assert result.power.max() <= policy.peak_power * (1 + 1e-11)
    assert np.all(np.isfinite(result.rate) & (result.rate >= 0))


def test_every_policy_is_listed():
    listed = {type(make(gaussian(1, 1, 1, 2, 2))) for make in POLICIES.values()}
    ours = {policy for policy in Policy.__subclasses__() if policy.__module__.startswith("txcov.")}
    assert listed == ours - {Forecasts}  # which is WaterFilling on other reports


def test_it_is_feasible_and_scored_on_the_true_channel(policy, channel):
    csit = channel + 0.3 * gaussian(*channel.shape)
    before = channel.copy(), csit.copy()
    result = txcov.run(policy, channel, csit, keep_covariance=True, lost=lost_slots(channel))
    assert_feasible(policy, result)
    assert_allclose(result.rate, bits(channel, result.covariance).mean(-1), atol=1e-11)
    assert_array_equal((channel, csit), before)


def test_it_obeys_a_radio_and_is_scored_through_it(policy, channel):
    radio, csit = strict_radio(channel), channel + 0.3 * gaussian(*channel.shape)
    result = txcov.run(policy, channel, csit, keep_covariance=True, lost=lost_slots(channel), radio=radio)
    assert_feasible(policy, result)
    assert result.precoder.shape == (*channel.shape[:3], channel.shape[-1], radio.max_streams)
    assert np.all(antenna_powers(result.covariance) <= radio.antenna_power * np.array(1 + 1e-11))
    assert_allclose(result.rate, lmmse_bits(channel, result.precoder).clip(max=2.5).sum(-1).mean(-1), atol=1e-11)


@pytest.mark.parametrize("snr_db", [-120, 0, 100])
def test_degenerate_channels_are_ordinary(policy, channel, radio, snr_db):
    rx, tx = channel.shape[-2:]
    kinds = np.array([np.zeros((rx, tx)), np.ones((rx, tx)), np.eye(rx, tx), np.eye(rx, tx) * np.arange(tx)])
    order = np.concatenate([np.arange(SLOTS // 2) % 4, np.arange(SLOTS // 2) // 19])
    h = np.broadcast_to(kinds[order, None] * 10 ** (snr_db / 20), channel.shape)
    assert_feasible(policy, txcov.run(policy, h, keep_covariance=True, radio=radio))
    coded = txcov.run(policy, h, keep_covariance=True, radio=radio, code=txcov.Code())
    assert_feasible(policy, coded)
    assert (coded.precoder.any(-2).sum(-1) == coded.layers[..., None]).all()
    assert (coded.delivered <= coded.best_delivered).all()


def test_it_sees_neither_the_future_nor_the_true_channel_nor_lost_reports(policy, channel):
    lost, other = lost_slots(channel), 3 * gaussian(*channel.shape)
    csit = np.where(lost[..., None, None, None], np.nan, channel)
    csit[:, 100:] = other[:, 100:]
    first = txcov.run(policy, channel, keep_covariance=True, lost=lost).covariance
    second = txcov.run(policy, other, csit, keep_covariance=True, lost=lost).covariance
    assert_allclose(first[:, : 100 + policy.delay], second[:, : 100 + policy.delay], atol=1e-11)


def test_pieces_give_the_whole(policy, channel, radio):
    lost = lost_slots(channel)
    runner = Runner(policy, Group(0, len(channel), *channel.shape[2:], radio))
    parts = [runner.feed(Piece(channel[:, s], None, lost[:, s])) for s in np.s_[:1, 1:2, 2:23, 23:64, 64:]]
    whole = txcov.run(policy, channel, lost=lost, radio=radio)
    assert_allclose(np.hstack([part.rate for part in parts]), whole.rate, atol=1e-11)


def test_a_delay_longer_than_the_trace_changes_nothing(policy, channel):
    if policy.delay:
        late = dataclasses.replace(policy, delay=SLOTS + 9)
        unshortened = Runner(late, Group(0, len(channel), *channel.shape[2:])).feed(Piece(channel))
        assert_allclose(txcov.run(late, channel).rate, unshortened.rate, atol=1e-11)


@pytest.mark.filterwarnings("ignore:This baseline was made for a noise power")
def test_a_controller_gives_the_run_across_a_save_and_a_refused_report(policy, channel, radio, tmp_path):
    h, lost, (subcarriers, rx, tx) = channel[-1], lost_slots(channel), channel.shape[2:]
    controller, chosen = txcov.Controller(policy, rx, tx, subcarriers, noise_power=0.5, radio=radio), []
    for about in range(-policy.delay, SLOTS - policy.delay):
        report = None if about < 0 or lost[-1, about] else h[about]
        chosen.append(controller.step(report) if about % 2 else (w := controller.precode(report)) @ adjoint(w))
        if about == 101:
            with pytest.raises(ValueError, match="NaN"):
                controller.step(np.where(np.arange(tx) == 0, np.nan, h[0]))
            if not isinstance(policy, txcov.Custom):
                controller.save(tmp_path / "state")
                controller = txcov.Controller.load(tmp_path / "state")
    whole = txcov.run(policy, channel, noise_power=0.5, keep_covariance=True, lost=lost, radio=radio)
    assert_allclose(chosen, whole.covariance[-1], atol=1e-7)


@pytest.mark.filterwarnings("ignore:This baseline was made for a noise power")
@pytest.mark.parametrize("adaptation", ["auto", "olla"])
def test_under_a_code_a_controller_and_pieces_give_the_run(policy, channel, adaptation, tmp_path):
    code, lost, (subcarriers, rx, tx) = (
        txcov.Code(adaptation=adaptation, ack_delay=3),
        lost_slots(channel),
        channel.shape[2:],
    )
    whole = txcov.run(policy, channel, noise_power=0.5, keep_covariance=True, lost=lost, code=code, seed=0)
    assert_feasible(policy, whole)
    assert (whole.precoder.any(-2).sum(-1) == whole.layers[..., None]).all()
    assert 0.2 * whole.rate.mean() < whole.delivered.mean() < whole.best_delivered.mean() < whole.rate.mean()

    group = Group(0, len(channel), subcarriers, rx, tx, coded_radio(None, code), code)
    runner = Runner(policy, group, noise_power=0.5, seed=0)
    parts = [runner.feed(Piece(channel[:, s], None, lost[:, s])) for s in np.s_[:1, 1:2, 2:23, 23:]]
    assert_array_equal(np.hstack([part.delivered for part in parts]), whole.delivered)

    controller = txcov.Controller(policy, rx, tx, subcarriers, noise_power=0.5, code=code)
    for t in range(SLOTS):
        if t >= 3:
            controller.acknowledge(t - 3, whole.delivered[-1, t - 3] > 0)
        about = t - policy.delay
        grant = controller.schedule(None if about < 0 or lost[-1, about] else channel[-1, about])
        assert (grant.slot, grant.layers, grant.mcs) == (t, whole.layers[-1, t], whole.mcs[-1, t])
        assert_allclose(grant.precoder @ adjoint(grant.precoder), whole.covariance[-1, t], atol=1e-7)
        if t == 101 and not isinstance(policy, txcov.Custom):
            controller.save(tmp_path / "state")
            controller = txcov.Controller.load(tmp_path / "state")


def test_threads_change_nothing(policy, channel):
    h = gaussian(70, 120, *channel.shape[2:])
    assert_array_equal(txcov.run(policy, h, threads=1).rate, txcov.run(policy, h, threads=3).rate)
