"""Sweeps on this machine: the table, the stored cells, and what is refused."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from held_files import held
from places import DATA
from scipy import stats

import txcov
from txcov import _atomic
from txcov.channels.models.catalog import MODELS
from txcov.cli.app import main
from txcov.report.plots.canvas import save_figure
from txcov.report.sweep_table import Measures
from txcov.studies.sweeps import measure as measuring
from txcov.studies.sweeps import sweep as sweeping

H = txcov.models.Fading(memory=0.9).draw(60, links=2, seed=1)
MODEL = {"model": "rayleigh", "slots": 100, "repeats": 3, "policies": ["waterfill", "uniform"]}
FILE = {"file": "h.npy", "policies": ["waterfill"]}
TEXT = '# Büro\nmodel = "rayleigh"\nslots = 100\npolicies = ["waterfill"]\n\n[grid]\nsnr_db = [-5, 5]\n'


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    """Each test works in a folder that holds h.npy. Plots are laid out but, being slow, not rendered."""
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", H)
    figures = {}

    def keep(figure, path):
        figures[path.name] = figure
        path.touch()

    monkeypatch.setattr(sweeping, "save_figure", keep)
    return figures


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["txcov", "sweep", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == status
        return capsys.readouterr()

    return call


def table(out="out"):
    return Path(out, "results.csv").read_bytes()


def rows(out="out"):
    return list(csv.DictReader(table(out).decode().splitlines()))


def test_a_row_is_a_run_of_the_public_interface():
    study = MODEL | {"seed": 4, "csit_error": "noise:10", "grid": {"snr_db": [0, 10], "delay": [0, 2]}}
    found = txcov.sweep(study, "out")
    assert list(rows()[0]) == [
        *("snr_db", "delay", "model", "slots", "repeats", "seed", "csit_error"),
        *("policy", "rate", "rate_ci95", "power", "power_ci95", "optimum", "share", "ceiling", "share_of_ceiling"),
        "nmse_db",
    ]
    assert rows() == [{key: str(value).replace("None", "") for key, value in row.items()} for row in found["rows"]]
    assert len(found["rows"]) == 8

    channel = txcov.models.Fading().draw(100, links=3, seed=4)
    reports, _ = txcov.csit.Noise(10).stream(mean_gain=1, seed=4)(channel)
    for row in found["rows"]:
        noise = 10 ** (-row["snr_db"] / 10)
        policy = txcov.Uniform(1) if row["policy"] == "uniform" else txcov.WaterFilling(1, row["delay"])
        rates = txcov.run(policy, channel, reports, noise).rate.mean(axis=1)
        best = (
            txcov.best_fixed(channel, 1, noise_power=noise)
            if row["delay"]
            else txcov.best_adaptive(channel, 1, 1, noise_power=noise)
        ).rate.mean()
        interval = stats.ttest_1samp(rates, 0).confidence_interval(0.95)
        assert (row["rate"] - row["rate_ci95"], row["rate"] + row["rate_ci95"]) == pytest.approx(interval, abs=2e-6)
        assert (row["optimum"], row["share"]) == pytest.approx((best, rates.mean() / best), rel=1e-6)
        assert (row["power"], row["power_ci95"]) == (1, 0)
        ceiling = txcov.best_adaptive(channel, 1, 1, noise_power=noise).rate.mean()
        assert (row["ceiling"], row["share_of_ceiling"]) == pytest.approx((ceiling, rates.mean() / ceiling), rel=1e-6)


@pytest.mark.parametrize("file", ["h.npy", H, txcov.Trace(H)], ids=type)
def test_a_file_an_array_and_a_trace_have_intervals_over_their_links(file):
    (row,) = txcov.sweep(FILE | {"file": file})["rows"]
    rates = txcov.run(txcov.WaterFilling(1), H).rate.mean(axis=1)
    assert row["rate"] == pytest.approx(rates.mean(), rel=1e-6)
    assert row["rate_ci95"] == pytest.approx(stats.sem(rates) * stats.t.ppf(0.975, 1), abs=1e-6)


def test_arrays_are_swept_and_count_by_their_numbers():
    real = abs(H[0, :, 0]).T
    study = FILE | {"axes": "tx,rx,slot", "csit": real, "grid": {"file": [real, 2 * real]}}
    del study["file"]
    first = txcov.sweep(study, "out")["rows"]
    assert [row["file"] for row in first] == ["array of 2×2×60 #1", "array of 2×2×60 #2"]
    assert first[0]["rate"] < first[1]["rate"]
    again = txcov.sweep(study | {"grid": {"file": [real.copy(), 3 * real]}}, "out")
    assert (again["reused"], again["computed"]) == (1, 1)


def test_every_setting_of_a_cdl_can_be_swept():
    values = {"panel": ["1x1", [2, 1]], "rx": [1, 2], "delay_spread_ns": [10, 900], "speed_kmh": [3, 90]}
    values |= {"heading_deg": [0, 90], "azimuth_deg": [0, 40], "carrier_ghz": [1, 28], "slot_ms": [0.125, 1]}
    values |= {"subcarriers": [1, 3], "spacing_khz": [30, 1440]}
    assert values.keys() == set(MODELS["cdl-a"].settings)
    study = {"model": "cdl-a", "slots": 8, "repeats": 1, "policies": ["uniform"]}
    for name, (first, second) in values.items():
        found = txcov.sweep(study | {"grid": {name: [first, second]}})
        channel = txcov.models.CDL("A", **{name: second}).draw(8, seed=0)
        assert found["rows"][1]["rate"] == pytest.approx(txcov.run(txcov.Uniform(1), channel).rate.mean(), rel=1e-6)
        assert found["rows"][0]["rate"] != found["rows"][1]["rate"]


def test_a_table_that_cannot_be_replaced_costs_nothing(command, monkeypatch):
    Path("s.toml").write_text(TEXT)
    monkeypatch.setattr(_atomic, "_PAUSES_S", ())
    monkeypatch.setattr(Path, "replace", held("results.csv"))
    printed = command("s.toml", "--out", "out", status=2)
    assert "waterfill" in printed.out and "The new file is results-1.csv" in printed.err
    assert Path("out/rate_vs_snr_db.png").exists()
    with pytest.warns(UserWarning, match="results-2.csv"):
        assert txcov.sweep("s.toml", "out")["reused"] == 2


def test_a_files_repeats_redraw_only_the_errors():
    np.save("h.npy", H[:1])
    (once,) = txcov.sweep(FILE, "out")["rows"]
    assert once["rate"] == pytest.approx(txcov.run(txcov.WaterFilling(1), H[:1]).rate.mean(), rel=1e-6)
    assert rows()[0]["rate_ci95"] == rows()[0]["power_ci95"] == ""

    exact, noisy = txcov.sweep(FILE | {"repeats": 3, "grid": {"csit_error": ["none", "noise:0"]}}, "out")["rows"]
    assert (exact["rate"], exact["rate_ci95"]) == (once["rate"], 0)
    reports = [txcov.csit.Noise(0).apply(H[:1], seed=seed).csit for seed in range(3)]
    rates = [txcov.run(txcov.WaterFilling(1), H[:1], csit).rate.mean() for csit in reports]
    assert noisy["rate"] == pytest.approx(np.mean(rates), rel=1e-6)
    assert noisy["rate_ci95"] == pytest.approx(stats.sem(rates) * stats.t.ppf(0.975, 2), abs=1e-6)


def test_the_table_does_not_depend_on_workers_or_order():
    study = MODEL | {"repeats": 70, "tx_correlation": 0.6, "csit_error": "noise:5,lost:0.2"}
    txcov.sweep(study | {"grid": {"snr_db": [0, 5, 10]}}, "one", workers=1)
    txcov.sweep(study | {"grid": {"snr_db": [10]}}, "many", workers=4)
    txcov.sweep(study | {"grid": {"snr_db": np.arange(0, 11, 5)}}, "many", workers=2)
    assert table("one") == table("many")


def test_last_bits_do_not_show():
    below = Measures(np.nextafter(10, 0).item(), 0.0123456789, np.nextafter(1, 0).item(), 3e-17, 2.5, None, 2.5, None)
    above = Measures(np.nextafter(10, 11).item(), 0.0123456788, np.nextafter(1, 2).item(), 0.0, 2.5, None, 2.5, None)
    assert below.rounded() == above.rounded() == Measures(10, 0.01235, 1, 0, 2.5, None, 2.5, None)


def test_a_policy_runs_where_it_suits_the_delay():
    found = txcov.sweep(MODEL | {"policies": ["dpp", "gradient"], "peak_power": 3, "grid": {"delay": [0, 1]}}, "out")
    assert [(row["delay"], row["policy"]) for row in found["rows"]] == [(0, "dpp"), (1, "gradient")]
    assert found["warnings"] == ["dpp spent more than the budget in 1 cell, which flatters its rate."]


def test_only_missing_and_damaged_cells_are_computed():
    study = MODEL | {"grid": {"snr_db": [0, 1, 2, 3]}}
    txcov.sweep(study, "out")
    whole = table()
    missing, cut, foreign, _ = Path("out/cells").iterdir()
    missing.unlink()
    cut.write_bytes(cut.read_bytes()[:40])
    foreign.write_text("[]")
    (partial := Path("out/cells/.0.partial")).touch()
    os.utime(partial, (0, 0))

    found = txcov.sweep(study, "out")
    assert (found["computed"], found["reused"], table()) == (3, 1, whole)
    assert not partial.exists()


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"repeats": 4}, {"slots": 99}, {"policies": ["uniform"]}, {"csit_error": "noise:3"}, {"memory": 0.5}],
    ids=str,
)
def test_a_changed_study_reuses_nothing(change):
    txcov.sweep(MODEL, "out")
    before = table()
    assert txcov.sweep(MODEL | change, "out")["reused"] == 0
    assert table() != before
    assert (txcov.sweep(MODEL, "out")["reused"], table()) == (1, before)


def test_another_version_of_txcov_reuses_nothing(monkeypatch):
    txcov.sweep(MODEL, "out")
    monkeypatch.setattr(txcov, "__version__", "99")
    assert txcov.sweep(MODEL, "out")["reused"] == 0


@pytest.mark.parametrize("name", ["h.npy", "reports.npy"])
def test_a_file_counts_by_its_content(name):
    np.save("reports.npy", H)
    study = FILE | {"csit": "reports.npy"}
    before = txcov.sweep(study, "out")["rows"]
    shutil.copy("h.npy", "renamed.npy")
    assert txcov.sweep(study | {"file": "renamed.npy"}, "out")["reused"] == 1

    stat = Path(name).stat()
    np.save(name, H[:, ::-1])
    os.utime(name, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    found = txcov.sweep(study, "out")
    assert found["reused"] == 0
    assert found["rows"] != before


def test_a_file_that_changes_during_the_sweep_stores_nothing():
    job = sweeping.Sweep(FILE, Path("out"), None, None)
    np.save("h.npy", 2 * H)
    job.compute()
    assert "changed during the sweep" in job.result()["failed"][0]["error"]
    assert not list(Path("out/cells").iterdir())


def test_a_failed_cell_is_reported_and_the_others_are_kept(command):
    np.save("silent.npy", 0 * H)
    Path("s.toml").write_text('snr_db = 0\npolicies = ["uniform"]\n[grid]\nfile = ["silent.npy", "h.npy"]')
    printed = command("s.toml", "--out", "out", status=1)
    assert "1 computed, 0 reused, 1 failed" in printed.out
    assert "Failed (file = silent.npy): The channel is zero throughout" in printed.err
    assert [bool(row["rate"]) for row in rows()] == [False, True]

    np.save("silent.npy", 2 * H)
    found = json.loads(command("s.toml", "--out", "out", "--json").out)
    assert (found["computed"], found["reused"], found["failed"]) == (1, 1, [])


def test_an_interrupt_drops_the_waiting_cells_and_keeps_the_finished(monkeypatch):
    started, measure = [], measuring.measure

    def endless_after_one(cell, threads, progress):
        started.append(cell)
        while len(started) > 1:
            progress(0)
        return measure(cell, threads, progress)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(measuring, "measure", endless_after_one)
    job = sweeping.Sweep(MODEL | {"grid": {"snr_db": range(20)}}, Path("out"), None, 1)
    with pytest.raises(KeyboardInterrupt):
        job.compute(interrupt)
    assert len(list(Path("out/cells").iterdir())) == 1
    assert len(started) < 20


def test_a_script_without_a_main_guard_resumes_after_being_killed():
    study = MODEL | {"slots": 5000, "grid": {"snr_db": list(range(24))}}
    Path("script.py").write_text(f"import txcov\ntxcov.sweep({study!r}, 'out')")
    with subprocess.Popen([sys.executable, "script.py"]) as process:
        while process.poll() is None and not any(Path("out/cells").glob("*.json")):
            time.sleep(0.001)
        process.kill()
    stored = len(list(Path("out/cells").glob("*.json")))
    found = txcov.sweep(study, "out")
    txcov.sweep(study, "whole")
    assert stored > 0
    assert (found["reused"], found["computed"], table()) == (stored, 24 - stored, table("whole"))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (MODEL | {"snr": 3}, "key 'snr'. Did you mean 'snr_db'.* choices are .*doppler"),
        (MODEL | {"grid": {"dealy": [1]}}, "'dealy'. Did you mean 'delay'"),
        (MODEL | {"model": "raleigh"}, "Did you mean 'rayleigh'.*jakes"),
        (MODEL | {"policies": ["unifrom"]}, "Did you mean 'uniform'"),
        (MODEL | {"policies": "uniform"}, "policies must be a list"),
        (MODEL | {"policies": ["gradient", "uniform"]}, "gradient needs late reports"),
        (MODEL | {"policies": ["dpp"], "grid": {"delay": [0, 1]}}, "dpp needs instantaneous"),
        (MODEL | {"policies": ["baseline1"]}, "need a finite model"),
        (MODEL | {"grid": {"delay": [1, -1]}}, "delay must be at least 0, not -1"),
        (MODEL | {"grid": {"avg_power": [1, 5]}, "peak_power": 2}, r"peak_power \(2\) must be at least"),
        (MODEL | {"grid": {"snr_db": [0, "10"]}}, "snr_db must be a finite number, not '10'"),
        (MODEL | {"grid": {"csit_error": ["noise:1", "case1"]}}, "only for the paper's two matrices"),
        (MODEL | {"grid": {"snr_db": []}}, "snr_db in the grid must be a list"),
        (MODEL | {"grid": {"snr_db": [1, 1]}}, "more than once"),
        (MODEL | {"grid": {"seed": [1, 2]}}, "seed cannot be swept"),
        (MODEL | {"grid": {"slots": [1]}}, "slots is both fixed and in the grid"),
        (MODEL | {"grid": {"v": range(1, 999), "snr_db": range(200)}}, "199,600 cells"),
        (MODEL | {"grid": [1]}, "grid must be a table"),
        (MODEL | {"snr_db": [0, 1]}, r"To sweep it.*\[grid\]"),
        (MODEL | {"snr_db": None}, "leave it out"),
        (MODEL | {"k_factor": 1}, "rayleigh does not take k_factor"),
        (MODEL | {"count_sampling": "no"}, "true or false"),
        (MODEL | {"repeats": 0}, "repeats must be at least 1"),
        (MODEL | {"version": 2, "new_key": 1}, "version 2.*Upgrade"),
        (MODEL | FILE, "either a model"),
        ({}, "either a model"),
        (FILE | {"tx": 4}, "A trace does not take tx"),
        (FILE | {"file": 3}, "file must be text"),
        (FILE | {"csit_variable": "G"}, "csit_variable needs csit"),
        (FILE | {"axes": "rx,tx,slot"}, "h.npy"),
        ({"grid": {"file": ["h.npy", "absent.npy"]}, "policies": ["uniform"]}, "no file .*absent.npy"),
        (MODEL | {"links": 3}, "does not take links. Give repeats"),
        (MODEL | {"grid": {"save": ["a.npz"]}}, "does not take save"),
        (MODEL | {"model": "h.npy"}, "model 'h.npy'"),
        (MODEL | {"report_period": 0}, "report_period must be at least 1"),
        (MODEL | {"report_period": 2, "csit_error": "every:3"}, "not both"),
        (MODEL | {"csit_error": "nr:2x1", "grid": {"tx": [4, 8]}}, "nr:4x1"),
        (MODEL | {"policies": ["absent.py:start"]}, "no file .*absent.py"),
        (MODEL | {"policies": {"early": txcov.WaterFilling(1, 1)}, "grid": {"delay": [1, 2]}}, "earlier reports"),
        ("h.npy", "h.npy: It is not a study"),
    ],
)
def test_a_mistake_is_refused_before_any_work(study, message):
    with pytest.raises(ValueError, match=message):
        txcov.sweep(study, "out")
    assert not Path("out").exists()


def test_the_command_refuses_with_status_2(command):
    Path("s.toml").write_text(TEXT)
    Path("pasted.toml").write_text('model =\u00a0"jakes"', "utf-8")
    Path("bad.toml").write_text('file = "C:\\data\\h.npy"')
    for words, message in [
        ("bad.toml --out out", 'Write paths with / between folders. The line is: file = "C:'),
        ("pasted.toml --out out", "a no-break or wide space"),
        ("absent.toml --out out", "absent.toml: No such file"),
        ("s.toml --out h.npy", "h.npy is a file"),
        ("s.toml --out out --workers 0", "workers must be at least 1"),
        ("s.toml --out out --workers 2 --scheduler unused", "not both"),
    ]:
        assert message in command(*words.split(), status=2).err
    assert not Path("out").exists()


def test_a_folder_that_is_not_ours_is_left_alone():
    Path("results.csv").write_text("mine")
    with pytest.raises(ValueError, match="not written by a sweep"):
        txcov.sweep(MODEL, ".")
    Path("sweep.json").write_text('{"txcov_sweep_version": 2}')
    with pytest.raises(ValueError, match="format 2"):
        txcov.sweep(MODEL, ".")
    assert table(".") == b"mine"


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r"), ("utf-32", "\n")],
)
def test_a_study_as_people_save_it(encoding, newline):
    Path("plain.toml").write_text(TEXT, "utf-8")
    Path("saved.toml").write_text(TEXT, encoding, newline=newline)
    assert txcov.sweep("saved.toml", "saved")["rows"] == txcov.sweep("plain.toml", "plain")["rows"]


def test_paths_start_from_the_studys_folder():
    Path("sub").mkdir()
    Path("sub/s.toml").write_text('file = "../h.npy"\npolicies = ["waterfill"]')
    assert txcov.sweep("sub/s.toml", "a")["rows"][0]["rate"] == txcov.sweep(FILE, "b")["rows"][0]["rate"]


def test_users_text_stays_text(monkeypatch):
    monkeypatch.setattr(sweeping, "save_figure", save_figure)
    names = ["=1+2, x.npy", "$^$ 信道.npy"]  # a formula, and mathematics that Matplotlib would choke on
    for name in names:
        np.save(name, H)
    Path("$_$.toml").write_text(f'policies = ["uniform"]\n[grid]\nsnr_db = [-3]\nfile = {json.dumps(names)}')
    found = txcov.sweep("$_$.toml", "out")
    assert [(row["file"], row["snr_db"]) for row in rows()] == [("'" + names[0], "-3"), (names[1], "-3")]
    assert [Path(plot).read_bytes()[:4] for plot in found["plots"]] == [b"\x89PNG"] * 2


def test_plots_show_the_tables_rates(scratch):
    grid = {"csit_error": ["noise:20", "noise:0", "noise:5"], "taps": [[1, 0], [1, 1]]}
    found = txcov.sweep(MODEL | {"subcarriers": 2, "grid": grid}, "out")
    panel = scratch["rate_vs_csit_error.png"].axes[1]
    rates = [row["rate"] for row in found["rows"] if row["taps"] == [1, 1] and row["policy"] == "waterfill"]
    assert panel.get_title() == "taps: [1, 1]"
    assert [line.get_label() for line in panel.lines] == ["waterfill", "uniform", "ceiling"]
    assert panel.lines[0].get_xydata() == pytest.approx(np.array(sorted(zip([20, 0, 5], rates, strict=True))), 1e-6)
    assert [tick.get_text() for tick in scratch["rate_vs_taps.png"].axes[0].get_yticklabels()] == ["[1, 0]", "[1, 1]"]

    txcov.sweep(MODEL | {"grid": {"delay": [1]}}, "out")
    assert [path.name for path in Path("out").glob("*.png")] == ["rate_vs_delay.png"]


def test_a_later_txcov_keeps_the_cells_of_version_1_and_finds_the_same():
    shutil.copytree(DATA / "sweep_v1", "out", copy_function=shutil.copy)  # Wine lacks CopyFile2
    found = txcov.sweep(DATA / "study_v1.toml", "out")
    assert (found["computed"], "last used by txcov 0.1.0" in found["notes"][0]) == (2, True)
    for old, new in zip(rows(DATA / "sweep_v1"), rows(), strict=True):
        assert list(old) == list(new)[: len(old)]
        for column, text in old.items():
            assert new[column] == text or float(new[column]) == pytest.approx(float(text), rel=2e-5)
    for cell in (DATA / "sweep_v1/cells").iterdir():
        assert Path("out/cells", cell.name).read_bytes() == cell.read_bytes()
    assert not txcov.sweep(DATA / "study_v1.toml", "out")["notes"]


@pytest.mark.parametrize("line", ["delay = " + "[" * 3000 + "]" * 3000, "delay" + ".a" * 900 + " = 1"], ids=["[", "."])
def test_a_deeply_nested_study_is_refused(command, line):
    Path("s.toml").write_text(f'model = "jakes"\n[grid]\n{line}\n')
    assert "s.toml: The study has lists or tables nested" in command("s.toml", "--out", "out", status=2).err


def test_a_study_that_holds_itself_is_refused():
    study = dict(MODEL)
    study["grid"] = study
    with pytest.raises(ValueError, match="nested"):
        txcov.sweep(study)


def test_advice_in_flags_comes_with_its_form_in_a_study():
    found = txcov.sweep(MODEL | {"model": "jakes", "doppler": 100})
    assert "--doppler 100" in found["notes"][0] and "snr_db = 0" in found["notes"][-1]
    assert not txcov.sweep(MODEL)["notes"]
