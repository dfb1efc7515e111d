"""A write that is interrupted, or finds the disk full, leaves the old file and says so once."""

import errno
import os
import signal
import weakref
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import txcov
from txcov import _atomic
from txcov.channels.axes import WHOLE
from txcov.channels.stored import Stored
from txcov.formats import output
from txcov.formats.hdf5 import writer
from txcov.report.plots.canvas import PLOT_SUFFIXES, save_figure

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

H = np.random.default_rng(0).normal(size=(2, 500, 1, 2, 2)) + 0j


@contextmanager
def disk_with_room_for(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def write_trace(path):
    output.write_trace(path, txcov.Trace(H))


def write_results(path):
    output.write_arrays(path, {"dpp/rate": H, "title": "roof"})


def write_plot(path):
    figure = Figure()
    figure.subplots().plot(H.real[0, :50, 0, 0])
    save_figure(figure, path)


@pytest.mark.parametrize(
    ("write", "suffix"),
    [
        *((write_trace, suffix) for suffix in output.TRACE_SUFFIXES),
        *((write_results, suffix) for suffix in output.ARRAY_SUFFIXES),
        *((write_plot, suffix) for suffix in PLOT_SUFFIXES),
    ],
)
def test_a_full_disk_is_one_error_that_names_the_file(write, suffix, tmp_path):
    write(path := tmp_path / f"out{suffix}")
    old = path.read_bytes()
    for room in (0, len(old) // 2, len(old) - 20):
        with pytest.raises(OSError, match="the old file is unchanged") as caught, disk_with_room_for(room):
            write(path)
        assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [old]


def test_ctrl_c_stops_writing_hdf5_even_where_python_would_ignore_it(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "pieces", lambda shape: ((slice(link, link + 1), slice(0, 500)) for link in (0, 1)))
    boxes = []

    def fetch(box):
        boxes.append(box)
        weakref.finalize(set(), signal.raise_signal, signal.SIGINT)  # as when h5py frees an object
        return H[box]

    (tmp_path / "out.h5").write_text("old")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            output.write_trace(tmp_path / "out.h5", txcov.Trace(Stored(H.shape, H.dtype, fetch), WHOLE))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(boxes) == 1
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A file that another program has open. Elsewhere than on Windows, renaming is made to fail as it does there."""
    path, replace = tmp_path.resolve() / "out.npz", Path.replace

    def replace_unless_held(source, target):
        if path in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(_atomic, "_PAUSES_S", (0,))
    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", replace_unless_held)
    path.write_text("old")
    with path.open():
        yield path


def test_a_held_output_is_refused_before_the_work(held):
    with pytest.raises(ValueError, match=r"out\.npz: another program has it open"):
        output.check_output(held, [".npz"])
    held.with_name("free.npz").write_text("old")
    output.check_output(held.with_name("free.npz"), [".npz"])
    assert {path.read_text() for path in held.parent.iterdir()} == {"old"}


def test_an_output_that_is_opened_during_the_work_is_kept_under_another_name(held):
    held.with_name("out-1.npz").write_text("taken")
    with pytest.raises(_atomic.NotReplacedError, match=r"The new file is out-2\.npz") as caught:
        write_trace(held)
    assert caught.value.filename == str(held)
    assert np.array_equal(txcov.load(held.with_name("out-2.npz")).channel, H)
    with pytest.raises(PermissionError, match=r"out\.npz"), _atomic.replacing(held, rescue=False):
        pass
    assert sorted(path.name for path in held.parent.iterdir()) == ["out-1.npz", "out-2.npz", "out.npz"]
    assert (held.read_text(), held.with_name("out-1.npz").read_text()) == ("old", "taken")


def test_a_folder_without_permission_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"out\.npz: Permission denied"):
        patch.setattr(Path, "touch", refuse)
        output.check_output(tmp_path / "out.npz", [".npz"])
    assert len(tries) == 1
