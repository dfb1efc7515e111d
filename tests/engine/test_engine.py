"""run and Controller at their boundary: axes, bad input, saved states and threads."""

import copy
import dataclasses
import json
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal
from places import DATA
from truth import bits, gaussian

import txcov
from txcov.engine import blas, group
from txcov.engine.delay import DelayLine
from txcov.policies.lookup import Lookup

POLICY = txcov.DriftPlusPenalty(1, 2, v=5)
TABLE = Lookup(1, 1, gaussian(1, 1, 1, 2, 2), np.full((1, 1, 1, 2, 2), 0.5))


@pytest.mark.parametrize(("batch", "rates"), [((9,), (9,)), ((9, 3), (9,)), ((2, 9, 3), (2, 9))])
def test_results_have_the_axes_of_the_input(batch, rates):
    h = gaussian(*batch, 2, 2)
    result = txcov.run(POLICY, h, keep_covariance=True)
    assert result.rate.shape == result.power.shape == result.queue.shape == rates
    assert result.covariance.shape == h.shape
    assert txcov.run(POLICY, txcov.Trace(h), keep_covariance=True).covariance.ndim == 5


def test_a_results_attributes_save_without_a_pickle_and_its_copies_keep_the_precoder(tmp_path):
    result = txcov.run(POLICY, gaussian(9, 2, 2), keep_covariance=True)
    np.savez(tmp_path / "result", **{name: value for name, value in vars(result).items() if value is not None})
    assert dict(np.load(tmp_path / "result.npz")).keys() == {"rate", "power", "covariance", "queue"}
    for twin in (pickle.loads(pickle.dumps(result)), copy.copy(result), dataclasses.replace(result, queue=None)):
        assert_allclose(twin.precoder @ twin.precoder.conj().mT, result.covariance, atol=1e-12)


def test_dtype_and_layout_do_not_matter():
    whole = np.random.default_rng(0).integers(-9, 9, (40, 2, 2))
    expected, stepped = txcov.run(POLICY, whole.astype(complex), keep_covariance=True).covariance, []
    for h in (whole, whole.astype(">c16"), np.asfortranarray(whole + 0j), (whole + 0j).repeat(2, axis=2)[..., ::2]):
        assert_array_equal(txcov.run(POLICY, h, keep_covariance=True).covariance, expected)
        stepped.append(list(map(txcov.Controller(POLICY, 2, 2).step, h)))
    assert_allclose(stepped - expected, 0, atol=1e-12)


def test_a_trace_longer_than_a_chunk_keeps_its_delay():
    h = gaussian(20_000, 2, 2)
    q = txcov.run(txcov.WaterFilling(1, delay=9000), h, keep_covariance=True).covariance
    assert_allclose(q[9000:], txcov.waterfill(h[:-9000], 1), atol=1e-12)


@pytest.mark.parametrize("delay", [0, 1, 7, 100])
def test_the_delay_line_shifts_across_any_cuts(delay):
    line, rows = DelayLine(delay), np.arange(1, 51)
    shifted = np.concatenate([line.shift(part) for part in np.split(rows, [1, 3, 20, 21])])
    assert_array_equal(shifted, np.maximum(rows - delay, 0))


def test_memory_does_not_grow_with_a_delay_longer_than_the_trace():
    h, peaks = gaussian(20, 3, 2, 3), []
    for delay in (1, 20, 10_000):  # the first only compiles
        tracemalloc.start()
        txcov.run(txcov.ProjectedGradient(1, delay=delay), h)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_a_report_that_is_all_nan_is_lost():
    h, policy = gaussian(2, 30, 3, 2, 2), txcov.WaterFilling(1, delay=1)
    marked, masked = np.random.default_rng(0).random((2, 2, 30)) < 0.3
    csit = np.where(marked[..., None, None, None], np.nan, h)
    assert_array_equal(txcov.run(policy, h, csit, lost=masked).rate, txcov.run(policy, h, lost=marked | masked).rate)
    controller = txcov.Controller(policy, 2, 2, 3)
    expected = txcov.run(policy, h, keep_covariance=True, lost=marked).covariance[0]
    assert_allclose([controller.step(report) for report in (None, *csit[0, :-1])], expected, atol=1e-12)


def holed(value):
    h = gaussian(40, 600, 1, 2, 2)
    h[33, 599, 0, 1, 0] = value
    return h


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: txcov.run(POLICY, holed(np.nan)), r"channel holds NaN or infinity in slot 599 \(link 33\)"),
        (
            lambda: txcov.run(txcov.WaterFilling(1, 5), holed(0), holed(np.inf)),
            "CSIT holds NaN or infinity in slot 599",
        ),
        (lambda: txcov.run(POLICY, holed(0), holed(np.nan)), r"CSIT .* slot 599 \(link 33\).* all of it NaN"),
        (lambda: txcov.run(POLICY, np.full((3, 2, 2), np.nan)), "channel holds NaN"),
        (lambda: txcov.run(POLICY, holed(1e200)), "too large.* slot 599"),
        (lambda: txcov.run(POLICY, holed(0), holed(0)[1:]), "csit must have the channel's shape"),
        (lambda: txcov.run(POLICY, holed(0), noise_power=0), "noise_power must be positive"),
        (lambda: txcov.run(POLICY, holed(0), lost=[1, 2]), "True or False"),
        (lambda: txcov.run(txcov.Uniform, holed(0)), "must be a policy"),
        (lambda: txcov.run(holed(0), POLICY), "first argument must be a policy"),
        (lambda: txcov.run(POLICY, "h.csv"), "txcov.load"),
        (lambda: txcov.run(txcov.ProjectedGradient(1, covariance=np.eye(3) / 3), holed(0)), "2 transmit antennas"),
        (lambda: txcov.Controller(POLICY, 2, 2).step(np.ones((2, 3))), r"\(rx, tx\) = \(2, 2\)"),
        (lambda: txcov.Controller(POLICY, 2, 2000), "at most 1,024"),
        pytest.param(
            lambda: txcov.Controller(txcov.ProjectedGradient(1, delay=10_000), 2, 1024, 8192),
            "GB of memory",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses the allocation itself"),
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("links", [1, 3, 40])
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 3), (1, 2, 2)])
def test_noise_losses_and_nan_reach_each_link_as_in_a_plain_run(links, shape, monkeypatch):
    monkeypatch.setattr(group, "CHUNK_BYTES", 2**11)
    channel, csit = gaussian(links, 50, *shape), gaussian(links, 50, *shape, seed=1)
    lost, blank = np.random.default_rng(0).random((2, links, 50)) < 0.3
    marked = csit.copy()
    marked[lost], marked[blank] = np.inf, complex(1, np.nan)
    policy = txcov.WaterFilling(1, delay=1)
    rates = txcov.run(policy, 2 * channel, marked, 4, lost=lost).rate
    for link in range(links):
        controller = txcov.Controller(policy, *shape[1:], shape[0], noise_power=4)
        reports = [None if gone else report for report, gone in zip(csit[link], (lost | blank)[link], strict=True)]
        sent = np.array([controller.step(report) for report in [None, *reports[:-1]]])
        assert_allclose(rates[link], bits(channel[link], sent).mean(-1), atol=1e-12)


ONE_ANTENNA = [POLICY, txcov.DriftPlusPenalty(1, 2, v=5, queue=1e6), txcov.WaterFilling(1)]  # the second stays silent


@pytest.mark.parametrize("policy", ONE_ANTENNA)
@pytest.mark.parametrize("value", [np.nan, complex(0, -np.inf), 1e200])
@pytest.mark.parametrize(("subcarriers", "tx"), [(1, 2), (3, 5), (1, 16)])
def test_one_receive_antenna_is_checked_in_every_slot(policy, value, subcarriers, tx, monkeypatch):
    monkeypatch.setattr(group, "CHUNK_BYTES", 2**11)
    sound = gaussian(100, subcarriers, 1, tx)
    for slot, antenna in [(0, 0), (57, 1), (99, -1)]:
        faulty = sound.copy()
        faulty[slot, -1, 0, antenna] = value
        for channel, csit, name in [(faulty, None, "channel"), (faulty, sound, "channel"), (0 * sound, faulty, "CSIT")]:
            with pytest.raises(ValueError, match=rf"The {name} .* slot {slot} "):
                txcov.run(policy, channel, csit)


def test_controllers_and_runs_in_several_threads_do_not_mix():
    def both(seed):
        h = gaussian(500, 2, 2, seed=seed)
        return list(map(txcov.Controller(POLICY, 2, 2).step, h)), txcov.run(POLICY, h, keep_covariance=True).covariance

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(both, range(8))), list(map(both, range(8))))


def test_blas_gets_its_threads_back():
    with blas.single_threaded():
        assert {found["num_threads"] for found in threadpoolctl.threadpool_info() if "scipy" in found["filepath"]} <= {
            1
        }
    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda h: txcov.run(txcov.Uniform(1), h), gaussian(4, 20, 2, 32)))
    assert threadpoolctl.threadpool_info() == before


def test_a_copy_of_a_controller_has_its_own_state():
    h, controller = gaussian(20, 2, 2), txcov.Controller(POLICY, 2, 2)
    list(map(controller.step, h))
    twin = copy.deepcopy(controller)
    assert_array_equal(list(map(controller.step, h)), list(map(twin.step, h)))


@pytest.mark.parametrize("path", sorted((DATA / "controllers_v1").glob("*.npz")), ids=lambda path: path.stem)
def test_version_1_states_go_on_where_they_stopped(path):
    """Each was saved after 40 slots. controllers_v1.json has the next report, and what each then sent.

    Auto with late reports is another algorithm than it was, so it only comes near.
    """
    record = json.loads((DATA / "controllers_v1.json").read_text())
    controller = txcov.Controller.load(path)
    assert controller.slot == 40
    sent = controller.step(np.array(record["report"]).view(complex))
    assert_allclose(
        sent, np.array(record["sent"][path.stem]).view(complex), atol=0.05 if path.stem == "auto_late" else 1e-7
    )


@pytest.mark.parametrize("name", ["dpp", "follow"])
def test_version_2_states_go_on_where_they_stopped(name):
    """Each was saved after 40 slots. controllers_v2.json has the next report, and each one's precoder."""
    record = json.loads((DATA / "controllers_v2.json").read_text())
    controller = txcov.Controller.load(DATA / "controllers_v2" / f"{name}.npz")
    assert "receiver='lmmse'" in repr(controller)
    sent = controller.precode(np.array(record["report"]).view(complex))
    assert_allclose(sent, np.array(record["sent"][name]).view(complex), atol=1e-7)


@pytest.mark.parametrize(
    ("policy", "name", "change"),
    [
        (POLICY, "state.queue", lambda x: x - 99),
        (POLICY, "state.queue", lambda x: x + np.inf),
        (POLICY, "state.newest.floors", np.negative),
        (POLICY, "state.newest.directions", lambda x: 2 * x),
        (POLICY, "state.newest.heard", np.logical_not),
        (txcov.WaterFilling(1), "state.floors", np.zeros_like),
        (txcov.WaterFilling(1), "state.directions", lambda x: x + np.inf),
        (txcov.Follow(1), "state.directions", lambda x: x / 2),
        (txcov.ProjectedGradient(1), "state.sent", np.negative),
        (txcov.ProjectedGradient(1), "state.sent", lambda x: 2 * x),
        (txcov.ProjectedGradient(1), "state.sent", lambda x: x + np.triu(np.ones((2, 2)), 1)),
        (txcov.MatrixExponential(1), "state.sent", lambda x: x + np.inf),
        (txcov.MatrixExponential(1), "state.score", lambda x: 1j * x),
        (txcov.MatrixExponential(1), "state.score", lambda x: 1e200 * x),
        (TABLE, "state.current", lambda x: 9 * x),
        (TABLE, "state.channels", np.negative),
        (TABLE, "settings.covariances", lambda x: 9 * x),
    ],
)
def test_an_impossible_state_is_refused(policy, name, change, tmp_path):
    path, controller = tmp_path / "state.npz", txcov.Controller(policy, 2, 2)
    controller.step(gaussian(2, 2))
    controller.save(path)
    assert txcov.Controller.load(path).slot == 1
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {name: change(arrays[name])})
    with pytest.raises(ValueError, match=r"Cannot load a controller from .*state\.npz"):
        txcov.Controller.load(path)


def test_a_damaged_or_foreign_state_is_refused_by_name(tmp_path):
    path = tmp_path / "state.npz"
    txcov.Controller(POLICY, 2, 2).save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    newer = str(arrays["header"]).replace('"version": 3', '"version": 4')
    for write, cause in [
        (lambda: path.write_bytes(whole[:-30]), "cut off"),
        (lambda: path.write_bytes(whole[:300] + b"x" * 9 + whole[309:]), "damaged"),
        (lambda: np.savez(path, h=np.eye(2)), "not written by"),
        (lambda: np.savez(path, **arrays | {"header": newer}), "newer txcov"),
        (lambda: np.savez(path, **arrays | {"state.queue": np.zeros(2)}), "state.queue"),
    ]:
        write()
        with pytest.raises(ValueError, match=f"state.npz.*{cause}"):
            txcov.Controller.load(path)


def test_saving_keeps_permissions_and_refuses_what_could_not_be_loaded(tmp_path):
    path = tmp_path / "state"
    path.touch(0o600)
    mode = path.stat().st_mode
    txcov.Controller(POLICY, 2, 2).save(path)
    assert path.stat().st_mode == mode
    with pytest.raises(ValueError, match="not a regular file"):
        txcov.Controller(POLICY, 2, 2).save(tmp_path)
    with pytest.raises(ValueError, match="Mine is not one of"):
        txcov.Controller(type("Mine", (txcov.DriftPlusPenalty,), {})(1, 2), 2, 2).save(path)


def test_a_failed_save_leaves_the_old_state(tmp_path, monkeypatch):
    controller = txcov.Controller(POLICY, 2, 2)
    controller.save(tmp_path / "state")
    controller.step(None)
    monkeypatch.setattr(np, "savez", lambda file, **_: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        controller.save(tmp_path / "state")
    assert [txcov.Controller.load(path).slot for path in tmp_path.iterdir()] == [0]


def test_reports_that_cannot_be_of_the_channel_are_warned_of():
    h = gaussian(200, 2, 3)
    with pytest.warns(UserWarning, match="same units"):
        txcov.run(txcov.WaterFilling(1), 1e-6 * h, csit=h)
