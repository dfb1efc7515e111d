"""``txcov inspect`` and ``txcov convert``, and the writing behind them."""

import json
import os
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from places import DATA
from wifi_logs import intel_record, raw_csi

import txcov
from txcov.analysis import describe
from txcov.channels.trace import pieces
from txcov.formats import output
from txcov.report import inspection

H = np.random.default_rng(0).normal(size=(3, 20, 4, 2, 1, 2)) @ [1, 1j]


def test_inspect_finds_known_statistics(command):
    h = np.tile(np.diag([10, 1, 0j]) @ np.fft.fft(np.eye(3), norm="ortho"), (50, 1, 1)) * np.exp(
        2j * np.pi * np.random.default_rng(0).random((50, 1, 1))
    )
    h[-1] = 0
    np.save("h.npy", h)
    found = json.loads(command("inspect", "h.npy", "--json"))
    assert found["channel"] == {"links": 1, "slots": 50, "subcarriers": 1, "rx": 3, "tx": 3}
    assert found["mean_gain"] == pytest.approx(101 / 9 * 49 / 50)
    assert found["spectrum"] == {"rank": 2, "spread_db": pytest.approx(20), "matrices": 49}
    assert found["silent_slots"] == 1
    assert found["correlation"]["coherent"] < 0.3
    assert found["correlation"]["phase_blind"] == pytest.approx(48 / 48.5)
    assert [warning[:37] for warning in found["warnings"]] == ["Receive antenna 2 is zero throughout."]
    assert found["command"] == "txcov run h.npy --select rx=0:2"


def test_statistics_do_not_depend_on_the_pieces(monkeypatch):
    whole = describe.describe(txcov.Trace(H))
    monkeypatch.setattr(describe, "pieces", partial(pieces, max_bytes=600))
    pieced = describe.describe(txcov.Trace(H))
    assert vars(pieced.correlation) == pytest.approx(vars(whole.correlation))
    assert pieced.spectrum == whole.spectrum


def test_inspect_ends_with_a_command_that_cures_an_absurd_snr(command):
    np.savez("my file.npz", up=1e-6 * H.T, down=H)
    options = ["--axes", "tx,rx,subcarrier,slot,link", "--variable", "up"]
    printed = command("inspect", "my file.npz", *options)
    assert "3 links, 20 slots, 4 subcarriers, 2 rx × 1 tx" in printed
    assert "path loss" in printed
    assert shlex.split(printed.splitlines()[-1]) == ["Try:", "txcov", "run", "my file.npz", *options, "--snr-db", "0"]
    assert "'up' (1×2×4×20×3), 'down' (3×20×4×2×1)" in command("inspect", "my file.npz", status=2)


@pytest.mark.parametrize(
    ("name", "quoted"),
    [("h.npy", "h.npy"), ("my file&co.npy", '"my file&co.npy"'), ("it's^(5%).npy", '"it\'s^(5%).npy"')],
)
def test_the_suggested_command_is_quoted_for_cmd_on_windows(name, quoted, command, monkeypatch):
    monkeypatch.setattr(inspection, "_WINDOWS", True)
    np.save(name, H)
    line = json.loads(command("inspect", name, "--select", "rx=0:2,tx=0", "--json"))["command"]
    assert line == f"txcov run {quoted} --select rx=0:2,tx=0"
    if os.name == "nt":
        echo = f'"{sys.executable}" -c "import sys; print(sys.argv[1])" {quoted}'
        assert subprocess.check_output(echo, shell=True, text=True, stdin=subprocess.DEVNULL).strip() == name


@pytest.mark.parametrize("delays", ["tau", "0,3e-8,7e-8,2e-7"])
def test_paths_are_inspected_converted_and_run(delays, command):
    np.savez("cir.npz", gains=H[0], tau=[0, 3e-8, 7e-8, 2e-7])
    options = ["--axes", "slot,path,rx,tx", "--delays", delays, "--subcarriers", "6", "--spacing-khz", "360"]
    suggested = json.loads(command("inspect", "cir.npz", *options, "--json"))["command"].split()[1:]
    command("convert", "cir.npz", "out.npz", *options)
    runs = [json.loads(command(*words, "--policy", "uniform", "--json")) for words in (suggested, ["run", "out.npz"])]
    assert runs[0]["channel"]["subcarriers"] == 6
    assert runs[0]["policies"]["uniform"]["rate"] == pytest.approx(runs[1]["policies"]["uniform"]["rate"])


def test_inspect_warns_of_uneven_packets(command):
    h = raw_csi(np.random.default_rng(0), 30, 1, 1, 8)
    Path("log.dat").write_bytes(b"".join(intel_record(h, time) for time in (0, 1000, 2000, 3000, 9000)))
    printed = command("inspect", "log.dat")
    assert "1.000 ms (median), 6.000 ms at most" in printed
    assert "uneven: 25%" in printed


def test_inspect_on_degenerate_channels(command):
    np.save("zero.npy", np.zeros((1, 2, 2)))
    assert "zero throughout" in command("inspect", "zero.npy")
    assert json.loads(command("inspect", "zero.npy", "--json"))["snr_db"] is None
    np.save("nan.npy", np.array([1, 1, np.inf]).reshape(3, 1, 1))
    assert "nan.npy: The channel has NaN or infinity in slot 2" in command("inspect", "nan.npy", status=2)


@pytest.mark.parametrize("suffix", output.TRACE_SUFFIXES)
def test_lost_reports_survive_conversion_and_inspection(suffix, command):
    reports = np.where((np.arange(20) % 5 == 0).reshape(-1, 1, 1, 1), H, np.nan)
    np.save("in.npy", reports)
    command("convert", "in.npy", f"csit{suffix}")
    found = json.loads(command("inspect", f"csit{suffix}", "--json"))
    assert (found["lost_slots"], found["silent_slots"]) == (3 * 16, 0)
    assert found["mean_gain"] == pytest.approx(np.nanmean(abs(reports) ** 2))
    assert f"--csit csit{suffix}" in found["command"]
    assert "--select slot=0:16:5" in found["warnings"][0]
    assert "zero" not in found["warnings"][0]


def test_convert_writes_the_selection(command):
    np.save("in.npy", H.astype("c8"))
    command("convert", "in.npy", "out.npy", "--select", "link=-1,subcarrier=3+0:2")
    assert_array_equal(np.load("out.npy"), H.astype("c8")[2:, :, [3, 0, 1]], strict=True)


@pytest.mark.parametrize("shape", [(2, 4, 16), (10, 2, 4, 32, 100)])
def test_doubtful_axes_are_a_warning_of_each_command(shape, command):
    np.save("h.npy", np.ones(shape, "c8"))
    (warning,) = json.loads(command("inspect", "h.npy", "--json"))["warnings"]
    assert f"{shape[-1]} transmit antennas" in warning
    assert "--axes" in warning
    with pytest.warns(UserWarning, match=r"h\.npy: .*--axes"):
        txcov.load("h.npy")


@pytest.mark.skipif(os.name == "nt", reason="a file's name cannot hold control characters on Windows")
def test_users_text_stays_text(command):
    np.savez("[red]\x1b[2J.npz", **{"\x1b[1m[bold]": H})
    for printed in (command("inspect", "[red]\x1b[2J.npz"), command("inspect", "[red]\x1b[2J.absent", status=2)):
        assert "[red]\\x1b[2J" in printed
        assert "\x1b" not in printed


@pytest.mark.parametrize("suffix", output.TRACE_SUFFIXES)
def test_convert_round_trip(suffix, command, monkeypatch):
    monkeypatch.setattr("txcov.formats.table.writer._PIECE_BYTES", 1000)
    np.save("in.npy", H.T)
    command("convert", "in.npy", f"out{suffix}", "--axes", "tx,rx,subcarrier,slot,link")
    trace = txcov.load(f"out{suffix}")
    assert_array_equal(trace.channel, H)
    assert suffix == ".npy" or trace.notes == ()
    assert {path.name for path in Path().iterdir()} == {"in.npy", f"out{suffix}"}


def test_convert_keeps_single_precision(command):
    np.save("in.npy", H.astype("c8"))
    command("convert", "in.npy", "out.npy")
    assert Path("out.npy").read_bytes() == Path("in.npy").read_bytes()


def test_convert_refuses_a_bad_output_before_reading(command):
    Path("in.npy").write_text("not read")
    (Path.hardlink_to if os.name == "nt" else Path.symlink_to)(Path("soft.npy"), "in.npy")  # Windows needs a privilege
    Path("hard.npy").hardlink_to("in.npy")
    Path("folder.npy").mkdir()
    for out, cause in {
        "in.npy": "never overwritten",
        "soft.npy": "never overwritten",
        "hard.npy": "never overwritten",
        "folder.npy": "a folder",
        "absent/out.npy": "does not exist",
        "in.npy/out.npy": "Cannot write",
        "out.txt": ".npy, .npz, .mat, .h5, .csv",
    }.items():
        assert cause in command("convert", "in.npy", out, status=2)
    assert Path("in.npy").read_text() == "not read"


def test_a_failed_conversion_leaves_the_old_file(command):
    np.save("in.npy", np.full((2, 2, 2), np.inf))
    Path("out.csv").write_text("old")
    assert "NaN" in command("convert", "in.npy", "out.csv", status=2)
    assert Path("out.csv").read_text() == "old"
    assert len(list(Path().iterdir())) == 2


def test_a_newer_version_is_refused(tmp_path):
    np.savez(tmp_path / "h.npz", channel=H, txcov_trace_version=2)
    with pytest.raises(ValueError, match="newer txcov"):
        txcov.load(tmp_path / "h.npz")


def test_write_arrays_is_read_by_each_formats_own_library(tmp_path):
    for suffix in output.ARRAY_SUFFIXES:
        output.write_arrays(tmp_path / f"r{suffix}", {"dpp/rate": H[0, 0, 0, :, 0], "seed": 7, "title": "Büro"})
    with np.load(tmp_path / "r.npz") as npz, h5py.File(tmp_path / "r.h5") as h5:
        mat = scipy.io.loadmat(tmp_path / "r.mat", simplify_cells=True)
        for rate in (npz["dpp/rate"], h5["dpp/rate"][()], mat["dpp"]["rate"]):
            assert_array_equal(rate, H[0, 0, 0, :, 0])
        assert npz["seed"] == h5["seed"][()] == mat["seed"] == 7
        assert npz["title"] == h5["title"].asstr()[()] == mat["title"] == "Büro"


def test_a_mat_variable_past_its_limit_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match=r"2 GB.*\.h5"):
        output.write_trace(tmp_path / "h.mat", txcov.Trace(np.broadcast_to(1j, (10**9, 2, 2))))


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5", ".csv"])
def test_version_1_traces_still_open(suffix):
    trace = txcov.load(DATA / f"trace_v1{suffix}")
    assert_array_equal(trace.channel, np.arange(12).reshape(1, 3, 1, 2, 2) * (1 + 2j))
