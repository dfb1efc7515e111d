"""Sweeps of the user's own models and policies, over every kind of option, and the page that they print."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import txcov
from txcov.cli.app import app
from txcov.comparison.options.declared import OPTIONS
from txcov.report.plots.axis import SETTINGS

STUDY = {"model": "jakes", "slots": 60, "repeats": 2, "policies": ["waterfill"]}
POLICY = """
import numpy as np

def start(setup):
    print("starting")
    return lambda report: np.eye(setup.tx) * {} / setup.tx
"""


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def column(found, name, **where):
    return [row[name] for row in found["rows"] if where.items() <= row.items()]


def stale(setup):
    uniform = np.eye(setup.tx) * setup.avg_power / setup.tx
    return lambda report: uniform if report is None else txcov.waterfill(report, setup.avg_power)


def spending(share):
    return lambda setup: lambda report: np.eye(2) * share / 2


def test_a_study_of_objects_needs_no_folder():
    policies = {"mine": stale, "made": txcov.Custom(stale, 1, delay=3), "ours": "waterfill"}
    study = STUDY | {"model": txcov.models.Fading(2, 3), "policies": policies}
    found = txcov.sweep(study | {"csit_error": txcov.csit.Noise(20), "grid": {"delay": [1, 3], "memory": [0.5, 0.9]}})
    assert column(found, "rate", policy="mine") == pytest.approx(column(found, "rate", policy="ours"), rel=1e-6)
    assert column(found, "rate", policy="made") == 2 * column(found, "rate", policy="mine", delay=3)
    assert column(json.loads(json.dumps(found)), "model")[0] == "Fading(tx=3)"
    assert found["rows"][0]["csit_error"] == "noise:20"
    assert (found["table"], found["plots"], list(Path().iterdir())) == (None, [], [])
    assert found.plot().axes[0].get_xlabel() == "report delay (slots)"
    assert found.plot("memory").axes[0].get_title() == "report delay: 1 slot"


def test_models_that_read_alike_are_told_apart():
    models = [txcov.models.Finite(np.eye(2)[None] * gain) for gain in (1, 2)]
    found = txcov.sweep({"slots": 5, "policies": ["uniform"], "grid": {"model": models}}, "out")
    assert column(found, "model") == ["Finite #1", "Finite #2"]
    assert column(found, "rate") == pytest.approx(2 * np.log2([1.5, 3]))
    assert txcov.sweep({"slots": 5, "policies": ["uniform"], "model": models[1]}, "out")["reused"] == 1


def test_a_changed_function_or_label_never_reuses_a_cell():
    def sweep(**policies):
        found = txcov.sweep(STUDY | {"policies": policies}, "out")
        return found["reused"], column(found, "power")

    assert sweep(a=spending(1), b=spending(0.5)) == (0, [1, 0.5])
    assert sweep(a=spending(1), b=spending(0.5)) == (1, [1, 0.5])
    assert sweep(a=spending(0.5), b=spending(1)) == (0, [0.5, 1])
    assert sweep(uniform="uniform") == (0, [1])
    assert sweep(uniform=txcov.Uniform(0.5)) == (0, [0.5])


def test_a_changed_error_in_a_list_never_reuses_a_cell():
    def conjugating(wanted):
        @dataclass(frozen=True)
        class Mine(txcov.csit.Impairment):
            def stream(self, **_):
                return lambda piece: txcov.csit.Reports(piece.conj() if wanted else piece)

        return STUDY | {"grid": {"csit_error": [[Mine(), "every:1"]]}}

    exact, conjugated, again = (txcov.sweep(conjugating(wanted), "out") for wanted in (False, True, True))
    assert (conjugated["reused"], again["reused"]) == (0, 1)
    assert column(conjugated, "rate") < column(exact, "rate") == column(txcov.sweep(STUDY), "rate")


def test_a_policys_file_is_beside_the_study_and_counts_by_its_content():
    Path("sub").mkdir()
    Path("sub/s.toml").write_text('model = "rayleigh"\nslots = 20\n[policies]\nmine = "mine.py:start"')
    for share, reused in ((0.5, 0), (0.5, 1), (0.7, 0)):
        Path("sub/mine.py").write_text(POLICY.format(share))
        os.utime("sub/mine.py", (0, 0))
        found = json.loads(CliRunner().invoke(app, "sweep sub/s.toml --out out --json").stdout)
        assert (found["reused"], column(found, "power", policy="mine")) == (reused, [share])


def test_an_error_in_the_users_code_shows_their_traceback():
    Path("s.toml").write_text('model = "rayleigh"\nslots = 20\npolicies = ["mine.py:start"]')
    Path("mine.py").write_text(POLICY.format("int('half')"))
    printed = CliRunner().invoke(app, "sweep s.toml --out out")
    assert printed.exit_code == 1
    assert 'mine.py", line 6' in printed.stderr

    Path("mine.py").write_text("int('half')")
    with pytest.raises(ValueError, match=r"^invalid literal") as raised:
        txcov.sweep("s.toml")
    assert raised.traceback[-1].path.name == "mine.py"


def test_an_illegal_covariance_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="(?s)1 cell failed.*slot 0"):
        found = txcov.sweep(STUDY | {"policies": {"greedy": spending(2)}})
    assert column(found, "rate") == [None]


def test_a_policy_with_global_state_is_not_run_in_two_cells_at_once():
    order = []

    def start(setup):
        return lambda report: order.append(setup.delay) or np.eye(2) / 2

    txcov.sweep(STUDY | {"slots": 2000, "repeats": 1, "policies": [start], "grid": {"delay": [1, 2]}}, workers=2)
    assert order == [1] * 2000 + [2] * 2000


@pytest.mark.parametrize(
    ("fixed", "setting", "values"),
    [
        ({"carrier_ghz": 3.5, "slot_ms": 0.5, "delay": 2}, "speed_kmh", [3, 60]),
        ({"noise_power": "10dBm", "bandwidth_mhz": 20}, "avg_power", ["10dBm", "20dBm"]),
        ({"tx": 4, "max_streams": 2, "receiver": "lmmse", "max_bits": 6}, "antenna_power", [[0.1, 0.2, 0.3, 0.4], 1]),
        ({"tx": 4}, "csit_error", ["nr:2x1,every:5", "wifi:bits=4/2"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cell_is_the_comparison_with_its_options(fixed, setting, values):
    policies = ["follow", "waterfill"]
    found = txcov.sweep(STUDY | fixed | {"policies": policies, "grid": {setting: values}})
    for value in values:
        rows = txcov.compare("jakes", policies, slots=60, links=2, **fixed, **{setting: value}).rows
        for name in ("rate", "share_of_ceiling", *["mbit_per_s"] * ("bandwidth_mhz" in fixed)):
            assert column(found, name, **{setting: value}) == pytest.approx([row[name] for row in rows], rel=1e-6)
    assert len(set(column(found, "rate", policy="waterfill"))) == 2


def test_the_period_is_an_axis_beside_the_errors():
    found = txcov.sweep(STUDY | {"grid": {"report_period": [1, 10], "csit_error": ["none", "noise:10"]}})
    spelled = txcov.sweep(STUDY | {"grid": {"csit_error": ["noise:10,every:1", "noise:10,every:10"]}})
    assert column(found, "rate", csit_error="noise:10") == column(spelled, "rate")
    assert np.diff(column(found, "rate", csit_error="none")) < 0
    assert found.plot().axes[0].get_xlabel() == spelled.plot().axes[0].get_xlabel() == "report period (slots)"


def test_parts_of_a_file_with_lost_reports():
    channel = txcov.models.Fading(2, 3).draw(40, seed=0)[0, :, 0]
    lost = np.arange(40) % 2 == 1
    np.save("h.npy", channel)
    np.save("reports.npy", np.where(lost[:, None, None], np.nan, channel))
    study = {"file": "h.npy", "csit": "reports.npy", "policies": ["waterfill"], "grid": {"select": ["tx=:2", "tx=1:"]}}
    rates = [txcov.run(txcov.WaterFilling(1), h, lost=lost).rate.mean() for h in (channel[..., :2], channel[..., 1:])]
    assert column(txcov.sweep(study), "rate") == pytest.approx(rates, rel=1e-6)


def test_every_option_with_a_size_has_words_for_its_axis():
    sized = {name for name, option in OPTIONS.items() if option.sweepable and option.metavar not in ("", "NAME")}
    assert sized - SETTINGS.keys() <= {"axes", "subcarriers", "taps", "matrices", "probabilities", "receiver"}


def test_the_page_fits_a_narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "44")
    policies = {f"<i>policy {number}": "uniform" for number in range(4)}
    found = txcov.sweep(STUDY | {"policies": policies, "grid": {"snr_db": [-2.5, 30], "delay": [1]}})
    lines = str(found).splitlines()
    assert max(map(len, lines)) <= 44
    cells = [line.split() for line in lines if line.split()[:1] == ["30.0"]]
    rate, ceiling = (f"{column(found, name, snr_db=30)[0]:.4f}" for name in ("rate", "ceiling"))
    assert [number for line in cells for number in line[2:]] == [rate] * 4 + [ceiling]
    assert "&lt;i&gt;policy 3" in found._repr_html_()


def test_plots_as_pdf_and_svg():
    for format, start in (("pdf", b"%PDF"), ("svg", b"<?xml")):
        (plot,) = txcov.sweep(STUDY | {"grid": {"snr_db": [0, 5]}}, "out", format=format)["plots"]
        assert plot.endswith(format) and Path(plot).read_bytes().startswith(start)
