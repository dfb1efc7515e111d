"""Under a code, a comparison gives what ``run`` gives, and leads with what was delivered."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import txcov
from txcov.comparison.sources import tiles

H = txcov.models.Fading(2, 4, doppler=0.03, subcarriers=2, taps=2).draw(150, links=11, seed=0)
LINK = {"delay": 2, "noise_power": 0.1, "seed": 3}
CODE = txcov.Code("nr64", adaptation="olla", target_bler=0.2, ack_delay=2)
SPELLED = {"code": "nr64", "adaptation": "olla", "target_bler": 0.2, "ack_delay": 2}


def whole(policy, code=CODE):
    return txcov.run(policy, H, noise_power=0.1, code=code, seed=3)


def stale(setup):
    return lambda report: np.eye(4) / 4 if report is None else {"channel": report}


@pytest.mark.parametrize(
    ("choice", "policy"),
    [
        ("auto", txcov.Auto(1, delay=2)),
        ("gradient", txcov.ProjectedGradient(1, delay=2)),
        ("waterfill", txcov.WaterFilling(1, 2)),
        ("uniform", txcov.Uniform(1, 2)),
        (txcov.Uniform(1), txcov.Uniform(1, 2)),
        (stale, txcov.Custom(stale, 1, delay=2)),
    ],
)
def test_tiles_and_a_warm_up_give_the_whole_run(choice, policy, monkeypatch, tmp_path):
    monkeypatch.setattr(tiles, "_TILE_BYTES", 2**14)
    (row,) = txcov.compare(H, {"p": choice}, warm_up=20, save=tmp_path / "out.npz", **LINK, **SPELLED).rows
    result, saved = whole(policy), np.load(tmp_path / "out.npz")
    for name in ("delivered", "best_delivered", "mcs", "layers"):
        assert_array_equal(saved[f"p/{name}"], getattr(result, name))
    delivered, layers = result.delivered[:, 20:], result.layers[:, 20:]
    assert_allclose([row["delivered"], row["rate"]], [delivered.mean(), result.rate[:, 20:].mean()])
    assert_allclose([row["bler"], row["layers"]], [np.mean(delivered[layers > 0] == 0), layers[layers > 0].mean()])
    assert row["delivered"] < row["best_delivered"] < row["rate"]


def test_a_fixed_covariance_waits_for_the_report_that_sets_its_mcs():
    now, late = (txcov.compare(H, "baseline4", code="nr64", delay=delay).rows[0]["delivered"] for delay in (0, 10))
    assert late < 0.9 * now


def test_exact_forecasts_deliver_what_instantaneous_reports_do():
    forecast, instant = (txcov.compare(H, p, code="nr64", delay=d).rows[0] for p, d in ((H, 5), ("waterfill", 0)))
    assert forecast["delivered"] == pytest.approx(instant["delivered"])


def test_a_code_may_be_an_object():
    assert txcov.compare(H, "uniform", code=CODE).to_dict() == txcov.compare(H, "uniform", **SPELLED).to_dict()


def test_tables_and_plots_lead_with_delivered_megabits():
    found = txcov.compare(H, "waterfill", code="nr256", bandwidth_mhz=20, **LINK)
    (row,), text = found.rows, str(found)
    assert row["delivered_mbit_per_s"] == pytest.approx(20 * row["delivered"])
    assert text.index("no retransmissions") < text.index(f"{20 * row['delivered']:.1f}") < text.index("of ceiling")
    running, cdf = (found.plot(kind).axes[0] for kind in ("running", "cdf"))
    assert running.lines[0].get_ydata()[-1] == pytest.approx(20 * row["delivered"])
    assert "delivered" in running.get_ylabel() and "Mbit/s" in cdf.get_xlabel()
    assert [line.get_label() for line in running.lines[1:]] == ["best_fixed (ideal code)", "ceiling (ideal code)"]


def test_a_study_sweeps_the_code_with_intervals():
    study = {"file": H, "policies": ["waterfill"], "bandwidth_mhz": 20, **LINK}
    found = txcov.sweep(study | {"code": "nr64", "grid": {"ack_delay": [1, 8]}})
    each = whole(txcov.WaterFilling(1, 2), txcov.Code("nr64", ack_delay=8)).delivered.mean(axis=1)
    row, (axes,) = found["rows"][1], found.plot().axes
    assert_allclose([row["delivered"], row["delivered_mbit_per_s"]], [each.mean(), 20 * each.mean()], rtol=1e-6)
    assert row["delivered_ci95"] == pytest.approx(stats.sem(each) * stats.t.ppf(0.975, 10), abs=1e-6)
    assert axes.lines[0].get_ydata()[1] == pytest.approx(20 * each.mean())
    assert f"{20 * each.mean():.2f}" in str(found)
    for beside in (f"{row['bler']:.1%}", f"{row['layers']:.2f}", f"{20 * row['best_delivered']:.2f}"):
        assert beside in str(found).partition("Lost blocks")[2]
    assert [line.get_label() for line in axes.lines[1:]] == ["ceiling (ideal code)", "best_fixed (ideal code)"]
    (row,) = txcov.sweep(study | {"code": CODE})["rows"]
    assert row["delivered"] == pytest.approx(whole(txcov.WaterFilling(1, 2)).delivered.mean())


def test_a_silent_channel_delivers_nothing():
    found = txcov.compare(0 * H, "waterfill", code="nr256")
    assert found.rows[0]["delivered"] == 0
    assert "delivered" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": "nr265"}, "Did you mean 'nr256'"),
        ({"target_bler": 0.1}, "target_bler is for a coded link. Give code too"),
        ({"code": "nr64", "target_bler": 10}, "between 0 and 1"),
        ({"code": CODE, "ack_delay": 1}, "a Code or ack_delay, not both"),
        ({"save": "unused.npz", "save_fields": ["mcs"]}, "Only a coded link has mcs"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        txcov.compare(H, **options)
