"""``txcov predict``, against what the library finds when it has every slot of the channel."""

import json
import shlex
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from places import DATA

import txcov
from txcov.comparison.soundings import source

PERIOD = 5
H = txcov.models.CDL("C", panel=(2, 1), speed_kmh=30, subcarriers=6).draw(600, links=2, seed=0)
SOUNDED = np.s_[:, ::PERIOD]


@pytest.fixture
def predict(command):
    def predict(soundings, *words, status=0):
        np.save("srs.npy", soundings)
        printed = command("predict", "srs.npy", "--period", *map(str, (PERIOD, *words)), status=status)
        return json.loads(printed) if "--json" in words else " ".join(printed.split())

    return predict


def spread(soundings):
    reports = np.full(H.shape, np.nan, complex)
    reports[SOUNDED] = soundings
    return reports


def nmse_db(estimate, channel):
    return 10 * np.log10(np.sum(abs(estimate - channel) ** 2) / np.sum(abs(channel) ** 2))


@pytest.mark.parametrize(("delay", "horizon"), [(0, 5), (3, 5), (5, 5), (7, 10)])
def test_the_scores_are_those_of_compare_in_the_sounded_slots(predict, delay, horizon):
    soundings = H[SOUNDED].copy()
    soundings[0, [0, 50, 51]] = soundings[1, 70] = np.nan
    link = {"noise_power": 0.2, "peak_power": 2, "antenna_power": 0.6, "receiver": "lmmse", "bandwidth_mhz": 10}
    flags = [word for name, value in link.items() for word in ("--" + name.replace("_", "-"), value)]
    found = predict(soundings, "--delay", delay, "--warm-up", 100, "--json", *flags)

    reports, late = spread(soundings), max(delay, 1)
    scored = np.isfinite(reports).all(axis=(2, 3, 4)) & (np.arange(600) >= 100)
    assert (found["horizon"], found["scored"], found["lost"]) == (horizon, scored.sum(), 4)
    txcov.compare(H, found["policies"].keys(), csit=reports, delay=late, save="all.npz", **link)
    with np.load("all.npz") as saved:
        for name, policy in found["policies"].items():
            assert policy["rate"] == pytest.approx(saved[f"{name}/rate"][scored].mean(), rel=1e-6)
            assert policy["power"] == pytest.approx(saved[f"{name}/power"][scored].mean(), rel=1e-6)
    auto, stale, _ = (policy["mbit_per_s"] for policy in found["policies"].values())
    assert found["gain_mbit_per_s"] == pytest.approx(auto - stale) == 10 * found["gain"]

    assert found["nmse_db"] == pytest.approx(nmse_db(txcov.predict(reports, delay=late).channel[scored], H[scored]))
    newest = np.maximum.accumulate(np.where(np.isfinite(reports[:, :, 0, 0, 0]), np.arange(600), 0), axis=1)
    held = H[np.arange(2)[:, None], np.roll(newest, late, axis=1)]
    assert found["stale_nmse_db"] == pytest.approx(nmse_db(held[scored], H[scored]))


def test_the_error_of_one_tone_at_each_horizon(predict, tmp_path):
    h = np.exp(0.05j * np.arange(1500))[None, :, None, None, None] * H[:1, :1]
    found = predict(h[SOUNDED], "--warm-up", 500, "--plot", "error.svg", "--json")
    assert [row["horizon"] for row in found["horizons"]] == [5, 10, 15, 20, 25, 30]
    for row in found["horizons"]:
        assert row["stale_nmse_db"] == pytest.approx(20 * np.log10(2 * np.sin(0.025 * row["horizon"])))
        assert row["nmse_db"] < row["stale_nmse_db"] - 10
    assert "the newest sounding" in (tmp_path / "error.svg").read_text()


def test_soundings_that_share_no_phase_are_lined_up(predict):
    jumping = txcov.csit.parse("jump,timing:0.02").apply(H[SOUNDED], seed=0).csit
    clean, found = (predict(each, "--warm-up", 200, "--json") for each in (H[SOUNDED], jumping))
    assert (clean["links_without_phase"], found["links_without_phase"]) == (0, 2)
    assert found["nmse_db"] < found["stale_nmse_db"] - 3 < clean["stale_nmse_db"] - 3
    assert found["policies"]["waterfill"] == pytest.approx(clean["policies"]["waterfill"])
    assert "The soundings share no phase" in predict(jumping)


def test_the_page_says_what_was_scored(predict):
    page = predict(H[SOUNDED], "--delay", 7, "--bandwidth-mhz", 20)
    for words in ("2 periods (10 slots) ahead", "7 to 11 slots old", "their own noise", "auto gains", "Mbit/s"):
        assert words in page
    assert "share no phase" not in page


@pytest.mark.parametrize(("name", "delay"), [("out.npz", 0), ("out.mat", 3), ("out.h5", 7)])
def test_every_slot_is_saved_however_the_pieces_fall(predict, monkeypatch, tmp_path, name, delay):
    monkeypatch.setattr(source, "_PIECE_BYTES", 3 * 16 * 6 * 4 * 4)  # so that some hold no sounding
    soundings = H[SOUNDED].copy()
    soundings[1, 20] = np.nan
    predict(soundings, "--delay", delay, "--noise-power", 0.5, "--max-streams", 2, "--save", name)
    if name == "out.mat":
        saved = scipy.io.loadmat(name)
    else:
        with np.load(name) if name == "out.npz" else h5py.File(name) as file:
            saved = {key: file[key][()] for key in ("forecast", "expected_nmse", "precoder")}

    forecast, radio = txcov.predict(spread(soundings), delay=delay), txcov.Radio(max_streams=2)
    result = txcov.run(txcov.Auto(1, delay=delay), H, spread(soundings), 0.5, keep_covariance=True, radio=radio)
    assert_allclose(saved["forecast"], forecast.channel, atol=1e-9)
    assert_allclose(saved["expected_nmse"], forecast.nmse, atol=1e-9)
    assert_allclose(saved["precoder"] @ saved["precoder"].conj().mT, result.covariance, atol=1e-6)
    assert_array_equal(txcov.load(name, variable="forecast").channel, saved["forecast"])
    assert {path.name for path in tmp_path.iterdir()} == {"srs.npy", name}


def test_the_slots_between_are_never_all_in_memory(command, monkeypatch, tmp_path):
    monkeypatch.setattr(source, "_PIECE_BYTES", 2**18)
    np.save("srs.npy", txcov.models.CDL("C", subcarriers=64).draw(3, seed=0))
    words = "predict", "srs.npy", "--delay", "1", "--save", "out.npz", "--period"
    command(*words, "1")  # compiling has its own memory
    tracemalloc.start()
    command(*words, "500")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / "out.npz").stat().st_size / 3


def test_a_file_of_version_1_has_the_layout_of_today(predict):
    predict(H[:1, :15:PERIOD, :2], "--delay", 1, "--save", "out.npz")
    with np.load(DATA / "forecasts_v1.npz") as kept, np.load("out.npz") as saved:
        assert kept["txcov_forecasts_version"] == saved["txcov_forecasts_version"] == 1
        for name, array in kept.items():
            assert (saved[name].shape, saved[name].dtype.kind) == (array.shape, array.dtype.kind)
        assert_array_equal(txcov.load(DATA / "forecasts_v1.npz", variable="forecast").channel, kept["forecast"])


@pytest.mark.parametrize("filling", ["NaN", "zero", "the newest"])
def test_a_file_that_has_the_slots_between_is_led_to_its_soundings(predict, filling):
    dense = np.repeat(H[SOUNDED], PERIOD, axis=1) if filling == "the newest" else spread(H[SOUNDED])
    dense = (np.nan_to_num(dense) if filling == "zero" else dense)[:, 3:]
    (warning,) = predict(dense, "--json")["warnings"]
    assert warning.endswith("--select slot=2::5 --period 5")
    cured, plain = predict(dense, "--select", "slot=2::5", "--json"), predict(H[:, 5::PERIOD], "--json")
    assert (cured["warnings"], cured["nmse_db"]) == ([], pytest.approx(plain["nmse_db"]))


@pytest.mark.parametrize("lost", [np.nan, 0])
def test_lost_soundings_lengthen_the_horizon_and_leave_the_snr_and_the_warnings(predict, lost):
    soundings = H[SOUNDED].copy()
    soundings[:, :, 0] = 0
    soundings[:, 2::3] = lost
    found = predict(soundings, "--json")
    assert found["mean_horizon"] == pytest.approx((40 * 5 + 39 * 10) / 79)
    gain = np.mean(abs(np.delete(soundings, np.s_[2::3], axis=1)) ** 2)
    assert found["settings"]["snr_db"] == pytest.approx(10 * np.log10(gain))
    (warning,) = found["warnings"]
    assert "Subcarrier 0 is zero" in warning
    assert "in fact 7.5 slots ahead" in predict(soundings)


def test_rounding_is_no_gain_or_loss(predict):
    assert "auto gets the same rate" in predict(H[:, ::PERIOD, :1, :1, :1])


def test_inspect_points_to_it_with_the_same_options(command):
    soundings = H[0, ::PERIOD, 0].copy()
    soundings[7] = np.nan
    np.save("srs.npy", soundings.transpose(1, 2, 0))
    line = command("inspect", "srs.npy", "--axes", "rx,tx,slot").split("one every N slots: txcov ")[1].splitlines()[0]
    assert "120 soundings" in command(*shlex.split(line.replace(" N", " 5")))


@pytest.mark.parametrize(
    ("soundings", "words", "message"),
    [
        (H[SOUNDED], ["--period", 0], "--period must be"),
        (H[SOUNDED], ["--warm-up", 600], "no sounding left to score. One must lie after --warm-up"),
        (H[:, :1], [], "No link has two soundings"),
        (H[SOUNDED] * 1e-170, [], "Scale them up"),
        (H[SOUNDED] * np.nan, [], "Every sounding is NaN or zero"),
        (H[SOUNDED] * [1, 1, 1, np.nan], [], "Only a lost report may hold NaN"),
        (H[SOUNDED], ["--save", "out.csv"], "must end in one of .npz, .mat, .h5"),
        (H[SOUNDED], ["--plot", "absent/error.png"], "its folder does not exist"),
        (H[SOUNDED], ["--period", 10_000, "--save", "out.mat"], "Write .h5"),
        (H[SOUNDED], ["--antenna-power", "1,2"], "antenna"),
    ],
)
def test_mistakes_are_named(predict, soundings, words, message):
    assert message in predict(soundings, *words, status=2)


def test_it_says_what_error_the_predictor_expects(predict):
    found = predict(H[SOUNDED], "--json", "--warm-up", "200")
    assert abs(found["expected_nmse_db"] - found["nmse_db"]) < 2
