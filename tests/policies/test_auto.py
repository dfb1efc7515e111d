"""Auto's guarantees at every slot, and its rate beside its rivals and the optima."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from places import DATA
from truth import gaussian, trace

import txcov
from txcov import Auto, ProjectedGradient, Uniform, WaterFilling
from txcov.models import Fading

quick = settings(derandomize=True, deadline=None, max_examples=80, database=None)


def drawn(slots=2000, rx=2, tx=4, **model):
    return Fading(rx, tx, **model).draw(slots, seed=5)


def mean_rate(policy, h, **options):
    return txcov.run(policy, h, **options).rate.mean()


CHANNELS = {
    "independent": drawn(tx=2),
    "correlated": drawn(tx_correlation=0.9),
    "line-of-sight": drawn(k_factor=1),
    "slow": drawn(memory=0.99, subcarriers=3, taps=2),
    "doppler": drawn(doppler=0.1),
    "random-phase": drawn(memory=0.999) * np.exp(1j * np.arange(2000) ** 2)[:, None, None, None],
    "changing": np.hstack([drawn(700, memory=0.999), drawn(600), drawn(700, tx_correlation=0.9)]),
    "silent-spell": np.hstack([drawn(700, memory=0.99), 0 * drawn(600), drawn(700, k_factor=3)]),
}


@st.composite
def hostile(draw):
    """Spells of unrelated channels, from silent to 100 dB."""
    rx, tx = draw(st.sampled_from([(1, 1), (2, 2), (1, 3), (3, 2)]))
    spell = st.tuples(
        st.integers(1, 90), st.sampled_from([0, 1e-6, 0.03, 0.3, 1, 10, 1e5]), st.sampled_from([0, 0.9, 1])
    )
    spells = draw(st.lists(spell, min_size=1, max_size=6))
    return np.hstack([size * Fading(rx, tx, memory=m).draw(n, seed=i) for i, (n, size, m) in enumerate(spells)])


@quick
@given(hostile(), st.sampled_from([0, 1, 5]), st.sampled_from([1, 1.01, 4, 1e6]), st.sampled_from([0, 0.4]))
def test_it_never_overspends(h, delay, peak, loss):
    lost = np.random.default_rng(0).random(h.shape[1]) < loss
    result = txcov.run(Auto(1, peak, delay), h, lost=lost)
    assert result.power.max() <= peak
    assert np.all(result.power.cumsum() <= np.arange(1, h.shape[1] + 1))
    assert_allclose(sum(result.weights.values()), 1)


@quick
@given(hostile(), st.sampled_from([1.5, 4, 100]))
def test_with_instantaneous_reports_it_is_never_one_percent_behind_constant_power(h, peak):
    assert np.all(txcov.run(Auto(1, peak), h).rate.cumsum() >= 0.99 * txcov.run(WaterFilling(1), h).rate.cumsum())


@pytest.mark.parametrize(("delay", "period"), [(0, 1), (2, 1), (4, 10)])
@pytest.mark.parametrize("fall_db", [20, 60, 200])
def test_a_link_does_not_go_dark_when_its_gain_falls(fall_db, delay, period):
    h = CHANNELS["doppler"] * np.where(np.arange(2000) < 1200, 10, 10 ** (1 - fall_db / 20))[:, None, None, None]
    power = txcov.run(Auto(1, 4, delay), h, lost=np.arange(2000) % period > 0).power[0]
    assert np.diff(np.flatnonzero(np.r_[power >= 0.5, True])).max() <= 100 + 3 * period


@pytest.mark.parametrize("snr_db", [-10, 25])
@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.parametrize("name", CHANNELS)
def test_with_late_reports_it_matches_the_best_rival(name, delay, snr_db):
    h = CHANNELS[name] * 10 ** (snr_db / 20)
    rivals = Uniform(1), WaterFilling(1, delay), ProjectedGradient(1, delay=delay)
    constant = mean_rate(Auto(1, delay=delay), h)
    assert constant >= 0.99 * max(mean_rate(rival, h) for rival in rivals)
    assert mean_rate(Auto(1, 4, delay), h) >= 0.99 * constant


@pytest.mark.parametrize("snr_db", [-10, 10])
@pytest.mark.parametrize("name", ["independent", "correlated", "line-of-sight"])
def test_on_independent_slots_it_is_near_the_optima(name, snr_db):
    h = CHANNELS[name] * 10 ** (snr_db / 20)
    assert mean_rate(Auto(1, 4), h) >= 0.98 * txcov.best_adaptive(h, 1, 4).rate
    assert mean_rate(Auto(1, delay=1), h) >= 0.985 * txcov.best_fixed(h, 1).rate


@pytest.mark.parametrize("snr_db", [-10, 15])
def test_it_learns_what_each_subcarrier_favours(snr_db):
    shapes = gaussian(4, 4, 4) * [1, 0.5, 0.2, 0.1] * np.linspace(0.2, 1, 4)[:, None, None]
    h = gaussian(2000, 4, 2, 4) @ shapes.mT * 10 ** (snr_db / 20)
    assert mean_rate(Auto(1, delay=2), h) >= 0.96 * txcov.best_fixed(h, 1).rate


@pytest.mark.parametrize(("before", "after"), [({}, {"memory": 0.999}), ({"doppler": 0.01}, {"doppler": 0.1})])
def test_an_old_link_notices_a_change_of_speed_within_100_slots(before, after):
    h = np.hstack([drawn(3000, **before), drawn(400, **after)])
    ours, ceiling = (txcov.run(policy, h).rate[0, 3100:].mean() for policy in (Auto(1, delay=2), WaterFilling(1)))
    assert ours >= 0.97 * ceiling


@pytest.mark.parametrize(("noise", "loss", "share"), [(0, 0, 0.98), (0.1, 0, 0.93), (0, 0.1, 0.95)])
def test_prediction_recovers_what_delay_costs(noise, loss, share):
    h = CHANNELS["doppler"]
    lost = np.random.default_rng(0).random(2000) < loss
    result = txcov.run(Auto(1, delay=2), h, h + noise * gaussian(*h.shape), lost=lost)
    assert result.rate.mean() >= share * mean_rate(WaterFilling(1), h)
    assert result.weights["predicted"].mean() > 0.85
    assert set(result.weights) == {"newest", "predicted", "mean-4", "mean-32", "mean-512", "gradient", "uniform"}


def test_with_late_reports_it_moves_power_to_slots_that_it_foresees():
    h = 0.3 * drawn(rx=1, tx=1, doppler=0.02)
    assert mean_rate(Auto(1, 4, delay=2), h) > 1.25 * mean_rate(Auto(1, delay=2), h)


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_units_do_not_matter(unit, delay):
    h = 0.3 * CHANNELS["doppler"]
    scaled = txcov.run(Auto(unit, 3 * unit, delay), h, noise_power=unit)
    assert_allclose(scaled.rate.mean(), mean_rate(Auto(1, 3, delay), h), rtol=1e-4)


OLD_STATES = [(1, name) for name in ("doppler", "correlated", "paced", "sparse")]
OLD_STATES += [(2, name) for name in ("doppler", "correlated", "paced", "trusted")] + [(3, "doppler"), (3, "paced")]


@pytest.mark.parametrize(("version", "name"), OLD_STATES)
def test_an_old_state_goes_on_at_its_old_rate_and_within_its_budget(version, name, tmp_path):
    """Each was saved after 600 of these slots, and rates.json has what its own version got on the rest."""
    folder = DATA / f"auto_v{version}"
    old = json.loads((folder / "rates.json").read_text())[name]
    h = 0.5 * Fading(2, 3, **old["model"]).draw(1200, seed=7)[0, :, 0]
    credit = np.load(folder / f"{name}.npz")[f"state.{'outlooks.pacers' if version == 1 else 'pacer'}.credit"].sum()
    txcov.Controller.load(folder / f"{name}.npz").save(tmp_path / "migrated.npz")
    controller = txcov.Controller.load(tmp_path / "migrated.npz")
    assert controller.slot == 600
    about = np.arange(600, 1200) - controller.policy.delay
    sent = np.array([controller.step(None if t % old.get("period", 1) else h[t]) for t in about])
    assert txcov.rate(h[600:], sent).mean() >= 0.99 * old["rate"]
    overspent = (trace(sent) - 1).cumsum().max()
    assert overspent <= credit + 1e-9
    assert overspent > 0 or credit < 1


def test_a_version_1_state_from_before_any_report_goes_on_as_a_new_one():
    old, new = txcov.Controller.load(DATA / "auto_v1" / "unused.npz"), txcov.Controller(Auto(1, delay=2), 2, 3)
    assert old.slot == 0
    for report in [None, None, *Fading(2, 3, doppler=0.02).draw(20, seed=0)[0, :, 0]]:
        assert np.array_equal(old.step(report), new.step(report))


def test_a_version_2_state_with_a_radio_and_subcarriers_opens():
    controller = txcov.Controller.load(DATA / "controllers_v2" / "auto.npz")
    assert (controller.slot, "receiver='lmmse'" in repr(controller)) == (40, True)
    assert controller.forecast.channel.any()


def test_a_version_3_state_with_a_code_and_no_common_phase_opens():
    controller = txcov.Controller.load(DATA / "auto_v3" / "coded.npz")
    assert (controller.schedule(None).slot, controller.forecast.coherent) == (40, False)
    assert controller.forecast.nmse < 0.1


@pytest.mark.parametrize(("antennas", "snr_db", "peak", "share"), [(1, -10, 3, 0.86), (2, -20, 10, 0.75)])
def test_power_waits_out_an_ordinary_fade(antennas, snr_db, peak, share):
    h = drawn(30_000, antennas, antennas, doppler=0.01) * 10 ** (snr_db / 20)
    assert mean_rate(Auto(1, peak), h) >= share * txcov.best_adaptive(h, 1, peak).rate


@pytest.mark.parametrize(
    ("array", "edit"),
    [
        ("pacer.credit", 1e6),
        ("memory.stats.heard", 99),
        ("memory.stats.kept", 25),
        ("memory.stats.places", 30),
        ("memory.stats.first_bin", 5),
        ("memory.stats.pooled", -1),
        ("memory.stats.gap", 0),
        ("memory.order", 7),
        ("memory.beams", 3),
        ("memory.sketch", -1),
        ("memory.tilts", 1e4),
        ("memory.reports", np.inf),
        ("rivals.board.leader", 9),
        ("rivals.labels", 9),
        ("rivals.covariances", 4),
        ("rivals.newest", 1e100),
    ],
)
def test_an_impossible_state_is_refused(array, edit, tmp_path):
    controller = txcov.Controller(Auto(1, 3, delay=1), 2, 2)
    list(map(controller.step, gaussian(20, 2, 2)))
    controller.save(tmp_path / "state.npz")
    arrays = dict(np.load(tmp_path / "state.npz"))
    arrays[f"state.{array}"][...] = edit
    np.savez(tmp_path / "state.npz", **arrays)
    with pytest.raises(ValueError, match=r"state\.npz\. (One of i|I)ts"):
        txcov.Controller.load(tmp_path / "state.npz")
