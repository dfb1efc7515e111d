"""Sweeps on a real Dask cluster of worker processes, on loopback."""

import importlib
import logging
import os
import signal
import socket
import sys
import time
import types
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import txcov
from txcov.studies.sweeps import cluster as clustering
from txcov.studies.sweeps.sweep import Sweep

STUDY = {
    "model": "jakes",
    "tx_correlation": 0.5,
    "csit_error": "noise:10",
    "delay": 1,
    "slots": 8000,
    "repeats": 4,
    "policies": ["waterfill", "uniform"],
    "grid": {"snr_db": range(16)},
}


SMALL = STUDY | {"slots": 50}


def local_cluster(n_workers, **options):
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as cluster:
        yield cluster


def test_arrays_and_traces_in_files_travel_with_their_cells(cluster, tmp_path):
    np.save(tmp_path / "h.npy", h := txcov.models.Fading().draw(20, links=3, seed=0))
    study = {"policies": ["waterfill"], "grid": {"file": [h, txcov.load(tmp_path / "h.npy")]}}
    assert txcov.sweep(study, scheduler=cluster.scheduler_address)["rows"] == txcov.sweep(study)["rows"]


def test_a_killed_worker_costs_only_its_cells_in_flight(cluster, tmp_path):
    txcov.sweep(STUDY, tmp_path / "local")
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        pids = client.run(os.getpid)
    lost = []

    def kill_a_busy_worker(done):
        busy = [worker for worker in list(cluster.scheduler.workers.values()) if worker.processing]
        if done >= 0.25 and busy and not lost:
            lost.append(busy[0].address)
            os.kill(pids[lost[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

    before = cluster.scheduler.n_tasks
    job = Sweep(STUDY, tmp_path / "dask", cluster.scheduler_address, None)
    job.compute(kill_a_busy_worker)
    job.write(found := job.result())
    assert lost and lost[0] not in cluster.scheduler.workers
    assert (found["computed"], found["failed"]) == (16, [])
    assert 16 <= cluster.scheduler.n_tasks - before < 20
    assert (tmp_path / "dask/results.csv").read_bytes() == (tmp_path / "local/results.csv").read_bytes()


def test_failure_resumption_and_staleness(cluster, tmp_path):
    channel = txcov.models.Fading().draw(50, seed=0)
    files = [tmp_path / f"{name}.npy" for name in "abc"]
    for file, gain in zip(files, (1, 0, 2), strict=True):
        np.save(file, gain * channel)
    study = {"snr_db": 0, "policies": ["uniform"], "grid": {"file": files}}

    def counts():
        before = cluster.scheduler.n_tasks
        found = txcov.sweep(study, tmp_path / "out", scheduler=cluster.scheduler_address)
        failed = [(Path(cell["settings"]["file"]).name, cell["error"][:19]) for cell in found["failed"]]
        return cluster.scheduler.n_tasks - before, found["reused"], failed

    assert counts() == (3, 0, [("b.npy", "The channel is zero")])
    np.save(files[1], 3 * channel)
    assert counts() == (1, 2, [])
    np.save(files[0], 4 * channel)
    assert counts() == (1, 2, [])


def test_the_users_code_travels_to_the_workers(cluster, tmp_path, monkeypatch):
    """Also a module that the policy's file imports, after an edit, and a file whose functions cannot be pickled."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    start = "def start(setup):\n    return lambda report: {} and numpy.eye(2) * {} / 2\n"
    (tmp_path / "a.py").write_text("import numpy, tuning\n" + start.format("True", "tuning.SHARE"))
    (tmp_path / "b.py").write_text("import numpy, threading\nLOCK = threading.Lock()\n" + start.format("LOCK", 0.25))
    policies = {
        "imports": f"{tmp_path}/a.py:start",
        "locks": f"{tmp_path}/b.py:start",
        "local": lambda setup: lambda report: np.eye(2) / 20,
    }
    study = {"model": txcov.models.Fading(memory=0.5), "slots": 50, "repeats": 2, "policies": policies}
    for share in (1, 0.5):
        (tmp_path / "tuning.py").write_text(f"SHARE = {share}")
        if "tuning" in sys.modules:
            importlib.reload(sys.modules["tuning"])
        found = txcov.sweep(study, tmp_path / "out", scheduler=cluster.scheduler_address)
        assert [row["power"] for row in found["rows"]] == [share, 0.25, 0.1]
        assert found["rows"] == txcov.sweep(study)["rows"]


def test_a_users_traceback_comes_back_from_a_worker(cluster):
    def start(setup):
        raise SystemExit("no licence")

    with pytest.warns(UserWarning, match=r"(?s)1 cell failed.*in start.*SystemExit: no licence"):
        txcov.sweep(SMALL | {"policies": [start], "grid": {}}, scheduler=cluster.scheduler_address)


@contextmanager
def another_txcov(cluster, version):
    """One worker has this version, or none, until the block ends."""

    def swap():
        sys.real_txcov = importlib.import_module("txcov")
        sys.modules["txcov"] = version and types.SimpleNamespace(__version__=version)

    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        worker = min(client.nthreads())
        client.run(swap, workers=[worker])
        try:
            yield worker
        finally:
            client.run(lambda: sys.modules.update(txcov=sys.real_txcov), workers=[worker])


@pytest.mark.parametrize(("version", "words"), [("0.0.1", "txcov 0.0.1"), (None, "no txcov")])
def test_a_worker_with_another_txcov_is_named_before_any_work(cluster, tmp_path, version, words):
    before = cluster.scheduler.n_tasks
    with another_txcov(cluster, version) as worker, pytest.raises(ValueError, match=f"worker at {worker} has {words}"):
        txcov.sweep(SMALL, tmp_path, scheduler=cluster.scheduler_address)
    assert cluster.scheduler.n_tasks == before


def test_a_worker_without_txcov_that_joins_later_is_named_and_lives(tmp_path):
    (hide := tmp_path / "hide.py").write_text("import sys\nsys.modules['txcov'] = None")
    with local_cluster(0, preload=[str(hide)]) as cluster:
        job = Sweep(SMALL, tmp_path / "out", cluster.scheduler_address, None)
        with pytest.raises(ValueError, match="has no txcov"):
            job.compute(say=lambda text: cluster.scale(1))
        assert len(cluster.scheduler.workers) == 1


def test_a_scheduler_with_another_txcov(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(clustering, "txcov", types.SimpleNamespace(__version__="99"))  # ours, not the scheduler's
    with pytest.raises(ValueError, match=f"This is txcov 99, but the scheduler at .* has txcov {txcov.__version__}"):
        txcov.sweep(SMALL, tmp_path, scheduler=cluster.scheduler_address)


def test_a_large_grid_goes_in_batches(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(clustering, "_BATCH", 2)
    before, submitted = cluster.scheduler.n_tasks, []
    job = Sweep(SMALL, tmp_path, cluster.scheduler_address, None)
    job.compute(lambda done: submitted.append(cluster.scheduler.n_tasks - before))
    assert len(submitted) == submitted[-1] == 16
    assert all(count <= ended + 4 for ended, count in enumerate(submitted))


def test_a_cluster_says_whenever_it_has_no_worker_and_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(clustering, "_BATCH", 1)
    monkeypatch.setattr(clustering, "_LOOK_EVERY_S", 0)
    with local_cluster(0, processes=False, protocol="tcp") as cluster:
        said = []

        def scale(count):
            cluster.scale(count)
            while len(cluster.scheduler.workers) != count:
                time.sleep(0.01)

        def lose_the_worker(done):
            if done == 0.25:
                scale(0)

        job = Sweep(SMALL, tmp_path, cluster.scheduler_address, None)
        job.compute(lose_the_worker, say=lambda text: (said.append(text), scale(1)))
        waiting = f"Waiting for workers. Start one with: dask worker {cluster.scheduler_address}"
        assert said == [waiting, f"No worker is left, with 12 cells to go. {waiting}"]
    assert job.result()["computed"] == 16


def test_a_lost_scheduler_ends_the_wait(tmp_path):
    with local_cluster(0, processes=False, protocol="tcp") as cluster:
        job = Sweep(SMALL, tmp_path, cluster.scheduler_address, None)
        with pytest.raises(ConnectionError, match="went away"):
            job.compute(say=lambda text: cluster.close())


def test_an_unreachable_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(clustering, "_CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"No Dask scheduler answered at {address}"):
            txcov.sweep(STUDY, tmp_path, scheduler=address)
        with pytest.raises(ValueError, match="is not a scheduler's address"):
            txcov.sweep(STUDY, tmp_path, scheduler=address.replace("tcp", "tpc"))


def test_a_missing_extra(cluster, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="pip install distributed"):
        txcov.sweep(STUDY, tmp_path, scheduler=cluster.scheduler_address)
