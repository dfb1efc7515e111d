import gzip
import io
import itertools
import os
import pickle
import re
import struct
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from octave_files import save_octave
from places import DATA

import txcov
from txcov.channels.axes import ORDER
from txcov.channels.trace import pieces, read
from txcov.formats import npy
from txcov.formats.common import arrays
from txcov.formats.hdf5 import probe, reader
from txcov.formats.load import open_trace
from txcov.formats.request import Request

H = np.random.default_rng(0).normal(size=(6, 5, 2, 3, 2)) @ [1, 1j]
NARROW = H[:, 0]

SAVE_MAT = {
    "v5": scipy.io.savemat,
    "v5 compressed": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "octave": save_octave,
    "v7.3": lambda path, variables: hdf5storage.savemat(str(path), variables, store_python_metadata=False),
}


def cells(items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


@pytest.fixture
def unprobed(monkeypatch):
    """Sound files need no trial in a child process, which takes longer than the test."""
    monkeypatch.setattr(probe, "check", lambda *_: None)


@pytest.fixture(params=SAVE_MAT)
def mat(request, tmp_path, unprobed):
    def mat(variables, **options):
        (tmp_path / "h.mat").unlink(missing_ok=True)
        SAVE_MAT[request.param](tmp_path / "h.mat", variables)
        return txcov.load(tmp_path / "h.mat", **options)

    return mat


@pytest.mark.parametrize("dtype", ["<c16", ">c8", "<f2", ">i2", "u1", np.clongdouble])
@pytest.mark.parametrize("order", "CF")
def test_numpy_types_and_orders(dtype, order, tmp_path):
    array = np.asarray(H if np.dtype(dtype).kind == "c" else np.ceil(3 * abs(H)), dtype, order=order)
    np.save(tmp_path / "h.npy", array)
    np.savez_compressed(tmp_path / "h.npz", H=array, carrier_hz=3.5e9, site="roof")
    for name in ("h.npy", "h.npz"):
        trace = txcov.load(tmp_path / name)
        assert_array_equal(trace.channel[0], array)
        assert "slot,subcarrier,rx,tx" in trace.notes[0]
        assert any("values are real" in note for note in trace.notes) == (array.dtype.kind != "c")
    assert "'carrier_hz' (a scalar), 'site' (text)" in trace.notes[-1]


def test_matlab_arrays(mat):
    others = {"snr": 10.0, "time": np.arange(6.0), "site": "roof", "mask": np.eye(3, dtype=bool), "none": np.zeros(0)}
    assert_array_equal(mat({"H": H.transpose(2, 3, 1, 0), **others}, axes="quadriga").channel[0], H)
    assert_array_equal(mat({"H": H.astype("c8")}).channel[0], H.astype("c8"))
    assert_array_equal(mat({"Hr": H.real, "Hi": H.imag}, variable="Hr, Hi").channel[0], H)
    assert_array_equal(mat({"run": {"fc": 1.0, "up": H, "down": 2 * H}}, variable="run.down").channel[0], 2 * H)


def test_matlab_drops_trailing_axes(mat):
    trace = mat({"H": NARROW[:, :, 0]}, axes="slot,rx,tx")
    assert_array_equal(trace.channel[0, :, 0], NARROW[:, :, :1])
    assert trace.notes[0] == "Read 6×2 as slot,rx, and assumed that tx had length 1."


@pytest.mark.parametrize("axes", [None, "rx,tx", "slot,rx,tx", "rx,tx,slot"])
def test_matlab_cells_are_slots(axes, mat):
    assert_array_equal(mat({"H": cells(NARROW)}, axes=axes).channel[0, :, 0], NARROW)


def test_matlab_cells_of_structs(mat):
    packets = cells([{"rssi": 30.0, "csi": h.T} for h in H])
    assert_array_equal(mat({"log": packets}, axes="tx,rx,subcarrier").channel[0], H)
    users = cells([{"user": cells([{"channel": h.transpose(1, 2, 0)} for h in H])}])
    assert_array_equal(mat({"dataset": users}, axes="deepmimo").channel[:, 0], H)


def test_cells_of_mixed_packets_keep_the_commonest_shape(mat):
    packets = [H[0, :, :1], H[1], np.zeros((0, 0)), H[2], H[3, :, :1], *[np.zeros((1, 1))] * 3]
    for variables in ({"log": cells(packets)}, {"log": cells([*({"csi": h} for h in packets), np.zeros((0, 0))])}):
        trace = mat(variables)
        assert_array_equal(trace.channel[0], H[1:3])
        assert trace.notes[0].startswith("Kept 2 cells of the commonest shape (5×2×3), and skipped")
    assert_array_equal(mat({"log": cells(packets), "H": H}).channel[0], H)


def test_cells_keep_their_order_past_ten(mat):
    many = np.arange(12 * 4.0).reshape(12, 2, 2)
    assert_array_equal(mat({"H": cells(many)}).channel[0, :, 0], many)


def test_one_cell_can_be_picked(mat):
    assert_array_equal(mat({"H": cells([NARROW, H])}, variable="H{2}").channel[0], H)
    assert_array_equal(mat({"H": cells([H])}, variable="H{1}").channel[0], H)
    assert_array_equal(mat({"H": cells([H.imag, H.real])}, variable="H{2},H{1}").channel[0], H)
    assert_array_equal(mat({"H": cells([cells(2 * H), cells(H)])}, variable="H{2}").channel[0], H)


def test_deepmimo_stations_and_users_merge_into_links(mat):
    stations = H.reshape(2, 3, 5, 2, 3).transpose(0, 1, 3, 4, 2)
    dataset = {"set": cells([{"user": cells([{"channel": h, "loc": np.ones(3)} for h in s])} for s in stations])}
    assert_array_equal(mat(dataset, axes="deepmimo").channel[:, 0], H)
    assert_array_equal(mat(dataset, axes="deepmimo", variable="set{2}.user.channel").channel[:, 0], H[3:])
    assert_array_equal(mat(dataset, axes="deepmimo", variable="set.user{1}").channel[:, 0], H[::3])
    with pytest.raises(ValueError, match="--axes deepmimo"):
        mat(dataset)


def test_cells_of_one_stream_packets_are_doubted(mat):
    with pytest.warns(UserWarning, match="--axes tx,rx,subcarrier"):
        mat({"csi": cells([np.ones((1, 3, 30))] * 31)})


@pytest.mark.parametrize(
    ("stored", "shape", "other"),
    [
        ((3, 2, 1, 4, 5, 8), (3, 5, 8, 2, 4), "link,link,rx,link,tx,slot"),
        ((3, 1, 2, 1, 4, 5), (3, 5, 1, 2, 4), "link,rx,link,tx,slot,subcarrier"),
        ((3, 1, 2, 2, 4, 5), (6, 5, 1, 2, 4), "link,rx,link,tx,slot,subcarrier"),
    ],
)
def test_six_sionna_axes_in_a_mat_file_are_never_read_in_silence(stored, shape, other, mat):
    with pytest.warns(UserWarning, match=f"pass --axes {other}.$"):
        assert mat({"H": np.ones(stored)}, axes="sionna").shape == shape
    with warnings.catch_warnings(action="error"):
        assert mat({"H": np.ones(stored)}, axes=other).shape != shape


def test_a_base_station_in_a_mat_file(mat):
    assert mat({"H": np.ones((3, 17, 4, 64))}).shape == (1, 3, 17, 4, 64)


@pytest.mark.parametrize("log", [cells([*NARROW, np.eye(3)]), cells([cells(NARROW)] * 2)], ids=["mixed", "nested"])
def test_a_matrix_goes_before_irregular_cells_with_a_warning(log, mat):
    with pytest.warns(UserWarning, match="Read the matrix 'H', but the channel may be 'log'.*--variable"):
        assert_array_equal(mat({"H": NARROW[0], "log": log}, axes="rx,tx").channel[0, 0, 0], NARROW[0])
    with warnings.catch_warnings(action="error"):
        mat({"H": NARROW[0], "log": log}, axes="rx,tx", variable="H")


def test_struct_arrays(mat):
    log = {"log": np.array([(h, 30.0) for h in H], [("csi", object), ("rssi", object)])}
    assert_array_equal(mat(log).channel[0], H)
    assert_array_equal(mat(log, axes="subcarrier,rx,tx", variable="log(1).csi").channel[0], H[:1])
    assert_array_equal(mat({"run": {"H": cells(H)}}, variable="run(1).H").channel[0], H)


def test_an_octave_variable_may_be_named_as_hdf5_tools_show_it(tmp_path):
    save_octave(tmp_path / "h.h5", {"up": H, "down": 2 * H})
    assert_array_equal(txcov.load(tmp_path / "h.h5", variable="/up/value").channel[0], H)
    assert "order of Octave's size()" in txcov.load(tmp_path / "h.h5", variable="up").notes[-1]


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"H": np.ones((4, 4, 1773))}, {}, "'H' is 4×4×1773, which would be 1773 transmit.*--axes rx,tx,slot"),
        ({"H": np.ones((2, 2, 64))}, {}, "--axes rx,tx,slot.*really are that many, pass --axes slot,rx,tx"),
        ({"up": H, "down": NARROW}, {}, r"'down' \(6×2×3\).*--variable"),
        ({"H": H}, {"variable": "G"}, "no variable 'G'. The file has 'H'"),
        ({"H": H, "site": "roof"}, {"variable": "site"}, r"not an array of numbers \(text\)"),
        ({"a": H.real, "b": NARROW.real}, {"variable": "a,b"}, "real and of one shape"),
        ({"H": cells([np.ones((72, 14, 2))] * 5)}, {"axes": "matlab-5g"}, "--axes link,subcarrier,slot,rx,tx"),
        ({"H": cells([np.ones((2, 2, 9))] * 5)}, {"axes": "rx,tx,slot,subcarrier"}, "slot cannot be both"),
        ({"H": cells([np.eye(2), np.eye(3)])}, {}, r"unequal shapes 2×2, 3×3: pick one, as in H\{1\}"),
        ({"H": cells(NARROW)}, {"variable": "H{0}"}, "no cell 0 among 6 cells. Cells count from 1"),
        ({"H": cells([cells(NARROW)] * 2)}, {"axes": "rx,tx"}, "cells within cells.*--axes link,rx,tx"),
        (
            {"csi": cells([np.ones((2, 3, 30))] * 9)},
            {},
            "Intel 5300 tool's MATLAB reader, pass --axes tx,rx,subcarrier",
        ),
    ],
)
def test_matlab_refusals(variables, options, message, mat):
    with pytest.raises(ValueError, match=rf"h\.mat: .*{message}"):
        mat(variables, **options)


def test_matlab_big_endian_with_doubles_stored_as_bytes(tmp_path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    flags, shape, name = struct.pack(">II", 6, 0), struct.pack(">3i", 2, 1, 3), struct.pack(">HH4s", 1, 1, b"H")
    matrix = element(6, flags) + element(5, shape) + name + element(2, bytes(range(6)))
    (tmp_path / "h.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + element(14, matrix))
    assert txcov.load(tmp_path / "h.mat").channel[0, :, 0, 0].tolist() == [[0, 2, 4], [1, 3, 5]]


def test_matlab_sparse_matrices_are_named(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": scipy.sparse.eye(3).tocsc()})
    with pytest.raises(ValueError, match=r"full\(\)"):
        txcov.load(tmp_path / "h.mat")


@pytest.mark.parametrize("shape", [(300, 4, 64), (10, 8, 8), (60, 3, 20, 20), (30, 2, 64), (2, 300, 300)])
def test_plausible_shapes_are_read(shape, tmp_path):
    np.save(tmp_path / "h.npy", np.zeros(shape, "c8"))
    assert txcov.load(tmp_path / "h.npy").shape[-2:] == shape[-2:]


@pytest.mark.parametrize("shape", [(2, 2, 500), (16, 16, 1000), (500, 3, 3, 30), (2, 4, 64, 100)])
def test_implausible_shapes_need_their_axes_named(shape, tmp_path):
    np.save(tmp_path / "h.npy", np.zeros(shape, "c8"))
    with pytest.raises(ValueError, match=f"{shape[-1]} transmit antennas"):
        txcov.load(tmp_path / "h.npy")
    axes = "slot,rx,tx" if len(shape) == 3 else "slot,subcarrier,rx,tx"
    assert txcov.load(tmp_path / "h.npy", axes).shape.tx == shape[-1]


@pytest.mark.parametrize(
    ("shape", "dtype", "axes"),
    [
        ((64, 100), "c8", "tx,subcarrier"),
        ((100, 64), "c8", "subcarrier,tx"),
        ((10, 32, 1024, 2), "f4", "slot,tx,subcarrier,reim"),
        ((10, 2, 32, 2000), "f4", "slot,reim,tx,subcarrier"),
        ((10, 32, 2000), "c8", "slot,tx,subcarrier"),
    ],
)
def test_a_refusal_offers_the_right_axes_and_only_ones_that_work(shape, dtype, axes, tmp_path):
    np.save(tmp_path / "h.npy", np.zeros(shape, dtype))
    with pytest.raises(ValueError, match=rf"pass --axes {axes}\.") as caught:
        txcov.load(tmp_path / "h.npy")
    for offered in re.findall(r"--axes (\S+)\.", str(caught.value)):
        txcov.load(tmp_path / "h.npy", offered)


def test_limits_apply_to_what_is_selected(tmp_path):
    np.save(tmp_path / "h.npy", h := 1j * np.arange(30_000).reshape(3, 10_000))
    for source in (tmp_path / "h.npy", h):
        part = open_trace(source, Request(axes="slot,subcarrier", select="subcarrier=::100"))
        assert_array_equal(part.channel.squeeze(), h[:, ::100])
        with pytest.raises(ValueError, match=r"10000 subcarriers, past the limit of 8192.*--select"):
            open_trace(source, Request(axes="slot,subcarrier"))
        with pytest.raises(ValueError, match="leaves 2000 transmit antennas, past the limit"):
            open_trace(source, Request(axes="slot,tx", select="tx=::5"))


def test_plain_hdf5_tells_that_matlab_may_have_reversed_the_axes(tmp_path, unprobed):
    def load(slots, axes):
        with h5py.File(tmp_path / "h.h5", "w") as file:
            file["re"], file["im"] = np.random.default_rng(0).normal(size=(2, slots, 4, 2))  # size() is 2×4×slots
        return txcov.load(tmp_path / "h.h5", axes, "re,im")

    with pytest.warns(UserWarning, match="500 rx × 4 tx.*h5write.*pass --axes slot,tx,rx"):
        load(500, "rx,tx,slot")
    with pytest.raises(ValueError, match=r"past the limit.*h5write.*pass --axes slot,tx,rx"):
        load(5000, "rx,tx,slot")
    with warnings.catch_warnings(action="error"):
        assert load(500, "slot,tx,rx").shape == (1, 500, 1, 2, 4)
        assert any("h5write" in note for note in load(500, None).notes)


def test_a_large_compressed_chunk_is_unpacked_once_and_given_time(tmp_path, all_files_are_large, monkeypatch):
    monkeypatch.setattr(reader, "_LARGE_CHUNK_BYTES", 100)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", data=H, chunks=(4, 5, 2, 3), compression="gzip")
    told, reads, fetch = [], [], reader._fetch
    reader.read(tmp_path / "h.h5", False, told.append)
    assert max(told) == H[:4].nbytes

    monkeypatch.setattr(reader, "_fetch", lambda *place: reads.append(place) or fetch(*place))
    trace = txcov.load(tmp_path / "h.h5", "slot,link,rx,tx")
    reads.clear()
    for slot in reversed(range(6)):
        assert_array_equal(read(trace, slice(None), slice(slot, slot + 1))[:, 0, 0], H[slot])
    assert len(reads) <= 2
    assert H[:4].tobytes() not in pickle.dumps(trace)


def test_a_matlab_variable_that_holds_more_than_it_declares(tmp_path):
    data = bytearray(mat_bytes({"H": H}))
    data[145] &= ~0x08  # the flag that says that an imaginary part follows
    (tmp_path / "h.mat").write_bytes(data)
    with pytest.raises(ValueError, match="'H' holds more than it declares"):
        txcov.load(tmp_path / "h.mat")


def test_hdf5_groups_compounds_and_user_blocks(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=1024) as file:
        file["run/H"] = np.rec.fromarrays([H.real, H.imag], names="Re,Im")
        file["run/loop"] = file["run"]
        file["run/again"] = h5py.SoftLink("/run/H")
        file["site"] = "roof"
    assert_array_equal(txcov.load(tmp_path / "h.h5").channel[0], H)
    with pytest.raises(ValueError, match=r"h\.h5: There is no variable 'H'. The file has 'run/H'"):
        txcov.load(tmp_path / "h.h5", variable="H")


def test_hdf5_never_reads_other_files_or_unwritten_data(tmp_path, unprobed):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["H"] = H
    H.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "H")
        file.create_dataset("external", H.shape, H.dtype, external=[(tmp_path / "raw", 0, H.nbytes)])
        layout = h5py.VirtualLayout(H.shape, H.dtype)
        layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "H", H.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("huge", (10**12, 2, 2), complex, chunks=(4, 2, 2))[0] = 1
        file.create_dataset("blank", (10, 2, 2), complex)
    for name in ("link", "external", "virtual", "huge", "blank"):
        with pytest.raises(ValueError, match=rf"'{name}' is not an array of numbers \([^)]*(not followed|written)"):
            txcov.load(tmp_path / "h.h5", variable=name)


@pytest.mark.parametrize("options", [{"mode": "a"}, {"mode": "r", "locking": False}])
def test_an_hdf5_file_that_is_still_open_is_not_called_damaged(options, tmp_path):
    if "HDF5_USE_FILE_LOCKING" in os.environ:
        pytest.skip("the environment overrides locking")
    save_chunked(tmp_path / "h.h5", H)
    with h5py.File(tmp_path / "h.h5", **options), pytest.raises(ValueError, match=r"h\.h5: .* in use.*Close it"):
        txcov.load(tmp_path / "h.h5")
    assert_array_equal(txcov.load(tmp_path / "h.h5").channel[0], H)


def test_a_missing_hdf5_filter_is_named(tmp_path, unprobed):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        dataset = file.create_dataset("H", H.shape, H.dtype, chunks=H.shape, compression=400, allow_unknown_filter=True)
        dataset.id.write_direct_chunk((0,) * H.ndim, b"packed")
    with pytest.raises(ValueError, match="filter 400, which is not installed"):
        txcov.load(tmp_path / "h.h5")


def test_a_file_that_crashes_the_hdf5_library_gets_a_message(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w", libver="earliest") as file:
        file["H"] = H
    data = bytearray((tmp_path / "h.h5").read_bytes())
    node = data.index(b"TREE")
    data[node + 5] = 1  # the root group's B-tree becomes an inner node, and its own child
    struct.pack_into("<Q", data, node + 32, node)
    (tmp_path / "h.h5").write_bytes(data)
    with pytest.raises(ValueError, match=r"h\.h5: The HDF5 file is damaged"):
        txcov.load(tmp_path / "h.h5")


def test_a_child_that_falls_silent_is_ended(monkeypatch):
    monkeypatch.setattr(probe, "_REPORT_S", 0)
    script = "import time; print('a greeting'); print('wait 0.1', flush=True); time.sleep(60)"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as child:
        assert not probe._follow(child)


@pytest.fixture
def all_files_are_large(monkeypatch, unprobed):
    monkeypatch.setattr(arrays, "SMALL_BYTES", 0)
    monkeypatch.setattr(npy, "_WINDOW_BYTES", 3000)
    monkeypatch.setattr(reader, "_CHUNKS_AT_ONCE", 5)


def save_chunked(path, array):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=array, chunks=(2,) * array.ndim, compression="gzip")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("c.npy", np.save),
        ("fortran.npy", lambda path, array: np.save(path, np.asfortranarray(array))),
        ("chunked.h5", save_chunked),
        ("v73.mat", lambda path, array: SAVE_MAT["v7.3"](path, {"H": array})),
    ],
)
def test_pieces_of_large_files_from_several_threads(name, save, tmp_path, all_files_are_large):
    channel = np.stack([H, 2 * H, 3 * H])
    for order in itertools.islice(itertools.permutations(range(5)), 0, None, 29):
        (tmp_path / name).unlink(missing_ok=True)
        save(tmp_path / name, np.ascontiguousarray(channel.transpose(order)))
        trace = pickle.loads(pickle.dumps(txcov.load(tmp_path / name, ",".join(ORDER[axis] for axis in order))))
        tiles = list(pieces(trace.shape, 2500))
        with ThreadPoolExecutor(3) as pool:
            for tile, piece in zip(tiles, pool.map(read, [trace] * len(tiles), *zip(*tiles, strict=True)), strict=True):
                assert_array_equal(piece, channel[tile])


def test_a_large_file_must_not_change(tmp_path, all_files_are_large):
    np.save(tmp_path / "h.npy", H)
    trace = txcov.load(tmp_path / "h.npy")
    np.save(tmp_path / "h.npy", H[:2])
    with pytest.raises(ValueError, match=r"h\.npy: The file has changed"):
        _ = trace.channel


def npy_bytes(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def mat_bytes(variables, **options):
    scipy.io.savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


def zip_bytes(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


HUGE = npy_bytes(H).replace(b"(6,", b"(6000000000,").replace(b" " * 9 + b"\n", b"\n", 1)
BAD = {
    "empty": b"",
    "not one that txcov reads": np.random.default_rng(0).bytes(5000),
    'raw dump.*fromfile.path, "<i2"': (500 * H).view(float).astype("<i2").tobytes(),
    "raw dump": (5 * H).view(float).astype("<i2").tobytes(),
    "unknown version 4": npy_bytes(H).replace(b"NUMPY\1", b"NUMPY\4"),
    "never unpickled": npy_bytes(np.array([{}])),
    "a pickle": pickle.dumps(H),
    "cut off or damaged: the header declares 2,880 bytes": npy_bytes(H)[:-1],
    "several arrays": npy_bytes(H) * 2,
    "declares 2,880,000,000,000 bytes": HUGE,
    "zip archive is damaged.*2,880,000,000,000": zip_bytes("H.npy", HUGE),
    "a pickle.*numpy.save": pickle.dumps(H, protocol=0),
    "PyTorch file": zip_bytes("archive/data.pkl", ""),
    "PyTorch file.*numpy.save": pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2),
    "MATLAB v4.*-v7": mat_bytes({"H": NARROW[0]}, format="4"),
    "MATLAB v4": struct.pack(">5I2sd", 1000, 1, 1, 0, 2, b"H", 1.0),
    "Octave's binary.*-v7": b"Octave-1-L\0\1\0\0\0H",
    "Octave's text.*-v7": b"# Created by Octave 9.2.0\n# name: H\n# type: matrix\n",
    "pcap.*Nexmon": struct.pack("<IHH16x", 0xA1B2C3D4, 2, 4),
    "pcap": struct.pack("<IHH16x", 0xA1B23C4D, 2, 4),
    "PicoScenes": struct.pack("<IIHB", 0x280, 0x20150315, 1, 4) + bytes(633),
    "FeitCSI": struct.pack("<I42xBB4xI216x", 4 * 2 * 56, 2, 1, 56) + bytes(448),
    "Touchstone.*scikit-rf": b"! VNA\r\n# GHz S RI R 50.0\r\n!freq\r\n1 0 0 1 0 1 0 0 0\r\n",
    "Touchstone": b"[Version] 2.0\n# hz s ma r 50\n[Number of Ports] 2\n",
    "spreadsheet. Save it as CSV": zip_bytes("xl/workbook.xml", ""),
    "Unpack it": gzip.compress(npy_bytes(H)),
    "git lfs pull": b"version https://git-lfs.github.com/spec/v1\n",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files(message, tmp_path):
    (tmp_path / "bad").write_bytes(BAD[message])
    with pytest.raises(ValueError, match=f"bad: .*{message}"):
        txcov.load(tmp_path / "bad")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes on this system")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="regular file"):
        txcov.load(tmp_path / "pipe")


def test_a_controllers_state_is_not_taken_for_a_channel(tmp_path):
    path = tmp_path / "state.npz"
    txcov.Controller(txcov.ProjectedGradient(1), 2, 2).save(path)
    for state in (path, DATA / "controllers_v1" / "mxl.npz"):
        with pytest.raises(ValueError, match="controller's state, not a channel"):
            txcov.load(state)
    assert txcov.load(path, variable="state.sent").shape[-2:] == (2, 2)

    np.savez(path, header='{"format": "mine"}', h=np.ones((9, 2, 2)))
    assert txcov.load(path).shape == (1, 9, 1, 2, 2)
