"""Damaged files give a trace or a one-paragraph ValueError. Set FUZZ_ROUNDS and FUZZ_SEED for a longer run."""

import io
import os

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from wifi_logs import atheros_record, intel_record, raw_csi, wsr_record

import txcov

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "250"))
SEED = int(os.environ.get("FUZZ_SEED", "0"))
H = np.arange(12).reshape(3, 2, 2) * (1 + 0.5j)
CSI = raw_csi(np.random.default_rng(0), 30, 2, 1, 8)
WORKSPACE = {"run": {"H": np.array([*H, None], object)[:-1], "site": "roof"}, "snr": 3.0}


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/H", data=H, chunks=(1, 2, 2), compression="gzip")


SAMPLES = {
    "intel": intel_record(CSI) * 2 + b"\0\2\xc1\0" + intel_record(CSI[:, :1]),
    "wsr": wsr_record(CSI) * 2 + wsr_record(CSI, sender=2),
    "atheros": b"\xff" + atheros_record(None, ">") + atheros_record(CSI, ">") * 2,
    "npy": saved(np.save, H),
    "npz": saved(np.savez_compressed, H=H, snr=3.0),
    "mat": saved(scipy.io.savemat, WORKSPACE),
    "compressed mat": saved(scipy.io.savemat, WORKSPACE, do_compression=True),
    "mixed cells": saved(scipy.io.savemat, {"log": np.array([H[0], H[1], H[:1], np.zeros(0), None], object)[:-1]}),
    "relayed": atheros_record(CSI, ">", length_order="<") * 2,
    "long table": b'Title\r\nslot;rx;tx;re;im\r\n1;1;1;0,5;"-2"\r\n1;1;2;1e-3;4\r\n2;1;1;7;8\r\n2;1;2;9;0\r\n',
    "wide table": b"slot,h11,h1_2\n0,1+2i,(3-4j)\n1,5 - 6i,7\n",
}


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        busy = np.flatnonzero(np.frombuffer(bytes(data) + b"\1", np.uint8))  # padding is not worth damaging
        at, size = rng.choice(busy) + rng.integers(2), rng.choice([1, 1, 1, 2, 4, 16])
        match rng.integers(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + size]
            case 2:
                data[at:at] = data[rng.choice(busy) :][:size]
            case 3 | 4:
                data[at : at + size] = bytes([rng.choice(list(b'\0\1\x7f\xff9,"\n'))]) * size
            case _:
                data[at : at + size] = rng.bytes(size)
    return data


def fuzz(path, sample, rounds):
    path.write_bytes(sample)
    assert txcov.load(path).channel.any()
    rng = np.random.default_rng(SEED)
    for _ in range(rounds):
        path.write_bytes(damage(sample, rng))
        try:
            trace = txcov.load(path)
        except ValueError as error:
            assert str(error).startswith(f"{path}: ")
            assert str(error).endswith(".")
            assert "\n" not in str(error)
        else:
            assert trace.channel.shape == trace.shape


@pytest.mark.parametrize("name", SAMPLES)
def test_our_parsers(name, tmp_path):
    fuzz(tmp_path / "damaged", SAMPLES[name], ROUNDS)


@pytest.mark.parametrize("save", [save_hdf5, lambda path: hdf5storage.savemat(str(path), WORKSPACE)], ids=["h5", "mat"])
def test_hdf5(save, tmp_path):
    save(tmp_path / "sound.mat")
    fuzz(tmp_path / "damaged", (tmp_path / "sound.mat").read_bytes(), ROUNDS // 100)  # each starts a process
