"""``txcov run``, ``txcov simulate`` and ``txcov paper``."""

import csv
import errno
import io
import json
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import scipy.io
from held_files import held
from numba.core import event
from numpy.testing import assert_allclose
from places import DATA

import txcov
from txcov import _atomic
from txcov.cli import progress
from txcov.cli.app import main
from txcov.simd import units

H = txcov.models.Fading(tx_correlation=0.5, memory=0.95).draw(200, seed=3)


@pytest.fixture
def txcov_cli(monkeypatch, capsys, tmp_path):
    """Runs a command in a folder that holds h.npy, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", H)

    def call(line, *words, status=0):
        monkeypatch.setattr(sys, "argv", ["txcov", *line.split(), *words])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        if status:
            assert not printed.out
            return printed.err
        return json.loads(printed.out, parse_constant=pytest.fail) if "--json" in line else printed.out

    return call


def read_saved(path):
    """Any saved array file, as a flat dictionary."""
    if path.suffix == ".npz":
        with np.load(path) as file:
            return {name: file[name][()] for name in file}
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            values = {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}
        return {name: value.decode() if isinstance(value, bytes) else value for name, value in values.items()}
    variables = {name: value[0, 0] for name, value in scipy.io.loadmat(path).items() if not name.startswith("__")}
    values = {name: value for name, value in variables.items() if not value.dtype.names}
    for name, struct in variables.items():
        values |= {f"{name}/{field}": struct[field] for field in struct.dtype.names or ()}
    return {name: value.item() if value.size == 1 else value for name, value in values.items()}


def test_run_scales_to_the_snr_and_takes_the_settings(txcov_cli):
    scaled = H * np.sqrt(10**-0.5 / (2 * np.mean(abs(H) ** 2)))
    now = txcov_cli("run h.npy --snr-db -5 --avg-power 2 --peak-power 3 --v 5 --json")
    late = txcov_cli("run h.npy --snr-db -5 --avg-power 2 --delay 2 --step inv-sqrt --json")
    assert now["channel"] == {"links": 1, "slots": 200, "subcarriers": 1, "rx": 2, "tx": 2}
    assert (now["optimum"]["name"], late["optimum"]["name"]) == ("best_adaptive", "best_fixed")
    for found, policy in (
        (now["policies"]["auto"], txcov.Auto(2, 3)),
        (now["policies"]["dpp"], txcov.DriftPlusPenalty(2, 3, 5)),
        (late["policies"]["gradient"], txcov.ProjectedGradient(2, "inv-sqrt", 2)),
    ):
        result = txcov.run(policy, scaled)
        assert (found["rate"], found["power"]) == pytest.approx((result.rate.mean(), result.power.mean()))
    assert sum(late["policies"]["auto"]["weights"].values()) == pytest.approx(1)


def test_the_table_says_what_a_reader_needs(txcov_cli):
    now = txcov_cli("run h.npy --snr-db 3 --peak-power 4 --bounds --message-bits 50")
    assert [line.split()[0] for line in now.splitlines() if "OVERSPENT" in line] == ["dpp"]
    for words in (
        "3.0 dB",
        "bit/s/Hz",
        "200 slots",
        "Theorem 1",
        "Lemma 4",
        "too loose",
        "independent slots",
        "rateless",
    ):
        assert words in now
    late = " ".join(txcov_cli("run h.npy --delay 1 --v 3").split())
    for words in ("1 slot late", "auto relied on", "passed the best fixed covariance", "--v had no effect"):
        assert words in late
    assert "implausibly low" in txcov_cli("run h.npy --policy uniform --noise-power 1e12")
    assert "from a sample" in txcov_cli("simulate paper-pair --policy uniform --slots 600000")


@pytest.mark.parametrize(
    ("line", "words", "said"),
    [
        ("run h.npy", "auto and dpp can do no more than waterfill", True),
        ("run h.npy --policy auto --avg-power 2", "such as --peak-power 6, lets power move", True),
        ("run h.npy --snr-db 40", "lets power move", True),
        ("run h.npy --peak-power 2", "lets power move", False),
        ("run h.npy --delay 1", "lets power move", False),
        ("run h.npy", "put its weight", False),
        ("run h.npy --snr-db 40", "uniform power is almost the best", True),
        ("simulate rayleigh --rx 1 --slots 200 --snr-db 40", "uniform power is almost the best", False),
        ("run h.npy --delay 1 --policy gradient --peak-power 2", "--peak-power had no effect", True),
        ("run h.npy --delay 1 --peak-power 2", "had no effect", False),
        ("run h.npy --delay 200", "No report arrived", True),
        ("run h.npy --delay 199", "No report arrived", False),
        ("simulate rayleigh --slots 9 --snr-db -20 --delay 1 --policy uniform", "in hindsight, to only 9 slots", True),
        ("simulate rayleigh --tx-correlation 0.9 --delay 1 --policy uniform", "hindsight", False),
        ("simulate jakes --doppler 100 --slots 50", "not in Hz", True),
        ("simulate jakes --doppler 0.1 --slots 50", "not in Hz", False),
        ("run h.npy --snr-db -0.01", "-0.0 dB", False),
        ("run h.npy --plot-cdf c.svg", "Wrote c.svg", True),
        ("run h.npy --save a.csv --plot a.svg", "Wrote a.csv Wrote a.svg", True),
        ("run h.npy --delay 9 --policy waterfill", "To leave that wait out, use --warm-up 9.", True),
        ("run h.npy --delay 9 --policy waterfill --warm-up 9", "wait", False),
        ("run h.npy --delay 9 --policy uniform", "--warm-up", False),
        ("run h.npy --delay 1 --policy gradient --step inv-sqrt --bounds", "gradient Lemma 7", True),
        ("run h.npy --delay 1 --policy gradient --warm-up 1 --bounds", "does not cover a warm-up", True),
        ("run h.npy --policy uniform", "ceiling 100.0%", True),
        ("run h.npy --policy uniform --hide-optima", "no effect without --plot or --plot-cdf", True),
        ("simulate cdl-d --slots 9 --policy uniform --speed-kmh 60", "panel of 4 × 1, 60 km/h at 3.5 GHz", True),
        ("run -h", "--peak-power", True),
    ],
)
def test_a_surprising_table_is_explained(txcov_cli, line, words, said):
    assert (words in " ".join(txcov_cli(line).split())) == said


def test_a_files_links_are_not_taken_for_repeats(txcov_cli):
    np.save("users.npy", np.concatenate([H, H / 100]))
    assert "links are far from equal" in txcov_cli("run users.npy --policy uniform --plot file.svg")
    assert "far from equal" not in txcov_cli("simulate rayleigh --links 2 --slots 50 --policy uniform --plot model.svg")
    file, model = Path("file.svg").read_text("utf-8"), Path("model.svg").read_text("utf-8")
    assert "(mean of 2 links)" in file
    assert "(2 runs, 95% bands)" in model
    assert ("PolyCollection" in file, "PolyCollection" in model) == (False, True)


def test_repeated_lists_add_up(txcov_cli):
    apart = txcov_cli("run h.npy --policy dpp --policy uniform --csit-error noise:10 --csit-error lost:0.2 --json")
    assert apart == txcov_cli("run h.npy --policy dpp,uniform --csit-error noise:10,lost:0.2 --json")


def test_reports_may_come_from_a_second_variable(txcov_cli):
    reports = H + 0.3
    np.savez("both.npz", H=H, estimate=reports)
    found = txcov_cli("run both.npz --variable H --csit both.npz --csit-variable estimate --policy waterfill --json")
    assert found["met"]["delta"] == pytest.approx(0.6)
    expected = txcov.run(txcov.WaterFilling(1), H, reports).rate.mean()
    assert found["policies"]["waterfill"]["rate"] == pytest.approx(expected)


def test_a_silent_channel_gives_strict_json(txcov_cli):
    np.save("zero.npy", 0 * H)
    found = txcov_cli("run zero.npy --bounds --message-bits 8 --plot zero.png --json")
    assert found["settings"]["snr_db"] is found["policies"]["dpp"]["share"] is None
    assert "zero throughout" in found["warnings"][0]


def test_simulate_draws_the_model_that_python_draws(txcov_cli):
    np.save("set.npy", H[0, :3])
    for words, model in {
        "cdl-b --panel 2x2 --rx 4 --slot-ms 1": txcov.models.CDL("B", panel=(2, 2), rx=4, slot_ms=1),
        "jakes --doppler 0.1 --subcarriers 4 --taps 1,0.5": txcov.models.Fading(
            doppler=0.1, subcarriers=4, taps=[1, 0.5]
        ),
        "finite --matrices set.npy --probabilities 0.7,0.2,0.1": txcov.models.Finite(H[0, :3], [0.7, 0.2, 0.1]),
    }.items():
        found = txcov_cli(f"simulate {words} --slots 90 --links 2 --seed 8 --policy waterfill --json")
        expected = txcov.run(txcov.WaterFilling(1), model.draw(90, 2, seed=8)).rate.mean()
        assert found["policies"]["waterfill"]["rate"] == pytest.approx(expected)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_saved_precoders_give_the_saved_rates(txcov_cli, suffix):
    txcov_cli(f"run h.npy --policy dpp,uniform --peak-power 2 --noise-power 4 --seed 7 --save out{suffix}")
    saved = read_saved(Path(f"out{suffix}"))
    assert (saved["settings/seed"], saved["settings/file"], saved["settings/noise_power"]) == (7, "h.npy", 4)
    for name in ("dpp", "uniform"):
        q, w, v, p = (saved[f"{name}/{key}"] for key in ("covariance", "precoder", "directions", "stream_powers"))
        assert_allclose(w @ w.conj().swapaxes(-1, -2), q, atol=1e-12)
        assert_allclose(np.linalg.norm(v, axis=-2), 1)
        assert_allclose(v * np.sqrt(p)[..., None, :], w)
        assert_allclose(txcov.rate(H / 2, q)[..., 0], saved[f"{name}/rate"], atol=1e-12)
        assert_allclose(p.sum(axis=(-1, -2)), saved[f"{name}/power"], atol=1e-12)


@pytest.mark.parametrize("name", [path.name.removeprefix("results_") for path in sorted(DATA.glob("results_v*"))])
def test_each_version_is_still_what_is_saved(txcov_cli, name):
    """The kept files were written by this command. A change that fails here needs a new version."""
    kept, fresh, version = DATA / f"results_{name}", Path(name), int(name[1])
    radio = {1: "", 2: "--max-streams 1", 3: "--code nr64"}[version]
    txcov_cli(f"simulate paper-pair --slots 3 --links 2 --policy waterfill {radio} --save {fresh}")
    if fresh.suffix == ".csv":
        old, new = (np.genfromtxt(path, delimiter=",", names=True, dtype=None) for path in (kept, fresh))
        old, new = ({name: table[name] for name in table.dtype.names} for table in (old, new))
    else:
        old, new = read_saved(kept), read_saved(fresh)
    assert np.all(old["txcov_results_version"] == version)
    for name, value in old.items():
        if np.asarray(value).dtype.kind == "U":
            assert np.all(new[name] == value)
        elif name.endswith(("delivered", "mcs")):  # which a better model of the decoder may change
            assert (np.shape(new[name]), np.asarray(new[name]).dtype) == (np.shape(value), np.asarray(value).dtype)
        elif name.endswith(("precoder", "directions")):  # each stream's phase is free
            assert_allclose(abs(new[name]), abs(value), atol=1e-9, strict=True)
        else:
            assert_allclose(new[name], value, atol=1e-9, strict=True)


@pytest.mark.parametrize("radio", ["", "--max-streams 1"])
@pytest.mark.parametrize("fields", ["rate", "power,precoder", "stream_powers,covariance"])
def test_only_the_chosen_fields_are_saved(txcov_cli, fields, radio):
    txcov_cli(f"run h.npy --policy waterfill {radio} --save all.npz")
    txcov_cli(f"run h.npy --policy waterfill {radio} --save some.npz --save-fields {fields}")
    whole, some = read_saved(Path("all.npz")), read_saved(Path("some.npz"))
    names = {f"waterfill/{field}" for field in fields.split(",")}
    assert {name for name in some if name.startswith("waterfill/")} == {"waterfill/label", *names}
    assert some["txcov_results_version"] == 3
    for name in names:
        assert_allclose(some[name], whole[name], atol=1e-12)


def test_an_output_that_was_opened_during_the_run_costs_nothing(txcov_cli, monkeypatch, capsys):
    monkeypatch.setattr(_atomic, "_PAUSES_S", ())
    monkeypatch.setattr(Path, "replace", held("a.csv"))
    monkeypatch.setattr(sys, "argv", shlex.split("txcov run h.npy --policy uniform --save a.csv --plot a.svg"))
    with pytest.raises(SystemExit, match="2"):
        main()
    printed = capsys.readouterr()
    assert "uniform" in printed.out and "a.csv: It cannot be replaced" in printed.err
    with pytest.warns(UserWarning, match="The new file is a-2"):
        assert txcov.compare(H, "uniform", save="a.csv").rows
    assert sorted(path.name for path in Path().iterdir()) == ["a-1.csv", "a-2.csv", "a.svg", "h.npy"]


def test_a_full_disk_leaves_the_table_in_the_error(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"(?s)No space.*had finished.*uniform"):
        txcov.compare(H, "uniform", save=tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_any_label_can_be_saved(tmp_path, suffix):
    labels = {"a/b.py:start": "b_py_start", "settings": "settings_2", '=γ, "{1}"': "policy_1_"}
    for path in (tmp_path / f"out{suffix}", tmp_path / "out.csv"):
        txcov.compare(H[:, :2], dict.fromkeys(labels, "uniform"), antenna_power=[1, 2], save=path)
    saved = read_saved(tmp_path / f"out{suffix}")
    assert [saved[f"{name}/label"] for name in labels.values()] == list(labels)
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    assert [row["policy"].lstrip("'") for row in rows[::2]] == list(labels)
    assert rows[-1]["policy"].startswith("'")


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("def start(setup):\n    return lambda report: int('x')", ["line 2", "ValueError", "slot 0", "mine.py:start"]),
        ("open('absent')", ["line 1", "FileNotFoundError"]),
        ("def start(setup:", ["line 1", "SyntaxError"]),
    ],
)
def test_an_error_in_the_users_file_shows_their_traceback_alone(txcov_cli, source, shown):
    Path("mine.py").write_text(source)
    printed = txcov_cli("run h.npy --policy mine.py:start", status=2)
    assert [words for words in shown if words not in printed] == []
    assert [line for line in printed.splitlines() if 'File "' in line and "mine.py" not in line] == []


def test_a_policy_that_prints_leaves_the_json_whole(txcov_cli):
    Path("mine.py").write_text("print('loaded')\ndef start(setup):\n    return lambda report: [[1, 0], [0, 0]]")
    found = txcov_cli("run h.npy --policy mine.py:start,uniform --json")
    assert found["policies"]["mine.py:start"]["rate"] == pytest.approx(txcov.rate(H, np.diag([1, 0])).mean())


def test_the_command_prints_what_python_finds(txcov_cli):
    words = "--policy waterfill --delay 2 --csit-error noise:9 --select slot=:99 --antenna-power 0dBm,-3dBm"
    options = {"delay": 2, "csit_error": "noise:9", "select": "slot=:99", "antenna_power": ["0dBm", "-3dBm"]}
    found = txcov.compare("h.npy", "waterfill", **options)
    assert txcov_cli(f"run h.npy {words} --json") == found.to_dict()
    assert txcov_cli(f"run h.npy {words}") == f"{found}\n"


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_symbols_are_spelled_out_on_a_code_page(txcov_cli, monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), encoding))
    txcov_cli("run h.npy --policy dpp --bounds")
    txcov_cli("run --help")
    printed = stdout.buffer.getvalue().decode(encoding, "replace")
    assert "?" not in printed
    assert "gamma" in printed or "γ".encode() in stdout.buffer.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_files_name_stays_text(txcov_cli):
    name = "$\\nope{$ [bold]<b>通道\x1b.npy"
    np.save(name, H)
    shown = name.replace("\x1b", "\\x1b")
    assert txcov_cli("run --policy uniform --plot a.svg --save a.h5", name).startswith(shown)
    assert any(text.startswith(shown) for text in ElementTree.parse("a.svg").getroot().itertext())
    txcov_cli("run --policy uniform --plot a.PDF", name)
    assert Path("a.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run h.npy --peak-power 0.5", "--peak-power (0.5) must be at least --avg-power (1)"),
        ("run h.npy --snr-db 0 --noise-power 1", "--snr-db or --noise-power"),
        ("run h.npy --step fast", "--step must be a positive number or inv-sqrt"),
        ("run h.npy --policy ddp", "Did you mean 'dpp'?"),
        ("run h.npy --policy dpp --delay 1", "dpp needs instantaneous reports"),
        ("run h.npy --policy baseline1", "finite model"),
        ("run h.npy --csit-error nose:3", "Did you mean 'noise'?"),
        ("run h.npy --csit holed.npz", "holed.npz: There is NaN or infinity in slot 17"),
        ("run h.npy --csit-variable H", "needs --csit"),
        ("run holed.npz", "holed.npz: The channel has NaN or infinity in slot 17"),
        ("run h.npy --csit holed.npz --save holed.npz", "never overwritten"),
        ("run absent.npy --plot nowhere/a.png", "folder does not exist"),
        ("run h.npy --plot a.png --plot-cdf ./a.png", "--plot and --plot-cdf name the same file"),
        ("run h.npy --plot a.jpg", ".png, .svg, .pdf"),
        (
            "simulate rayleigh --slots 100000000000000 --save a.csv",
            "Not enough" if sys.platform == "win32" else "GB of memory",
        ),
        ("simulate rayleigh --slots 0", "--slots must be at least 1"),
        ("simulate rayleigh --seed -1", "--seed must be at least 0"),
        ("simulate rayleigh --tx-correlation 2", "--tx-correlation must be at most 1"),
        ("simulate rayleigh --probabilities 1", "does not take --probabilities"),
        ("simulate jakes --taps few", "--taps must be numbers"),
        ("run h.npy --antenna-power 1,1,1", "--antenna-power has 3 limits, but the channel has 2"),
        ("run h.npy --receiver mmse", "Did you mean 'lmmse'?"),
        ("run h.npy --avg-power 3dB", "--avg-power must be a number, or a level such as 43dBm"),
        ("simulate jakes --speed-kmh 3 --slot-ms 1", "Give --carrier-ghz too"),
        ("simulate cdl-c --tx 8", "does not take --tx. Give --panel"),
        ("simulate cdl-c --panel 8", "--panel must be two whole numbers such as 8x2"),
        ("simulate cdl-c --doppler 0.1", "cdl-c does not take --doppler"),
        ("simulate cdl-c --delay-spread-ns -1", "--delay-spread-ns must be at least 0"),
        ("simulate jakes --panel 8x2", "jakes does not take --panel"),
        ("run h.npy --warm-up 200", "--warm-up 200 leaves nothing of a run of 200 slots"),
        ("run h.npy --save a.npz --save-fields rates", "Did you mean 'rate'?"),
        ("run h.npy --save a.csv --save-fields precoder", "a table cannot hold each slot's precoder"),
        ("simulate raleigh", "Did you mean 'rayleigh'?"),
        ("simulate finite", "needs --matrices"),
        ("simulate finite --matrices h.npy --probabilities 1", "--probabilities must hold one number for each"),
        ("paper --out h.npy", "must be a folder"),
        ("paper --out figures --runs 0", "--runs must be at least 1"),
    ],
)
def test_mistakes_are_named_and_write_nothing(txcov_cli, line, words):
    np.savez("holed.npz", np.where(np.arange(200)[:, None, None, None] == 17, np.inf, H))
    assert words in txcov_cli(line, status=2)
    assert sorted(path.name for path in Path().iterdir()) == ["h.npy", "holed.npz"]


def test_paper_writes_figures_that_bear_out_its_claims(txcov_cli):
    figures = txcov_cli("paper --out new/folder --slots 4000 --runs 10 --json")["figures"]
    one, two, three, four = ([curve["rate"] for curve in figure["curves"]] for figure in figures)
    pair = txcov.models.PaperPair().matrices
    for (known, exact, case1, case2), best in (
        (one, txcov.best_adaptive(pair, 2, 3)),
        (two, txcov.best_fixed(pair, 2)),
    ):
        assert (known, exact) == pytest.approx((best.rate, best.rate), rel=0.015)
        assert exact > case1 > case2
    assert three[1] > 1.3 * three[0]
    assert four[0] < four[1] == pytest.approx(four[2], rel=1e-3)
    for figure in figures:
        assert Path(figure["picture"]).read_bytes().startswith(b"\x89PNG")
        last = [row for row in csv.DictReader(Path(figure["data"]).read_text().splitlines()) if row["slots"] == "4000"]
        assert [(row["curve"], float(row["rate"])) for row in last] == [
            (c["name"], c["rate"]) for c in figure["curves"]
        ]


@pytest.mark.parametrize("terminal", [False, True])
def test_compiling_and_progress_are_told_on_standard_error(terminal, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", stderr := io.StringIO())
    monkeypatch.setattr(stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_BAR_AFTER_S", -1)
    monkeypatch.setattr(progress, "_LINE_EVERY_S", -1)
    with progress.showing_progress() as show:
        for _ in range(2):
            event.start_event(units.COMPILING)
        show(0.37)
    assert stderr.getvalue().count("Compiling") == 1
    assert "37%" in stderr.getvalue()
    assert not capsys.readouterr().out
    assert signal.getsignal(signal.SIGINT) is not signal.SIG_DFL


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_long_run():
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from txcov.cli import app, progress; progress._LINE_EVERY_S = 0; app.main()"
    )
    words = ["simulate", "rayleigh", "--policy", "uniform", "--slots", "100000000"]
    with subprocess.Popen([sys.executable, "-c", script, *words], stderr=subprocess.PIPE, text=True) as process:
        process.stderr.readline()  # it is at work
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=5)[1]
    assert process.returncode == -signal.SIGINT


def test_help_imports_nothing_heavy():
    script = "import sys, txcov.cli.app; print(*{'numpy', 'numba', 'matplotlib'} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", script], text=True).strip()


def test_slow_default_policies_are_kept_and_named_before_the_wait(txcov_cli, monkeypatch):
    def stop(experiment, **_):
        raise ValueError(f"It would run {','.join(experiment.policies)}.")

    monkeypatch.setattr("txcov.comparison.compare.score", stop)
    large = "simulate multi-tap --rx 4 --tx 64 --delay 4 --json"
    advice, *_, error = txcov_cli(large, status=2).splitlines()
    assert advice.startswith("gradient and mxl are slow with 64 transmit antennas")
    assert advice.endswith("--policy auto,waterfill,uniform.")
    assert error.endswith("auto,gradient,mxl,waterfill,uniform.")
    for line in (f"{large} --slots 20", f"{large} --policy mxl", f"{large} --delay 0", f"{large} --tx 16"):
        assert "slow" not in txcov_cli(line, status=2)
