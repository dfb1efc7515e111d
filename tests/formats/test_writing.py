"""A write that is interrupted, or finds the disk full, leaves the old file and says so once."""

import errno
import signal
import weakref
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.figure import Figure

import txcov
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
