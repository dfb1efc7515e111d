"""Impulse responses become frequency responses, and are not taken for them in silence."""

import pickle

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import txcov
from txcov.channels import paths
from txcov.channels.trace import read

RNG = np.random.default_rng(0)
GAINS = RNG.normal(size=(6, 7, 5, 2, 3, 2)) @ [1, 1j]  # link, slot, path, rx, tx
DELAYS = RNG.uniform(0, 1e-6, GAINS.shape)
BAND = {"subcarriers": 9, "spacing_khz": 360}
OWN = "link,slot,path,rx,tx"


def response(gains, delays):
    tones = [np.sum(gains * np.exp(-2j * np.pi * (k - 4) * 360e3 * delays), axis=2) for k in range(9)]
    return np.stack(tones, axis=2)


def as_sionna(array):
    """With three receivers and two transmitters."""
    return array.reshape(1, 3, 2, *array.shape[1:]).transpose(0, 1, 5, 2, 6, 4, 3)


BY_LINK, BY_SLOT, BY_PATH = DELAYS[:, :1, :, :1, :1], DELAYS[:1, :, :, :1, :1], DELAYS[:1, :1, :, :1, :1]
CASES = {
    "sionna": ("sionna-paths", as_sionna(GAINS), BY_LINK.reshape(1, 3, 2, 5), GAINS, BY_LINK),
    "sionna by antenna": ("sionna-paths", as_sionna(GAINS), as_sionna(DELAYS)[..., 0], GAINS, DELAYS[:, :1]),
    "sionna rt": ("sionna-paths", as_sionna(GAINS)[0], BY_LINK.reshape(3, 2, 5), GAINS, BY_LINK),
    "quadriga": ("quadriga-paths", GAINS[0].transpose(2, 3, 1, 0), BY_SLOT.squeeze().T, GAINS[:1], BY_SLOT),
    "quadriga by antenna": (
        "quadriga-paths",
        *(each[0].transpose(2, 3, 1, 0) for each in (GAINS, DELAYS)),
        GAINS[:1],
        DELAYS[:1],
    ),
    "matlab": ("matlab-paths", GAINS[0].swapaxes(2, 3), BY_PATH.reshape(1, 5), GAINS[:1], BY_PATH),
    "parts": (f"reim,{OWN}", np.stack([GAINS.real, GAINS.imag]), BY_PATH.ravel(), GAINS, BY_PATH),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_each_tools_paths(name, tmp_path):
    axes, a, tau, gains, delays = CASES[name]
    np.savez(tmp_path / "cir.npz", a=a, tau=tau)
    for trace in (
        txcov.Trace(a, axes, delays=tau, **BAND),
        txcov.load(tmp_path / "cir.npz", axes, delays="tau", **BAND),
    ):
        assert_allclose(trace.channel, response(gains, delays), atol=1e-12)
        assert "5 paths" in trace.notes[0]


def test_matlab_and_hdf5_files_and_a_selection(tmp_path):
    axes, a, tau, gains, delays = CASES["matlab"]
    scipy.io.savemat(tmp_path / "h.mat", {"pathGains": a, "info": {"PathDelays": tau}})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["pathGains"], file["info/PathDelays"] = a, tau
    np.save(tmp_path / "h.npy", a)
    listed = ",".join(map(repr, tau.ravel().tolist()))
    for name, given in (("h.mat", "info.PathDelays"), ("h.h5", "info/PathDelays"), ("h.npy", listed)):
        trace = txcov.load(tmp_path / name, axes, select="subcarrier=2:5", delays=given, **BAND)
        assert_allclose(trace.channel, response(gains, delays)[:, :, 2:5], atol=1e-12)


def test_pieces_of_any_size_and_pickles(monkeypatch):
    monkeypatch.setattr(paths, "_BLOCK_ENTRIES", 20)
    trace = pickle.loads(pickle.dumps(txcov.Trace(GAINS, OWN, delays=DELAYS, **BAND)))
    assert_allclose(read(trace, slice(1, 4), slice(2, 6)), response(GAINS, DELAYS)[1:4, 2:6], atol=1e-12)


def test_absent_paths_are_left_out():
    gains, delays = GAINS.copy(), BY_PATH.ravel().copy()
    gains[:, :, 3], delays[3:] = np.nan, (np.nan, -1)
    trace = txcov.Trace(gains, OWN, delays=delays, **BAND)
    assert_allclose(trace.channel, response(GAINS[:, :, :3], BY_PATH[:, :, :3]), atol=1e-12)


def test_one_subcarrier_needs_no_spacing():
    assert_allclose(txcov.Trace(GAINS, OWN, delays=DELAYS, subcarriers=1).channel, GAINS.sum(axis=2, keepdims=True))


@pytest.mark.parametrize(
    ("gains", "axes", "options", "message"),
    [
        (GAINS, OWN, {}, "needs --delays, --subcarriers, --spacing-khz"),
        (GAINS, OWN, {"delays": DELAYS, "subcarriers": 4}, "needs --spacing-khz"),
        (GAINS[0], None, {"delays": DELAYS, **BAND}, "no axis named path.*matlab-paths"),
        (GAINS, OWN, {"delays": np.zeros(4), **BAND}, "delays of 4 do not fit"),
        (GAINS[:, :6], OWN, {"delays": np.zeros((6, 5)), **BAND}, "its links or to its slots"),
        (GAINS, OWN, {"delays": [0, 30, 70, 90, 110], **BAND}, "must be in seconds"),
        (GAINS, OWN, {"delays": GAINS, **BAND}, "must be real"),
        (np.stack([GAINS.real, GAINS.imag]), f"link,{OWN}", {"delays": DELAYS, **BAND}, 'not fit.*axes="reim,link'),
        (GAINS, "link,subcarrier,path,rx,tx", {}, "both path and subcarrier"),
    ],
)
def test_refusals(gains, axes, options, message):
    with pytest.raises(ValueError, match=message):
        txcov.Trace(gains, axes, **options)


def test_delays_in_microseconds_are_doubted():
    with pytest.warns(UserWarning, match="must be in seconds"):
        txcov.Trace(GAINS, OWN, delays=1e6 * DELAYS, **BAND)


@pytest.mark.parametrize(
    ("case", "names", "axes", "cure"),
    [
        ("sionna", ("a", "tau"), "sionna", "sionna-paths --delays tau"),
        ("sionna rt", ("x", "y"), "sionna", "sionna-paths --delays y"),
        ("quadriga", ("coeff", "delay"), "quadriga", "quadriga-paths --delays delay"),
        ("quadriga", ("coeff", "delay"), None, "quadriga-paths --delays delay"),
        ("matlab", ("H", "pathDelays"), None, "matlab-paths --delays pathDelays"),
        ("matlab", ("pathGains",), None, "matlab-paths --delays VARIABLE"),
    ],
)
def test_a_file_that_says_it_has_paths_is_not_read_otherwise_in_silence(case, names, axes, cure, tmp_path):
    np.savez(tmp_path / "cir.npz", **dict(zip(names, CASES[case][1:3], strict=False)))
    with pytest.warns(UserWarning, match=f"impulse response.*--axes {cure} --subcarriers"):
        txcov.load(tmp_path / "cir.npz", axes, names[0])


@pytest.mark.parametrize(("shape", "preset"), [((1, 1, 2, 1, 4, 5, 30), "sionna"), ((2, 4, 5, 300), "quadriga")])
def test_a_file_of_gains_and_delays_is_refused_with_all_that_it_needs(shape, preset, tmp_path):
    np.savez(tmp_path / "cir.npz", a=np.ones(shape, complex), tau=np.zeros((1, 1, 1, 5) if shape[0] == 1 else (5, 300)))
    with pytest.raises(ValueError, match=f"impulse response.*--axes {preset}-paths --delays tau --subcarriers"):
        txcov.load(tmp_path / "cir.npz")


def test_a_delay_profile_shows_in_the_values_alone(tmp_path):
    profile = np.exp(-np.arange(12) / 8).reshape(-1, 1, 1)
    gains = profile * (RNG.normal(size=(40, 12, 2, 4, 2)) @ [1, 1j])
    taps = np.fft.ifft(txcov.models.CDL("C", subcarriers=64, spacing_khz=120).draw(1, seed=0)[0], axis=1)
    for array, axes, cure in [
        (gains, None, "matlab-paths"),
        (gains.transpose(2, 3, 1, 0), "quadriga", "quadriga-paths"),
        (gains.transpose(2, 3, 1, 0)[None, :, None], "sionna", "sionna-paths"),
        *((np.roll(taps, late, 1), "slot,subcarrier,rx,tx", "slot,path,rx,tx") for late in (-6, 0, 10)),
    ]:
        np.save(tmp_path / "a.npy", array)
        with pytest.warns(UserWarning, match=f"impulse response.*--axes {cure} --delays"):
            txcov.load(tmp_path / "a.npy", axes)


@pytest.mark.filterwarnings("error")
def test_a_response_that_is_saved_beside_its_paths_gets_no_warning(tmp_path):
    _, coeff, delay, gains, delays = CASES["quadriga"]
    np.savez(tmp_path / "h.npz", coeff=coeff, delay=delay, H=response(gains, delays)[0].transpose(2, 3, 1, 0))
    txcov.load(tmp_path / "h.npz", "quadriga", "H")
    h = txcov.models.CDL("A", subcarriers=23, spacing_khz=30).draw(20, seed=0)[0]
    np.savez(tmp_path / "h.npz", H=h, tau=np.linspace(0, 1e-6, 23), delay_spread=1e-7, time=5e-4 * np.arange(20))
    txcov.load(tmp_path / "h.npz")
