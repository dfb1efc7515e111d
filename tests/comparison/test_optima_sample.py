"""best_fixed in a comparison on a large array, where it is searched for on a few subcarriers."""

import numpy as np
import pytest

import txcov
from txcov.comparison.scoring import optima

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of loose bounds and empty tones
H = np.asarray(txcov.models.CDL("C", panel=(4, 1), rx=2, subcarriers=16).draw(300, seed=0))


def found_and_exact(h, receiver, monkeypatch):
    monkeypatch.setattr(optima, "_SEARCH_WORK", 1)
    found = txcov.compare(h, ["uniform"], delay=1, noise_power=1, receiver=receiver).to_dict()["optimum"]
    return found, txcov.best_fixed(h, 1, radio=txcov.Radio(receiver=receiver))


def test_a_few_subcarriers_stand_for_the_band(monkeypatch):
    found, exact = found_and_exact(H, "lmmse", monkeypatch)
    assert found["sampled"]
    assert [found["rate"], found["upper_bound"]] == pytest.approx([exact.rate[0], exact.upper_bound[0]], rel=0.02)


@pytest.mark.parametrize(("live", "receiver"), [(16, "optimal"), (1, "lmmse")])
def test_all_are_used_if_the_optimum_is_exact_or_the_few_are_not_typical(live, receiver, monkeypatch):
    found, exact = found_and_exact(H * (np.arange(16) < live)[:, None, None], receiver, monkeypatch)
    assert not found["sampled"]
    assert found["rate"] == pytest.approx(exact.rate[0], rel=1e-9)
