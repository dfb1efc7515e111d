"""``txcov.compare``: what it takes, what it refuses, and what its result shows."""

import inspect
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rich.cells import cell_len

import txcov
from txcov import _checks
from txcov.comparison.options.checked import Options
from txcov.comparison.options.declared import OPTIONS
from txcov.comparison.policies.named import default_names
from txcov.comparison.scoring import optima
from txcov.report.document import Table, as_text

MODEL = txcov.models.Fading(tx_correlation=0.5, memory=0.95)
H = MODEL.draw(200, seed=3)[0, :, 0]


def rate_of(channel, policy="waterfill", **options):
    (row,) = txcov.compare(channel, policy, **options).rows
    return row["rate"]


def test_every_form_of_a_channel_gives_the_same_rate(tmp_path):
    np.save(file := tmp_path / "h.npy", H)
    wide = np.concatenate([H, H + 1], axis=-1)
    rates = [
        *map(rate_of, (H, H.tolist(), txcov.Trace(H), file, str(file))),
        rate_of(H.transpose(1, 2, 0), axes="rx,tx,slot"),
        rate_of(wide, select="tx=0:2", csit=wide),
        rate_of(MODEL, slots=200, seed=3),
        rate_of(txcov.models.Fading(memory=0.95), tx_correlation=0.5, slots=200, seed=3),
        rate_of("gauss-markov", tx_correlation=[[1, 0.5], [0.5, 1]], memory=0.95, slots=200, seed=3),
    ]
    assert_allclose(rates, txcov.run(txcov.WaterFilling(1), H).rate.mean())


def test_an_error_may_be_text_or_objects():
    errors = txcov.csit.Noise(10), txcov.csit.Periodic(3)
    forms = "noise:10,every:3", ["noise:10", "every:3"], txcov.csit.Chain(*errors), list(errors)
    first, *others = (txcov.compare(H, "waterfill", csit_error=form).to_dict() for form in forms)
    assert first["settings"]["csit_error"] == "noise:10,every:3"
    assert others == [first] * 3


@pytest.mark.parametrize(
    ("options", "told", "noted"),
    [
        ({"csit_error": "noise:-3,every:1"}, -3, True),
        ({"csit_error": "noise:-3", "report_snr_db": 4}, 4, False),
        ({"csit_error": "phase:90"}, None, False),
    ],
)
def test_auto_is_told_the_snr_of_noisy_reports(options, told, noted):
    found = txcov.compare(H, "auto", **options).to_dict()
    csit, _ = txcov.csit.parse(options["csit_error"]).apply(H, seed=0)
    expected = txcov.run(txcov.Auto(1, report_snr_db=told), H, csit).rate.mean()
    assert (found["settings"]["report_snr_db"], found["policies"]["auto"]["rate"]) == (told, pytest.approx(expected))
    assert ("--report-snr-db" in " ".join(found["notes"])) == noted


def test_feedback_is_chosen_at_the_comparisons_snr():
    csit, _ = txcov.csit.TypeI(1).apply(H, avg_power=2, noise_power=50)
    expected = txcov.run(txcov.WaterFilling(2), H, csit, noise_power=50).rate.mean()
    assert rate_of(H, csit_error="nr:1x1", avg_power=2, noise_power=50) == pytest.approx(expected)


def test_reports_of_nan_are_lost_even_under_a_further_error():
    lost = np.arange(200) % 4 > 0
    csit = np.where(lost[:, None, None], np.nan, H)
    expected = txcov.run(txcov.WaterFilling(1), H, lost=lost).rate.mean()
    for error in (None, "noise:200"):
        found = txcov.compare(H, "waterfill", csit=csit, csit_error=error).to_dict()
        assert (found["met"]["lost"], found["policies"]["waterfill"]["rate"]) == pytest.approx((0.75, expected))


def test_the_ceiling_is_best_adaptive_and_the_old_share_keeps_its_meaning():
    found = txcov.compare(H, policy="waterfill", delay=1, peak_power=3, snr_db=-10).to_dict()
    noise, policy = found["settings"]["noise_power"], found["policies"]["waterfill"]
    adaptive, fixed = txcov.best_adaptive(H, 1, 3, noise_power=noise), txcov.best_fixed(H, 1, noise_power=noise)
    assert (found["ceiling"]["rate"], found["optimum"]["rate"]) == pytest.approx((adaptive.rate, fixed.rate))
    assert policy["share_of_ceiling"] == pytest.approx(policy["rate"] / adaptive.rate)
    assert policy["share_of_ceiling"] < 1 < policy["share"] == pytest.approx(policy["rate"] / fixed.rate)


def test_a_lucky_sample_does_not_pass_the_ceiling(monkeypatch):
    """Baseline 1 is the optimum, and spends more than its mean on a sample with many good slots."""
    monkeypatch.setattr(optima, "_MAX_ENTRIES", 20 * 8)
    pair = txcov.models.PaperPair().matrices
    best = txcov.baselines.known_adaptive(pair, 1, 3, noise_power=30)
    channel = np.tile(pair, (200, 1, 1))
    rows = [txcov.compare(channel, best, peak_power=3, noise_power=30, seed=seed).rows[0] for seed in range(8)]
    assert not any(row["overspent"] for row in rows)
    assert max(row["share_of_ceiling"] for row in rows) <= 1 < max(row["share"] for row in rows)


def test_an_engineers_units():
    motion = {"speed_kmh": 108, "carrier_ghz": 2.99792458, "slot_ms": 0.5}  # 30 m/s over a wavelength of 10 cm
    powers = {"avg_power": "43dBm", "peak_power": "46 dbm", "noise_power": "33dBm"}
    found = txcov.compare("jakes", "uniform", slots=50, bandwidth_mhz=20, **motion, **powers)
    settings, (row,) = found.to_dict()["settings"], found.rows
    assert_allclose([settings[key] for key in ("doppler", "avg_power", "snr_db")], [0.15, 19952.623, 10])
    assert row["mbit_per_s"] == pytest.approx(20 * rate_of("jakes", "uniform", slots=50, doppler=0.15, snr_db=10))
    for words in ("108 km/h", "Doppler shift 0.15", "43 dBm on average, 46 dBm", "43.00", "Mbit/s"):
        assert words in " ".join(str(found).split())


def test_the_suggested_tuning_restores_the_rate_at_another_scale():
    for policy, option, options in (("gradient", "step", {"delay": 1}), ("dpp", "v", {})):
        scaled = {"avg_power": 1000, "peak_power": 2000, "snr_db": 0, **options}
        (note,) = (note for note in txcov.compare(H, policy, **scaled).to_dict()["notes"] if "equivalent" in note)
        tuned = rate_of(H, policy, **scaled, **{option: float(note.split()[-1].rstrip("."))})
        assert tuned == pytest.approx(rate_of(H, policy, peak_power=2, snr_db=0, **options))


def test_the_suggested_step_restores_mxl_at_a_high_power():
    scaled = {"avg_power": "30dBm", "snr_db": 0, "delay": 1}
    (note,) = (note for note in txcov.compare(H, "mxl", **scaled).to_dict()["notes"] if "equivalent" in note)
    tuned = txcov.MatrixExponential(1000, step=float(note.split("step=")[1].rstrip(".")))
    assert rate_of(H, tuned, **scaled) == pytest.approx(rate_of(H, "mxl", snr_db=0, delay=1))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (txcov.WaterFilling(1, 1), "earlier reports"),
        (txcov.DriftPlusPenalty(1, 1), "earlier reports"),
        (txcov.baselines.known_adaptive(H[:3], 1, 2), "earlier reports"),
        (txcov.Uniform(1.5), "avg_power=1.5"),
        (txcov.Auto(1, 3, 2), "peak_power=3"),
    ],
)
def test_an_unfair_policy_is_refused(policy, message):
    with pytest.raises(ValueError, match=f"'rival' .*{message}"):
        txcov.compare(H, {"rival": policy}, delay=2, peak_power=2)


def test_a_policy_with_no_advantage_keeps_its_own_settings():
    rivals = [txcov.WaterFilling(0.5, 3), txcov.Uniform(1), txcov.baselines.known_fixed(H, 1)]
    rows = txcov.compare(H, rivals, delay=2).rows
    assert [row["policy"] for row in rows] == ["WaterFilling", "Uniform", "baseline"]
    assert_allclose([row["rate"] for row in rows], [txcov.run(rival, H).rate.mean() for rival in rivals])


def test_bounds_go_by_the_policy_and_not_by_its_label():
    policies = {"dpp": "uniform", "mine": txcov.DriftPlusPenalty(1, 2, v=5)}
    found = txcov.compare(H, policies, peak_power=2, bounds=True).to_dict()["policies"]
    named = txcov.compare(H, "dpp", peak_power=2, v=5, bounds=True).to_dict()["policies"]
    assert (found["dpp"]["bounds"], found["mine"]["bounds"]) == ([], named["dpp"]["bounds"])


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (H, {"snr": 3}, "Did you mean 'snr_db'"),
        (H, {"slots": 5}, "A trace does not take slots"),
        (H, {"variable": "H"}, "An array does not take variable"),
        (txcov.Trace(H), {"axes": "rx,tx,slot"}, "does not take axes"),
        (H, {"avg_power": "20 W"}, "avg_power must be a number, or a level such as 43dBm"),
        (H, {"avg_power": "9999dBm"}, "avg_power must be a number"),
        (H, {"bounds": "no"}, "true or false"),
        (H, {"csit": H[:5]}, "csit must have the channel's shape"),
        (H, {"csit": np.where(np.eye(2), np.nan, H)}, "csit: .*Only a lost report may hold NaN"),
        (H, {"policies": txcov.Auto}, "Auto is a class"),
        (H, {"policies": [3]}, "must be a name"),
        (H, {"policies": {3: "uniform"}}, "label must be some text"),
        (H, {"policies": {"best_fixed": "uniform"}}, "taken by an optimum"),
        (H, {"policies": [txcov.Uniform(1), txcov.Uniform(0.5)]}, "Two policies would be called Uniform"),
        (H, {"policies": "mine.py"}, "as in mine.py:start"),
        (H, {"policies": "absent.py:start"}, "no file absent.py"),
        ("jaeks", {}, "Did you mean 'jakes'"),
        ("jakes", {"csit": H}, "does not take csit"),
        ("jakes", {"speed_kmh": 3}, "Give carrier_ghz and slot_ms too"),
        ("jakes", {"speed_kmh": 3, "doppler": 0.1}, "not both"),
        ("gauss-markov", {"speed_kmh": 3, "carrier_ghz": 1, "slot_ms": 1}, "does not take speed_kmh"),
        (txcov.models.PaperPair(), {"tx": 4}, "PaperPair does not take tx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_named(channel, options, message):
    with pytest.raises(ValueError, match=message):
        txcov.compare(channel, **options)


def test_a_doubtful_trace_warns_in_python_and_in_the_result():
    padded = np.concatenate([H, 0 * H], axis=-1)
    with pytest.warns(UserWarning, match="--select") as caught:
        found = txcov.compare(padded, "uniform")
    assert [str(warning.message) for warning in caught] == found.to_dict()["warnings"]
    assert caught[0].filename == __file__


def test_rows_and_the_dictionary_are_plain():
    found = txcov.compare(
        txcov.models.Fading(tx_correlation=[[1, 0.5j], [-0.5j, 1]]), "uniform", slots=20, message_bits=5
    )
    assert json.loads(json.dumps(found.to_dict())) == found.to_dict()
    assert {type(value) for value in found.rows[0].values()} == {str, float, int, bool, type(None)}
    assert found.rows[0]["goodput_rateless"] == found.to_dict()["policies"]["uniform"]["goodput"]["rateless"]


def test_html_holds_the_table_and_labels_stay_text():
    found = txcov.compare(H, {"<b>x & y": "uniform"}, delay=1)
    rows = [[cell.text for cell in row] for row in ElementTree.fromstring(found._repr_html_()).iter("tr")]
    (row,) = found.rows
    assert ["<b>x & y", f"{row['share_of_ceiling']:.1%}", f"{row['rate']:.4f}", "1.0000"] in rows


@pytest.mark.parametrize("width", [40, 60, 80])
def test_the_text_fits_the_terminal(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    policies = {"a label that is far too long for any narrow terminal, truly": "dpp", "uniform": "uniform"}
    text = str(txcov.compare(H, policies, peak_power=4, bounds=True, message_bits=50, bandwidth_mhz=20))
    assert max(map(len, text.splitlines())) <= width
    assert "OVERSPENT" in text


def test_a_table_that_is_cut_keeps_every_cell():
    cells = [f"{number}" * 9 for number in range(6)]
    text = as_text([[Table(["name", *"abcdef"], [["row", *cells]], "<>>>>>>")]], width=30)
    assert [word for word in text.split() if word.isdecimal()] == cells


@pytest.mark.parametrize("kind", ["running", "cdf"])
def test_plots_show_each_policy_and_the_ceiling(kind):
    figure = txcov.compare(H, {"mine": "waterfill"}, delay=1).plot(kind)
    labels = " ".join(line.get_label() for axes in figure.axes for line in axes.lines)
    assert "mine" in labels
    assert "ceiling" in labels


def test_help_shows_every_option():
    assert list(inspect.signature(txcov.compare).parameters) == ["channel", "policies", *OPTIONS]
    assert all(f"{name}: " in txcov.compare.__doc__ for name in OPTIONS)
    assert OPTIONS["delay"].limits == (0, _checks.MAX_DELAY)


RADIO = {"antenna_power": [0.3, 0.8], "max_streams": 2, "receiver": "lmmse", "max_bits": 2}


def lmmse_rate(h, w, most):
    effective = h @ w
    errors = np.linalg.inv(np.eye(w.shape[-1]) + effective.conj().swapaxes(-1, -2) @ effective)
    return np.minimum(-np.log2(np.einsum("...ii->...i", errors).real), most).sum(axis=-1)


def test_a_radio_holds_for_the_scores_the_saved_columns_and_the_goodput(tmp_path):
    options = {"delay": 1, "noise_power": 0.25, "message_bits": 20, "save": tmp_path / "out.npz", **RADIO}
    (row,) = txcov.compare(H, "waterfill", **options).rows
    whole = txcov.run(txcov.WaterFilling(1, 1), H, noise_power=0.25, keep_covariance=True, radio=txcov.Radio(**RADIO))
    saved = np.load(options["save"])
    w = saved["waterfill/precoder"][0, :, 0]
    assert_allclose(w, whole.precoder)
    assert_allclose(saved["waterfill/rate"][0], lmmse_rate(2 * H, w, 2))
    assert_allclose(
        saved["waterfill/directions"] * saved["waterfill/stream_powers"][..., None, :] ** 0.5, w[None, :, None]
    )
    assert_allclose(np.linalg.norm(saved["waterfill/directions"], axis=-2), 1)

    promised = np.append(0, lmmse_rate(2 * H[:-1], w[1:], 2))
    assert row["goodput_from_report"] == pytest.approx(np.mean(promised * (promised <= whole.rate + 1e-9)))


def test_the_optima_obey_the_radio_and_the_ceiling_stays_a_bound():
    convex = txcov.compare(H, "waterfill", delay=1, antenna_power=[0.2, 0.8]).to_dict()
    radio = txcov.Radio(antenna_power=[0.2, 0.8])
    assert convex["ceiling"]["rate"] == pytest.approx(txcov.best_adaptive(H, 1, 1, radio=radio).rate)
    assert convex["optimum"]["rate"] == pytest.approx(txcov.best_fixed(H, 1, radio=radio).rate)
    assert "far apart" not in " ".join(convex["notes"])

    found = txcov.compare(H, "waterfill,uniform", snr_db=10, receiver="lmmse", antenna_power=[0.1, 0.9], max_bits=3)
    summary = found.to_dict()
    top = summary["ceiling"]["upper_bound"]
    assert top > 1.005 * summary["ceiling"]["rate"]
    assert [row["share_of_ceiling"] for row in found.rows] == pytest.approx([row["rate"] / top for row in found.rows])
    assert (" ".join(summary["notes"]).count("far apart"), summary["warnings"]) == (1, [])
    assert ["ceiling", "100.0%", f"{top:.4f}"] in map(str.split, str(found).splitlines())


def test_follow_joins_for_feedback_and_its_codewords_are_saved(tmp_path):
    for error, joins in (("wifi", True), ("noise:9,nr:1x1,every:2", True), ("every:2", False)):
        assert ("follow" in default_names(Options.of({"csit_error": error}))) == joins
    txcov.compare(H, "follow", csit_error="nr:1x1", noise_power=0.01, save=tmp_path / "out.npz")
    w = np.load(tmp_path / "out.npz")["follow/precoder"][0, :, 0]
    two = w[abs(w[:, 0, 1]) > 0]
    assert len(two) > 20
    assert_allclose(abs(two[:, None] - txcov.csit.TypeI(1).codebook(2)).max(axis=(2, 3)).min(axis=1), 0, atol=1e-12)


def test_arguments_of_run_are_pointed_to_their_options():
    with pytest.raises(ValueError, match="one by one: antenna_power, max_streams"):
        txcov.compare(H, radio=txcov.Radio())
    with pytest.raises(ValueError, match="all NaN"):
        txcov.compare(H, lost=np.zeros(len(H), bool))


def test_a_note_that_holds_for_channel_and_reports_is_said_once():
    notes = txcov.compare(H, "uniform", csit=H, select="slot=:50").to_dict()["notes"]
    assert sum("Selected" in note for note in notes) == 1


def test_a_bound_and_what_was_achieved_read_alike():
    text = str(txcov.compare(H, "dpp", avg_power="43dBm", peak_power="46dBm", snr_db=10, bounds=True))
    (row,) = (line for line in text.splitlines() if "mean power (mW)" in line)
    assert len({"e+" in cell for cell in row.split("(mW)")[1].split()[:2]}) == 1


@pytest.mark.parametrize("width", range(40, 60))
def test_a_number_stays_on_the_line_of_its_unit(width):
    text = as_text([["with 2 rx × 4 tx at 43 dBm, 30 km/h and 3.5 GHz, " * 6]], width)
    assert [text.count(words) for words in ("2 rx × 4 tx", "43 dBm", "30 km/h", "3.5 GHz")] == [6] * 4


def test_auto_does_not_hide_an_equal_curve():
    for kind in ("running", "cdf"):
        lines = {line.get_label(): line for line in txcov.compare(H, ["waterfill", "auto"]).plot(kind).axes[0].lines}
        assert lines["auto"].zorder < lines["waterfill"].zorder


def test_no_weights_are_shown_where_there_is_nothing_to_weigh():
    assert "relied on" not in str(txcov.compare(H, "auto", csit_error="every:5"))
    assert "auto relied on" in str(txcov.compare(H, "auto", delay=1))


def on_antennas(count):
    return lambda setup: lambda report: np.diag(np.arange(setup.tx) < count) / count


@pytest.mark.parametrize("radio", [{}, {"antenna_power": 0.5}])
def test_only_those_that_did_send_extra_streams_are_named(radio):
    # Before its first report waterfill sends four streams too. On a line of sight, gradient soon sends only one.
    policies = {"two": on_antennas(2), "three": on_antennas(3), **{n: n for n in ("waterfill", "gradient", "uniform")}}
    found = txcov.compare("rician", policies, tx=4, k_factor=1000, slots=200, delay=5, step=0.1, **radio)
    (note,) = (note for note in found.to_dict()["notes"] if "lmmse" in note)
    assert note.startswith("three, uniform sent more streams than there are receive antennas (2).")


def test_a_sweep_tells_of_extra_streams_once():
    study = {"model": "rayleigh", "tx": 4, "slots": 20, "policies": ["uniform", "gradient"]}
    found = txcov.sweep(study | {"grid": {"rx": [1, 2], "delay": [0, 1]}})
    assert sum("more streams" in note for note in found["notes"]) == 1


def test_both_plots_can_be_written_at_once(tmp_path):
    running, cdf = tmp_path / "running.svg", tmp_path / "cdf.svg"
    txcov.compare(H, "uniform", plot=running, plot_cdf=cdf)
    assert ["CDF" in path.read_text() for path in (running, cdf)] == [False, True]
    with pytest.raises(ValueError, match="name the same file"):
        txcov.compare(H, "uniform", plot=cdf, plot_cdf=cdf)


@pytest.mark.parametrize(
    ("options", "words", "said"),
    [
        ({"tx": 4}, "uniform sent more streams than there are receive antennas (2)", True),
        ({"tx": 4, "max_streams": 3}, "--receiver lmmse", True),
        ({"tx": 4, "max_streams": 2}, "--receiver lmmse", False),
        ({"tx": 4, "receiver": "lmmse"}, "--receiver lmmse", False),
        ({"tx": 4, "policies": "waterfill"}, "--receiver lmmse", False),
        ({}, "--receiver lmmse", False),
        ({"max_streams": 1, "bounds": True}, "theorems do not cover a radio", True),
        ({"bounds": True}, "radio", False),
        ({"csit_error": "nr:1x1", "max_streams": 1}, "write nr:1x1:max_rank=1", True),
        ({"csit_error": "nr:1x1:max_rank=1", "max_streams": 1}, "max_rank", False),
        ({"csit_error": "nr:1x1", "max_streams": 2}, "max_rank", False),
        ({"policies": "dpp", "antenna_power": 0.6}, "such as --peak-power 3", True),
        ({"policies": "dpp", "antenna_power": 0.5}, "--peak-power", False),
        ({"policies": "dpp", "antenna_power": 0.5, "peak_power": 3}, "no room above the average", True),
        ({"avg_power": "23dBm", "noise_power": "-90dBm"}, "113 dB is implausible. The model has no path loss", True),
        ({"antenna_power": 0.1}, "avg_power (1) cannot be reached", True),
        ({"policies": txcov.baselines.known_fixed(H, 1), "noise_power": 100}, "noise", True),
    ],
)
def test_assumptions_are_told(options, words, said, recwarn):
    found = txcov.compare("rayleigh", **{"policies": "uniform", "slots": 20, **options}).to_dict()
    assert (words in " ".join(found["notes"] + found["warnings"])) == said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slots": 10**15 + 1}, "at most 1,000,000,000,000,000, not 1,000,000,000,000,001"),
        ({"delay": 10**400}, r"at most 10,000, not 1.00000e\+400"),
        ({"tx_correlation": 1 + 1e-9}, r"at most 1, not 1\.000000001"),
        ({"avg_power": 1e6 + 1, "peak_power": 1e6}, r"\(1,000,000\) must be at least avg_power \(1,000,001\)"),
        ({"policies": txcov.Uniform(1 + 1e-7)}, r"avg_power=1\.0000001, which is more than the others' 1\."),
    ],
)
def test_a_number_is_never_contrasted_with_itself(options, message):
    with pytest.raises(ValueError, match=message):
        txcov.compare("rayleigh", **options)


def test_spaces_of_any_script_stay_text_and_columns_stay_in_line():
    labels = ["提案\u3000手法", "5\u00a0GHz", "a\u202fb\u200cc", "[red]x"]
    text = str(txcov.compare(H, dict.fromkeys([*labels, "turned\u202e"], "uniform")))
    lines = [next(line for line in text.splitlines() if line.startswith(label)) for label in labels]
    assert len({cell_len(line) for line in lines}) == 1
    assert "turned\\u202e" in text


def test_path_gains_are_compared_as_their_frequency_response(tmp_path):
    gains, delays = np.stack([H, H[::-1]], axis=1), np.array([0, 300e-9])
    np.savez(file := tmp_path / "cir.npz", a=gains, tau=delays)
    response = np.einsum("kp,tpij->tkij", np.exp(-2j * np.pi * np.outer(360e3 * np.arange(-2, 2), delays)), gains)
    band = {"axes": "slot,path,rx,tx", "subcarriers": 4, "spacing_khz": 360}
    study = {"file": file, "variable": "a", "delays": "tau", "policies": ["waterfill"], **band}
    rates = [
        rate_of(file, variable="a", delays="tau", **band),
        rate_of(gains, delays=delays, csit=txcov.Trace(response), **band),
        rate_of(gains, delays="0,300e-9", csit=gains, **band),
        txcov.sweep(study)["rows"][0]["rate"],
        txcov.sweep(study | {"delays": delays})["rows"][0]["rate"],
    ]
    assert_allclose(rates, rate_of(response), rtol=1e-6)
    with pytest.raises(ValueError, match="does not take subcarriers"):
        rate_of(txcov.Trace(H), subcarriers=4)


def test_reports_that_cannot_be_of_the_channel_are_a_warning():
    with pytest.warns(UserWarning, match="units"):
        assert txcov.compare(H, "waterfill", csit=1e6 * H).to_dict()["warnings"]
    assert not txcov.compare(H, "waterfill", csit=H + 0.1).to_dict()["warnings"]
