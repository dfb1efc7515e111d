"""A user's functions and files in a comparison, and the fingerprints that tell them apart."""

import pickle
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest

import txcov
from txcov.comparison.policies import policy_specs
from txcov.studies.sweeps.fingerprint import fingerprint, policy_fingerprint

H = txcov.models.Fading(memory=0.9).draw(60, seed=1)
FILE = """
from dataclasses import dataclass
import numpy as np
from {helper} import share

@dataclass
class Level:
    power: float

    def __call__(self, report):
        return np.eye(2) * self.power / 2 * ("a" in {{"a", "b", "c"}})

def start(setup):
    return Level(setup.avg_power * share() * {factor})
"""


def stale(setup, share=1.0):
    def step(report):
        power = share * setup.avg_power
        return np.eye(setup.tx) * power / setup.tx if report is None else txcov.waterfill(report, power)

    return step


@pytest.fixture
def write_policy(tmp_path, monkeypatch):
    """Writes mine.py and a module that it imports, and gives its spec."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(factor=1.0, share=1.0):
        (tmp_path / "my_helper.py").write_text(f"def share():\n    return {share}\n")
        (tmp_path / "mine.py").write_text(FILE.format(helper="my_helper", factor=factor))
        return policy_specs("mine.py:start", tmp_path)["mine.py:start"]

    yield write
    sys.modules.pop("my_helper", None)


def test_a_function_gets_the_comparisons_settings():
    setups = []

    def spy(setup):
        setups.append((setup, threading.current_thread()))
        return stale(setup)

    options = {"avg_power": 2, "peak_power": 3, "delay": 2, "snr_db": 5, "csit_error": "noise:9,lost:0"}
    mine, ours = txcov.compare(H, [spy, "waterfill"], max_streams=1, **options).rows
    assert (mine["policy"], mine["rate"]) == ("spy", pytest.approx(ours["rate"]))
    ((setup, thread),) = setups
    assert (setup.avg_power, setup.peak_power, setup.delay, setup.radio) == (2, 3, 2, txcov.Radio(max_streams=1))
    assert thread is threading.current_thread()


def test_an_error_names_the_policy():
    with pytest.raises(ValueError, match=r"(?s)slot 0.*The policy is greedy"):
        txcov.compare(H, {"fine": stale, "greedy": partial(stale, share=2)})


def test_an_edited_file_is_read_again(write_policy, tmp_path):
    for factor in (1.0, 0.5):
        write_policy(factor)
        assert txcov.compare(H, f"{tmp_path}/mine.py:start").rows[0]["power"] == pytest.approx(factor)
    with pytest.raises(ValueError, match=r"no function 'begin'. It defines Level, start"):
        txcov.compare(H, f"{tmp_path}/mine.py:begin")


def test_a_files_fingerprint_holds_in_another_process_until_its_imports_change(write_policy):
    def elsewhere(spec):
        script = "import pickle, sys, txcov.studies.sweeps.fingerprint as f;"
        script += "print(f.policy_fingerprint(pickle.load(sys.stdin.buffer)))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], input=pickle.dumps(spec)).decode().strip()

    first = policy_fingerprint(write_policy())
    assert policy_fingerprint(write_policy(factor=0.5)) != first
    assert elsewhere(write_policy()) == first
    assert elsewhere(write_policy(share=0.5)) != first


def test_a_fingerprint_covers_what_a_function_imports_as_it_runs(write_policy):
    start, found = defined("def start(setup):\n    import numpy, my_helper\n    return my_helper.share"), []
    for share in (1, 1, 0.5):
        sys.modules.pop("my_helper", None)
        write_policy(share=share).start()  # puts its folder on the path
        found.append(fingerprint(start))
    assert found[0] == found[1] != found[2]


def defined(source):
    exec(source, names := {"np": np, "__name__": "__main__"})
    return names["start"]


@pytest.mark.parametrize(
    "source",
    [
        "def start(setup): return lambda report: {}",
        "def start(setup, gain={}): return gain",
        "def start(setup, *, gain={}): return gain",
        "TAPS = np.ones(3) * {}\ndef start(setup): return lambda report: TAPS",
        "def helper(n): return helper(n - 1) if n else {}\ndef start(setup): return helper(3)",
        "start = (lambda gain: lambda setup: gain)({})",
        "from functools import partial\nstart = partial(lambda gain, setup: gain, {})",
        "class A:\n  @property\n  def gain(self): return {}\nclass start(A): pass",
        "class A:\n  def __init__(self, gain): self.gain = gain\nstart = A({})",
        "from functools import cache\n@cache\ndef gain(): return {}\ndef start(setup): return gain()",
    ],
)
def test_a_fingerprint_follows_all_that_a_function_computes_from(source):
    one, again, two = (fingerprint(defined(source.format(value))) for value in (1, 1, 2))
    assert one == again != two


def test_objects_count_by_their_values():
    make = [txcov.Uniform, lambda n: txcov.models.Fading(tx=n), lambda n: txcov.Custom(partial(stale, share=n), 1)]
    assert len({fingerprint(each(n)) for each in make for n in (1, 2, 1)}) == 6


def test_what_cannot_be_described_matches_nothing():
    start = partial(stale, threading.Lock())
    assert fingerprint(start) != fingerprint(start)


@pytest.mark.parametrize("name", ["a, b.py", "auto,1/p,q.py"])
def test_a_comma_in_a_files_path_does_not_split_it(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("def start(setup): ...")
    labels = ["uniform", f"{name}:start", f"{tmp_path / name}:start", "dpp"]
    assert list(policy_specs(labels)) == list(policy_specs(", ".join(labels))) == labels
    with pytest.raises(ValueError, match=r"no file .*x, y\.py for"):
        policy_specs("some/x, y.py:start,dpp")
