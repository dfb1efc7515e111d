"""A comparison scores each forecast, whether a policy makes it as it goes or it was made beforehand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import txcov
from txcov.comparison.sources import tiles

H = txcov.models.Fading(2, 4, doppler=0.05, subcarriers=2, taps=2).draw(120, links=3, seed=0)
GUESS = H + 0.3 * txcov.models.Fading(2, 4, subcarriers=2).draw(120, links=3, seed=1)


def nmse_db(forecast, channel):
    return 10 * np.log10(np.sum(abs(forecast - channel) ** 2) / np.sum(abs(channel) ** 2))


def shrunk(setup):
    return lambda report: np.eye(4) / 4 if report is None else {"channel": report / 2}


def test_nmse_is_that_of_the_scored_slots_in_any_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_TILE_BYTES", 2**14)
    found = txcov.compare(H, ["waterfill", shrunk, "gradient", "uniform"], delay=2, warm_up=50, snr_db=10)
    stale, halved, *others = (row["nmse_db"] for row in found.rows)
    assert_allclose([stale, halved], [nmse_db(H[:, 48:-2] * scale, H[:, 50:]) for scale in (1, 0.5)])
    assert others == [None, None]
    assert f"{stale:.1f}" in str(found)


@pytest.mark.parametrize("error", ["jump", "timing:0.05", "jump,timing:0.05"])
def test_a_phase_that_no_precoder_feels_is_no_error(error):
    plain, turned = (txcov.compare(H, "waterfill", csit_error=each).rows[0] for each in (None, error))
    assert turned["rate"] == pytest.approx(plain["rate"])
    assert turned["nmse_db"] < -100


def test_exact_reports_and_codewords_add_no_column():
    exact, codewords = (txcov.compare(H, "waterfill", csit_error=error) for error in (None, "nr:2x1"))
    assert (exact.rows[0]["nmse_db"], codewords.rows[0]["nmse_db"]) == (-300, None)
    assert "NMSE" not in f"{exact}{codewords}"


def test_every_form_of_forecasts_is_water_filled_and_scored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("net, 2.npy", GUESS)
    np.savez("both.npz", H=H, net=GUESS)
    rate = txcov.run(txcov.WaterFilling(2), H, GUESS, noise_power=3).rate.mean()
    forms = GUESS, [txcov.Trace(GUESS)], {"net": GUESS}, "net, 2.npy", [tmp_path / "net, 2.npy"], "both.npz:net"
    for policies in forms:
        found = txcov.compare(H, policies, delay=4, avg_power=2, noise_power=3, csit_error="nr:2x1,every:5")
        assert_allclose([found.rows[0]["rate"], found.rows[0]["nmse_db"]], [rate, nmse_db(GUESS, H)])
        assert "made beforehand" in found.to_dict()["notes"][0]


def test_forecasts_have_the_channels_axes_and_selection():
    (row,) = txcov.compare(H.T, GUESS.T, axes="tx,rx,subcarrier,slot,link", select="slot=10:,tx=:3").rows
    assert row["nmse_db"] == pytest.approx(nmse_db(GUESS[:, 10:, ..., :3], H[:, 10:, ..., :3]))
    with pytest.raises(ValueError, match=r"'net'.*must have the channel's shape"):
        txcov.compare(H, {"net": GUESS[:, 1:]})


def test_a_study_scores_forecasts_and_notices_new_ones(tmp_path):
    study = {"file": H, "delay": 1, "grid": {"snr_db": [0, 10]}}
    for guess, reused in ((GUESS, 0), (GUESS.copy(), 2), (GUESS / 2, 0)):
        found = txcov.sweep(study | {"policies": {"net": guess, "flat": "uniform"}}, tmp_path)
        assert (found["reused"], found["rows"][0]["nmse_db"]) == (reused, pytest.approx(nmse_db(guess, H)))
    (axes,) = found.plot(measure="nmse_db").axes
    assert (axes.get_ylabel(), [line.get_label() for line in axes.lines]) == ("NMSE (dB)", ["net"])


def test_ones_own_columns_are_saved_as_they_were_sent(tmp_path):
    w = np.array([[1, 1], [1j, 0], [0, 1], [0, 0]]) / 2
    txcov.compare(H, {"mine": lambda setup: lambda report: {"precoder": w}}, save=tmp_path / "out.npz")
    assert_allclose(np.load(tmp_path / "out.npz")["mine/precoder"][1, 7, 1, :, :2], w, atol=1e-12)
