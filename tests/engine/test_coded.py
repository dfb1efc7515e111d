"""A coded link, through run and through a Controller. tests/policies/test_conformance.py tries every policy on one."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from places import DATA
from plain_link import effective_db, lmmse_sinr
from truth import adjoint, gaussian

import txcov
from txcov.link import mcs

CODE = txcov.Code("nr256")
H = 2 * txcov.models.CDL("B", panel=(2, 1), subcarriers=5, spacing_khz=3000, speed_kmh=10).draw(300, seed=0)[0]


def controller(policy=None, **options):
    return txcov.Controller(policy or txcov.WaterFilling(1), 2, 4, 5, **{"code": CODE} | options)


def assert_same_grant(a, b):
    for x, y in zip(a, b, strict=True):
        assert_array_equal(x, y)


@pytest.mark.parametrize("name", ["nr256", "nr64"])
def test_blocks_get_through_when_their_effective_sinr_is_enough(name):
    result = txcov.run(txcov.WaterFilling(1, delay=8), H, keep_covariance=True, code=txcov.Code(name), seed=0)
    table = mcs.table(name)
    for t, (layers, index) in enumerate(zip(result.layers, result.mcs, strict=True)):
        margins = (
            effective_db(lmmse_sinr(H[t], result.precoder[t, ..., :layers]))[table.modulation] - table.threshold_db
        )
        assert result.delivered[t] in (0, layers * table.bits[index])
        assert abs(margins[index]) < 0.6 or (margins[index] > 0) == (result.delivered[t] > 0)
        assert table.bits[margins > 0.6].max() <= result.best_delivered[t] / layers <= table.bits[margins > -0.6].max()
    assert 0 < np.mean(result.delivered == 0) < 0.3


def test_a_code_implies_its_radio_and_changes_nothing_else():
    h, radio = 3 * gaussian(40, 1, 6, 6), txcov.Radio(antenna_power=0.2, max_streams=5)
    coded = txcov.run(txcov.WaterFilling(1), h, radio=radio, code=CODE)
    plain = txcov.run(txcov.WaterFilling(1), h, radio=txcov.Radio(0.2, max_streams=4, receiver="lmmse"))
    assert_array_equal(coded.rate, plain.rate)
    assert coded.layers.max() == 4
    assert plain.delivered is plain.best_delivered is plain.mcs is plain.layers is None
    assert "delivered" in repr(coded)
    assert_array_equal(pickle.loads(pickle.dumps(coded)).mcs, coded.mcs)


def test_a_seed_gives_each_link_its_own_luck_again():
    h = np.full((20, 400, 1, 1, 1), 10 ** (mcs.table("nr256").threshold_db[0] / 20))
    first, again, other = (txcov.run(txcov.Uniform(1), h, code=CODE, seed=seed).delivered for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).any()
    assert len(np.unique(first, axis=0)) == 20


def test_uneven_ranks_become_the_mean_rank_on_the_strongest_modes():
    gains = np.array([[9, 8, 7], [9, 8, 0.01], [0.02, 0.01, 9], [0.01, 0.03, 0.02], [0, 0, 0], [5, 6, 7]])
    h = np.sqrt(gains)[:, None] * np.eye(3)
    grant = txcov.Controller(txcov.WaterFilling(1), 3, 3, 6, code=CODE).schedule(h)
    assert grant.layers == 2
    assert_allclose(adjoint(grant.precoder) @ grant.precoder, [np.eye(2) / 2] * 6, atol=1e-12)
    assert_allclose(np.sort(txcov.sinr(h, grant.precoder)), np.sort(gains)[:, 1:] / 2, atol=1e-12)


@pytest.mark.parametrize(("most", "every_fourth", "layers"), [(1, 0.01, 2), (0.01, 1, 1)])
def test_autos_rank_suits_the_whole_band_and_not_the_subcarriers_that_it_samples(most, every_fourth, layers):
    h = np.array([10 * np.diag([1, every_fourth if k % 4 == 2 else most]) for k in range(32)])
    assert txcov.Controller(txcov.Auto(1), 2, 2, 32, code=CODE).schedule(h).layers == layers


def test_a_silent_slot_has_no_block_and_its_acknowledgement_teaches_nothing():
    told, untold = controller(), controller()
    for each in (told, untold):
        grant = each.schedule(np.zeros_like(H[0]))
        assert (grant.layers, grant.bits, grant.precoder.shape) == (0, 0, (5, 4, 0))
    told.acknowledge(0, False)
    assert_same_grant(told.schedule(H[0]), untold.schedule(H[0]))


def test_a_grant_expects_the_sinr_of_the_newest_report():
    live = controller(txcov.Uniform(8), noise_power=4)
    live.schedule(H[0])
    live.precode(H[1])
    live.schedule(H[2], age=5)  # older than the newest
    grant, table = live.schedule(None), mcs.table("nr256")
    assert_allclose(grant.sinr_db, effective_db(lmmse_sinr(H[1] / 2, grant.precoder))[table.modulation[grant.mcs]])
    assert (grant.slot, grant.bits) == (3, 2 * table.bits[grant.mcs])


def test_the_expected_sinr_follows_each_change_of_report_or_beams():
    one, other = ({"precoder": np.eye(4)[:, [column]]} for column in range(2))
    quiet, forecast = {"precoder": one["precoder"] / 2}, {"channel": H[9]}
    choices = [one, one, other, one, quiet, one, one, forecast, one]
    reports = [H[0], None, None, None, None, None, H[99], H[199], None]
    live, newest = controller(txcov.Custom(lambda setup: lambda report: choices[live.slot], 1)), None
    for choice, report in zip(choices, reports, strict=True):
        newest = newest if report is None else report
        grant = live.schedule(report)
        sinr_db = effective_db(lmmse_sinr(choice.get("channel", newest), grant.precoder))
        assert_allclose(grant.sinr_db, sinr_db[mcs.table("nr256").modulation[grant.mcs]])


def test_a_users_own_forecast_sets_the_mcs():
    def clairvoyant(setup):
        future = iter(H)
        return lambda report: {"channel": next(future)}

    policy, h = txcov.Custom(clairvoyant, 1, delay=30), np.where(np.arange(300)[:, None, None, None] == 0, H, np.nan)
    result, live = txcov.run(policy, H, h, code=CODE, seed=0), controller(policy)
    assert result.delivered[100:].mean() > 0.9 * result.best_delivered[100:].mean()
    for t in range(300):
        if t >= 4:
            live.acknowledge(t - 4, result.delivered[t - 4] > 0)
        assert live.schedule(H[0] if t == 30 else None).mcs == result.mcs[t]


def test_acknowledgements_may_be_late_out_of_order_or_missing():
    live, rng, table, waiting, margins = controller(), np.random.default_rng(0), mcs.table("nr256"), {}, []
    for t in range(900):
        for slot, received in waiting.pop(t, ()):
            live.acknowledge(slot, received)
        grant = live.schedule(H[t % 300])
        true_db = effective_db(lmmse_sinr(H[t % 300] / 2, grant.precoder))[table.modulation[grant.mcs]]
        margins.append((true_db - table.threshold_db[grant.mcs], true_db - grant.sinr_db))
        if rng.random() < 0.7:
            waiting.setdefault(t + rng.integers(1, 30), []).append((t, margins[-1][0] > 0))
    margin, surprise = np.transpose(margins[400:])
    assert np.mean(margin > 0) > 0.85
    assert abs(surprise.mean()) < 0.5  # the 6 dB that the reports do not show


@pytest.mark.parametrize(
    ("slot", "received", "message"),
    [
        (3, True, "not been scheduled. The latest is slot 2"),
        (-1, True, "not been scheduled"),
        (0, False, "acknowledged already"),
        (1, True, "did not come from schedule"),
        (2.0, True, "slot must be a whole number"),
        (2, None, "True or False"),
        (2, -1, "True or False"),
    ],
)
def test_a_wrong_acknowledgement_changes_nothing(slot, received, message):
    live = controller()
    live.schedule(H[0]), live.step(H[1]), live.schedule(H[2])
    live.acknowledge(np.int64(0), np.True_)
    twin = copy.deepcopy(live)
    with pytest.raises(ValueError, match=message):
        live.acknowledge(slot, received)
    for each in (live, twin):
        each.acknowledge(2, 0)
    assert_same_grant(live.schedule(H[3]), twin.schedule(H[3]))


def test_a_very_old_acknowledgement_is_not_taken_for_a_newer_slots():
    live = txcov.Controller(txcov.Uniform(1), 1, 1, code=CODE)
    for _ in range(4101):
        live.schedule([[3]])
    live.acknowledge(1, True)
    with pytest.raises(ValueError, match="too old"):
        live.acknowledge(0, True)


def test_without_a_code():
    for call in (lambda c: c.schedule(H[0]), lambda c: c.acknowledge(0, True)):
        with pytest.raises(ValueError, match="no code"):
            call(controller(code=None))
    with pytest.raises(ValueError, match=r"must be a txcov\.Code"):
        txcov.run(txcov.Uniform(1), H, code="nr256")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("adaptation.blocks.mcs", 28),
        ("adaptation.belief", -1),
        ("adaptation.status.back_off_db", np.inf),
        ("report", 1e300),
    ],
)
def test_a_damaged_state_is_refused(name, value, tmp_path):
    controller().save(tmp_path / "state.npz")
    arrays = dict(np.load(tmp_path / "state.npz"))
    arrays[f"link.{name}"][...] = value
    np.savez(tmp_path / "state.npz", **arrays)
    with pytest.raises(ValueError, match="Cannot load"):
        txcov.Controller.load(tmp_path / "state.npz")


@pytest.mark.parametrize(("adaptation", "sinr_db"), [("auto", 9.04), ("olla", 4.4)])
def test_version_3_states_go_on_where_they_stopped(adaptation, sinr_db):
    live = txcov.Controller.load(DATA / "controllers_v3" / f"{adaptation}.npz")
    live.acknowledge(38, False)
    with pytest.raises(ValueError, match="already"):
        live.acknowledge(30, True)
    assert_allclose(live.schedule(None).sinr_db, sinr_db, atol=0.01)


@pytest.mark.parametrize("policy", [txcov.Auto(1), txcov.WaterFilling(1)])
@pytest.mark.parametrize(("max_bits", "top"), [(2, 7), (7.4, 27), (0.3, 0)])
def test_a_cap_on_bits_leaves_out_each_mcs_above_it(policy, max_bits, top):
    """MCS 7 carries 1.91 bits, and MCS 8 2.16. The highest carries 7.41."""
    h, radio = 1000 * H[:60], txcov.Radio(max_bits=max_bits)
    result, live = txcov.run(policy, h, radio=radio, code=CODE, seed=0), controller(policy, radio=radio)
    assert result.mcs.max() == max(live.schedule(report).mcs for report in h) == top
    assert result.best_delivered.max() == 2 * mcs.table("nr256").bits[top]


def test_a_cap_below_the_lowest_mcs_is_refused():
    with pytest.raises(ValueError, match=r"max_bits is below the 0\.2344 bits of the lowest MCS"):
        controller(radio=txcov.Radio(max_bits=0.1))
