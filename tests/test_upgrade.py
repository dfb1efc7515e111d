"""What a program that was written for an earlier release may rely on, beyond the stored formats."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from places import DATA

import txcov
from txcov import csit, models

PICKLE = DATA / "objects_v1.pickle"
MODEL = models.Fading(memory=0.5)
H = MODEL.draw(4, seed=0)


def test_objects_that_were_pickled_still_work():
    old = pickle.loads(PICKLE.read_bytes())
    assert (old["model"], old["error"]) == (MODEL, csit.parse("noise:10,lost:0.2"))
    assert_array_equal(old["pair"].matrices, models.PaperPair().matrices)
    assert_allclose(old["reports"].csit, old["error"].apply(H, seed=1).csit)
    assert old["norms"] == pytest.approx(csit.norms(H))
    assert_allclose(old["result"].rate, txcov.run(old["policy"], old["trace"]).rate)
    assert txcov.compare(old["trace"], "uniform", select="slot=:2").to_dict()["channel"]["slots"] == 2
    assert_allclose(old["controller"].step(H[0, 0, 0]), txcov.waterfill(H[0, 0, 0], 1))
    for best in (old["adaptive"], old["fixed"]):
        assert_allclose(txcov.rate(H, best.covariance).mean(), best.rate)
        assert_allclose(best.precoder @ best.precoder.conj().mT, best.covariance, atol=1e-12)


def test_comparisons_and_studies_that_were_pickled_still_show_their_results():
    old = pickle.loads((DATA / "comparisons_v2.pickle").read_bytes())
    for found, rows in zip((old["model"], old["trace"]), old["rows"], strict=True):
        assert all(then.items() <= now.items() for then, now in zip(rows, found.rows, strict=True))
        assert f"{rows[0]['rate']:.4f}" in str(pickle.loads(pickle.dumps(found)))
        assert found.plot().axes and found.plot("cdf").axes
    assert f"{old['study']['rows'][0]['rate']:.4f}" in str(old["study"])
    assert old["study"].plot().axes


def test_a_pickle_opens_before_txcov_is_imported():
    code = "import pickle, sys; print(pickle.loads(b'ctxcov.channels.errors\\nNoise\\n.')(3))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "Noise(snr_db=3)\n"


def test_a_result_has_only_arrays_for_fields_and_its_copies_keep_the_precoder():
    result = txcov.run(txcov.WaterFilling(1), H, keep_covariance=True)
    assert list(dataclasses.asdict(result)) == ["rate", "power", "covariance", "queue", "weights"]
    for copied in (dataclasses.replace(result), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copied.precoder, result.precoder)


def test_an_error_with_a_stream_of_its_own_works_alone_and_in_a_chain():
    class Halved(csit.Impairment):
        def stream(self, *, mean_gain, seed=None):
            return lambda piece: csit.Reports(piece / 2)

    assert_array_equal(Halved().apply(H).csit, H / 2)
    reports, lost = csit.Chain(Halved(), csit.Periodic(2)).apply(H)
    assert_array_equal(reports, H / 2)
    assert_array_equal(np.flatnonzero(lost), [1, 3])
