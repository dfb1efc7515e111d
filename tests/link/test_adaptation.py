"""Link adaptation on made-up SINRs, and its filter against a plain statement."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from txcov.link import belief, mcs
from txcov.link.code import Code
from txcov.link.delivery import Blocks, Loop
from txcov.simd.jit import Entry

SLOTS = np.arange(4000)
TABLE = mcs.table("nr256")


def blocks_of(true_db, expected_db, period=1):
    true_db, expected_db = (
        np.broadcast_to(db, SLOTS.shape)[:, None, None] + np.zeros(4) for db in (true_db, expected_db)
    )
    return Blocks(np.ones((len(SLOTS), 1), int), expected_db, true_db, np.where(SLOTS % period, -1.0, 4.0)[:, None])


def send(true_db, expected_db, period=1, step_db=1.0, **settings):
    loop = Loop(Code(**settings), links=1, key=0)
    loop.settings = loop.settings._replace(step_db=step_db)
    return loop.send(blocks_of(true_db, expected_db, period))


def tuned_olla(*arguments):
    runs = (
        send(*arguments, step_db=step, adaptation="olla", target_bler=target)
        for step in (0.1, 0.3, 1.0)
        for target in (0.02, 0.1, 0.2)
    )
    return max(run.delivered[400:].mean() for run in runs)


def fading_db(spread, seed=0):
    return spread * np.random.default_rng(seed).normal(size=len(SLOTS))


@Entry
def _learn(table, features, margin_db, foreseen, received):
    belief.learn(table, features, margin_db, foreseen, received)


def test_the_filter_follows_its_plain_statement():
    rng, compiled = np.random.default_rng(0), belief.first_belief()
    w, theta, p = np.full(8, 1 / 8), np.zeros((8, 3)), np.tile(np.diag([9, 0.09, 2.25]), (8, 1, 1))
    drift, floor = np.c_[belief._DRIFT_DB, np.full((8, 2), 0.005)] ** 2, np.full(8, 0.005)
    for _ in range(300):
        f, margin, foreseen = np.r_[1, rng.normal(size=2)], rng.normal(2, 1), rng.uniform(0.7, 0.9, 8)
        received = bool(margin - 1.5 + 0.3 * f[1] > rng.normal(0, 0.5))
        _learn(compiled, tuple(f), margin, foreseen, received)

        slope = (1.7 if received else -1.7) / np.sqrt(p @ f @ f + np.square(belief._NOISE_DB))
        z, gain = expit(slope * (margin + theta @ f)), p @ f
        now, then = ((1 - floor) * x + floor * (not received) for x in (z, foreseen if received else 1 - foreseen))
        blame, w = (1 - floor) * z / now, w * np.sqrt(now * then)
        theta = theta + (blame * slope * (1 - z))[:, None] * gain
        p = p - np.einsum("h,hi,hj->hij", blame * slope**2 * z * (1 - z), gain, gain)
        floor += 0.005 * (np.maximum(1 - blame, 0.003) - floor)
        joint = (0.999 * np.eye(8) + 0.001 / 8) * w / w.sum()  # (now, before)
        w = joint.sum(1)
        origins = joint / w[:, None]
        gaps = theta - (origins @ theta)[:, None]
        theta, p = origins @ theta, np.einsum("nb,nbij->nij", origins, p + gaps[..., None] * gaps[..., None, :])
        p = p + (drift * (1 - p.diagonal(0, 1, 2) / [100, 0.09, 2.25]).clip(0))[..., None] * np.eye(3)
        assert_allclose(compiled[:13].T, np.c_[w, theta, p.reshape(8, 9)], rtol=1e-3, atol=1e-3)
    assert belief.is_possible(compiled)


def test_olla_is_the_usual_loop():
    expected = 12 + fading_db(1)
    found, offset = send(expected - 2 + fading_db(1, 1), expected, adaptation="olla", ack_delay=3), 0
    for t in SLOTS:
        if t >= 3:
            offset += 1 / 9 if found.delivered[t - 3, 0] else -1
        assert found.mcs[t, 0] == np.flatnonzero(expected[t] + offset > TABLE.threshold_db).max()
    assert_allclose(np.mean(found.delivered == 0), 0.1, atol=0.005)


def test_blocks_get_through_with_the_tables_chance():
    found = send(TABLE.threshold_db[0] + TABLE.width_db[0], -30.0, adaptation="olla", target_bler=1e-9)
    assert not found.mcs.any()
    assert_allclose(np.mean(found.delivered > 0), expit(1), atol=0.02)
    assert_array_equal(found.best_delivered, found.delivered)


@pytest.mark.parametrize("offset", [-15, -3, 0, 8])
def test_it_finds_a_receivers_offset(offset):
    expected = 14 + fading_db(2)
    found = send(expected + offset, expected)
    assert (found.delivered <= found.best_delivered).all()
    assert found.delivered[400:].mean() > (0.85 if offset == -15 else 0.93) * found.best_delivered[400:].mean()


@pytest.mark.parametrize(
    ("true", "expected", "period", "least"),
    [
        pytest.param(10 + fading_db(0.3), 11, 1, 0.98, id="a little noise"),
        pytest.param(10 + fading_db(3), 11, 1, 0.96, id="much noise"),
        pytest.param(10 + fading_db(0.5), 10 + fading_db(3, 1), 1, 1.15, id="swings that mean nothing"),
        pytest.param(14 - SLOTS % 10 * 0.4, 14, 10, 1.05, id="reports that go stale"),
        pytest.param(12 + fading_db(1) - SLOTS // 250 % 2 * 6, 13 + fading_db(1), 1, 1, id="interference"),
        pytest.param(16 + fading_db(1) - SLOTS // 400 % 2 * 12, 17 + fading_db(1), 1, 1, id="strong interference"),
    ],
)
def test_against_the_outer_loop_that_is_best_in_hindsight(true, expected, period, least):
    assert send(true, expected, period).delivered[400:].mean() > least * tuned_olla(true, expected, period)


def test_blocks_that_are_lost_at_any_sinr_do_not_make_it_timid():
    expected = 12 + fading_db(2)
    found = send(np.where(np.random.default_rng(1).random(len(SLOTS)) < 0.1, -40, expected), expected)
    assert found.delivered[1000:].mean() > 0.92 * found.best_delivered[1000:].mean()


def test_late_acknowledgements_do_not_make_it_chase_the_fading():
    true = 12 + 2 * np.sin(2 * np.pi * SLOTS / 40)
    steady = send(true, 12.0, adaptation="olla", target_bler=0.02, step_db=0.1, ack_delay=20).delivered[400:].mean()
    assert send(true, 12.0, ack_delay=20).delivered[400:].mean() > 0.85 * steady


@pytest.mark.parametrize("adaptation", ["auto", "olla"])
@pytest.mark.parametrize("before", [60, -40])
def test_it_does_not_wind_up_at_either_end(adaptation, before):
    found = send(np.where(SLOTS < 3500, before, 10), 10.0, adaptation=adaptation)
    assert found.mcs[3000:3500].mean() == pytest.approx(27 * (before > 0), abs=0.5)
    assert found.delivered[3750:].mean() > 0.7 * found.best_delivered[3750:].mean()


@pytest.mark.parametrize("target", [0.005, 0.02, 0.05])
def test_a_target_is_kept_and_used(target):
    lost = np.mean(send(12 + fading_db(2), 12.0, target_bler=target).delivered == 0)
    assert 0.5 * target < lost < target + 0.004


def test_a_loose_target_changes_nothing():
    true = 12 + fading_db(1)
    assert_allclose(send(true, 12.0, target_bler=0.5).delivered.mean(), send(true, 12.0).delivered.mean(), rtol=0.01)


def test_without_any_report_the_acknowledgements_are_enough():
    found = Loop(Code(), 1, 0).send(blocks_of(19.0, -40.0)._replace(ages=np.full((len(SLOTS), 1), -1.0)))
    assert found.delivered[500:].mean() > 0.93 * found.best_delivered.mean()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"table": "nr265"}, "Did you mean 'nr256'"),
        ({"adaptation": "none"}, "auto, olla"),
        ({"target_bler": 10}, "0.1 for 10%"),
        ({"target_bler": 0}, "between 0 and 1"),
        ({"ack_delay": 0}, "ack_delay must be at least 1"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        Code(**settings)


@pytest.mark.parametrize("target", [0.01, 0.001])
@pytest.mark.parametrize("slots", [10, 100])
def test_it_climbs_back_after_an_outage_under_a_tight_target(target, slots):
    end = 500 + slots
    found = send(np.where((SLOTS >= 500) & (end > SLOTS), -40, 20), 20.0, target_bler=target)
    after = slice(end + 200, end + 600)
    assert found.delivered[after].mean() > 0.55 * found.best_delivered[after].mean()
    assert np.mean(found.delivered[end + 10 :] == 0) < target + 0.003


@pytest.mark.parametrize("target", [None, 0.1])
@pytest.mark.parametrize(("true", "expected"), [((10, 10), (-30, 10)), ((70, 10), (70, 70))])
def test_a_belief_that_is_tens_of_db_off_does_not_put_every_loss_down_to_bad_luck(true, expected, target):
    """First the reports are too weak for a while, and then strong interference comes to a very good link."""
    found = send(*(np.where(SLOTS < 1000, *levels) for levels in (true, expected)), target_bler=target)
    assert found.delivered[1300:].mean() > 0.8 * found.best_delivered[1300:].mean()
