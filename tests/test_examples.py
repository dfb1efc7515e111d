"""The scripts and studies in examples/ run, and show what they are said to show. Sionna's are left out."""

import runpy
import sys

import numpy as np
import pytest
from places import ROOT

import txcov

EXAMPLES = ROOT / "examples"


@pytest.fixture
def rates_of(monkeypatch, capsys):
    """Runs a script, and gives the first number of each line that it prints, by the line's first word."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return {words[0]: float(words[1]) for words in map(str.split, capsys.readouterr().out.splitlines())}

    return run


@pytest.fixture
def column_of():
    """Runs a study, and gives a function from a column and some settings to its values."""

    def run(name):
        found = txcov.sweep(EXAMPLES / name)
        assert found["cells"] >= 10 and not found["failed"]
        return lambda column, **where: np.array([row[column] for row in found["rows"] if where.items() <= row.items()])

    return run


def test_controller_loop(rates_of):
    rates = rates_of("controller_loop.py")
    assert rates["controller"] > 1.1 * rates["uniform"]


def test_own_model(rates_of):
    rates = rates_of("own_model.py")
    assert rates["uniform"] < rates["waterfill"] < rates["auto"] < rates["optimum"]


def test_own_policy(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["own_policy.py", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "own_policy.py"), run_name="__main__")
    table = np.genfromtxt(tmp_path / "results.csv", delimiter=",", names=True, dtype=None)
    wiener, auto, stale = (table["rate"][table["policy"] == name] for name in ("wiener", "auto", "waterfill"))
    assert (wiener > 1.1 * stale).all() and (auto > 0.9 * wiener).all()
    assert (tmp_path / "rate_vs_snr_db.png").exists()


def test_own_predictor(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["own_predictor.py", str(tmp_path / "rate.pdf")])
    rows = runpy.run_path(str(EXAMPLES / "own_predictor.py"), run_name="__main__")["found"]["rows"]
    auto, own, stale = np.reshape([row["rate"] for row in rows], (-1, 3)).T
    assert (own > stale).all() and (auto > 0.98 * own).all() and stale[-1] < 0.7 * stale[0]
    assert (tmp_path / "rate.pdf").exists()


def test_multi_user():
    perfect, predicted, stale = runpy.run_path(str(EXAMPLES / "multi_user.py"))["rates_at"](speed=30, drop=0)
    assert perfect > predicted > 1.5 * stale


def test_compare_on_file(rates_of, tmp_path):
    channel = txcov.models.Fading(tx_correlation=0.8, memory=0.99).draw(1000, seed=0)
    np.save(tmp_path / "h.npy", channel[0, :, 0].transpose(1, 2, 0))
    rates = rates_of("compare_on_file.py", tmp_path / "h.npy", "rx,tx,slot")
    assert rates["uniform"] < rates["gradient"] < rates["auto"]


def test_a_later_report_is_worth_less(column_of):
    rates = column_of("study.toml")("rate", policy="waterfill").reshape(-1, 3)  # (SNR, delay)
    assert (np.diff(rates, axis=0) > 0).all() and (np.diff(rates, axis=1) < 0).all()


def test_the_loss_falls_at_least_as_fast_as_delta(column_of):
    column = column_of("loss_vs_delta.toml")
    for policy in ("dpp", "gradient"):
        rate = column("rate", policy=policy)
        delta = np.array([float(error.partition(":")[2]) for error in column("csit_error", policy=policy)])
        assert (np.diff((rate[0] - rate[1:]) / delta[1:]) > 0).all()


def test_a_larger_v_gains_rate_and_overspends_for_longer(column_of):
    column = column_of("tradeoff_v.toml")
    assert (np.diff(column("share", slots=50_000)) > 0).all()
    assert (np.diff(column("power", slots=500)) > 0).all()
    assert (np.diff(column("power", v=1000)) < 0).all()


def test_a_smaller_step_starts_worse_and_ends_better(column_of):
    column = column_of("tradeoff_step.toml")
    assert column("share", step=0.01, slots=500) < column("share", step=1, slots=500)
    assert column("share", step=0.01, slots=50_000) > column("share", step=1, slots=50_000)
