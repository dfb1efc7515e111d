"""The memory guard: the limits that it reads, and its sums beside what is really taken."""

import os
import tracemalloc

import numpy as np
import pytest
import scipy.io

import txcov
from txcov import _memory

pytestmark = pytest.mark.skipif(not hasattr(os, "sysconf"), reason="Windows refuses the allocation itself")


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Writes the files that the guard reads in place of Linux's."""
    monkeypatch.setattr(_memory, "_ROOT", tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/", {"memory.max": 10**8}),
        ("0::/slurm/job/step", {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": 10**8}),
        ("5:cpu:/other\n4:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": 10**8}),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": 10**8, "memory/memory.limit_in_bytes": 2**63 - 4096}),
    ],
)
def test_a_containers_limit_counts(system, groups, limits):
    system({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()})
    _memory.require_memory("This", 9 * 10**7)
    with pytest.raises(ValueError, match=r"This needs 0\.11 GB of memory, and this container or job has 0\.1 GB"):
        _memory.require_memory("This", 11 * 10**7)


def test_with_no_limit_it_is_the_machines_memory(system):
    system({"proc/self/cgroup": "0::/\nnonsense", "sys/fs/cgroup/memory.max": "max"})
    _memory.require_memory("This", 10**8)
    with pytest.raises(ValueError, match="this machine has"):
        _memory.require_memory("This", 10**15)


def test_what_the_process_holds_counts_but_not_its_mapped_files(system):
    pages = 6 * 10**7 // os.sysconf("SC_PAGE_SIZE")
    system(
        {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": 10**8, "proc/self/statm": f"0 {3 * pages} {2 * pages}"}
    )
    _memory.require_memory("This", 3 * 10**7)
    with pytest.raises(ValueError, match=r"0\.04 GB is left"):
        _memory.require_memory("This", 5 * 10**7)


def channel():
    return np.broadcast_to(np.eye(2, dtype=complex), (1500, 500, 2, 2))


def late_gradient(_):
    return lambda: txcov.run(txcov.ProjectedGradient(1, delay=1400), channel(), threads=1)


def late_water_filling(_):
    return lambda: txcov.run(txcov.WaterFilling(1, delay=1400), channel(), threads=1)


def precoders(_):
    result = txcov.run(txcov.ProjectedGradient(1), channel()[:500], keep_covariance=True)
    return result._precoder


def matlab_file(folder):
    scipy.io.savemat(folder / "h.mat", {"h": channel()[:600]})
    return lambda: txcov.load(folder / "h.mat")


@pytest.mark.parametrize("prepare", [late_gradient, late_water_filling, precoders, matlab_file])
def test_the_guard_asks_for_about_what_is_taken(prepare, tmp_path, monkeypatch):
    work = prepare(tmp_path)
    work()  # compiles
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(_memory, "spare_bytes", lambda: 1.25 * peak)
    work()
    monkeypatch.setattr(_memory, "spare_bytes", lambda: 0.8 * peak)
    with pytest.raises(ValueError, match="GB of memory"):
        work()


def test_a_comparison_adds_up_its_policies(monkeypatch):
    monkeypatch.setattr(_memory, "spare_bytes", lambda: 1.5e8)  # each takes 0.1 GB
    with pytest.raises(ValueError, match=r"Running gradient, mxl .* needs 0\.2 GB .* Compare fewer"):
        txcov.compare(channel(), ["gradient", "mxl"], delay=1400)
