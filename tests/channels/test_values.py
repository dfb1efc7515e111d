"""Arrays that are not a complex channel get a warning with the cure, and sound ones get none."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from places import CAPTURES

import txcov
from txcov.channels.trace import origin
from txcov.formats.load import open_trace
from txcov.formats.request import Request
from txcov.models import CDL, Fading

H = Fading(3, 4, subcarriers=6, taps=3, doppler=0.05).draw(100, seed=0)[0]
AXES = "slot,subcarrier,rx,tx"
SCALED = H / (2 * abs(H).max())


def doubts(array, axes=None):
    return origin(open_trace(array, Request(axes=axes))).doubts


@pytest.mark.parametrize(
    ("h", "axis", "cure"),
    [
        (H[:, 0], -1, "slot,rx,tx,reim"),
        (H[:, 0], 0, "reim,slot,rx,tx"),
        (H[:, 0], 1, "slot,reim,rx,tx"),
        (H, -1, "slot,subcarrier,rx,tx,reim"),
        (H, 0, "reim,slot,subcarrier,rx,tx"),
        (H[:, :, :1], -1, "slot,subcarrier,rx,tx,reim"),
        (H[..., :2], 0, "reim,slot,subcarrier,rx,tx"),
        (H[:, 0].reshape(100, 12), -1, "slot,tx,reim"),
    ],
)
def test_parts_on_an_axis_are_offered_the_axes_that_join_them(h, axis, cure):
    parts = np.stack([h.real, h.imag], axis)
    with pytest.warns(UserWarning) as caught:
        txcov.Trace(parts)
    assert any("real and imaginary" in str(w.message) and f'axes="{cure}"' in str(w.message) for w in caught)
    assert doubts(parts, cure) == ()
    assert_array_equal(txcov.Trace(parts, cure).channel.ravel(), h.ravel())


def test_a_pair_of_parts_is_not_two_links():
    six = H.transpose(2, 3, 0, 1)[None, :, None]
    with pytest.warns(UserWarning, match='axes="reim,link,rx,link,tx,slot,subcarrier"'):
        txcov.Trace((six.real, six.imag), "sionna")


@pytest.mark.parametrize(
    ("array", "axes", "words"),
    [
        *((20 * np.log10(abs(H)) + gain_db, AXES, "in dB") for gain_db in (-110, -20, 0, 2.5, 15, 60)),
        (20 * np.log10(abs(H)) + 0j, AXES, "in dB"),
        (20 * np.log10(abs(H[:, :, 0, 0])), "slot,subcarrier", "in dB"),
        (10 * np.log10(abs(H)), AXES, "in dB"),
        (np.angle(H, deg=True), AXES, "phases alone"),
        (abs(H) + 1j * np.angle(H, deg=True), AXES, "magnitude and phase"),
        (np.clip(0.2 * H.view(float) + 0.42, 0, 1).view(complex), None, "subtract 0.4"),
        (abs(H), AXES, "magnitudes alone"),
        (np.angle(H), AXES, "phases alone"),
        (np.stack([abs(H), np.angle(H)], -1), f"{AXES},reim", "magnitude and phase"),
        (np.stack([20 * np.log10(abs(H)), np.angle(H)], -1), f"{AXES},reim", "magnitude and phase"),
        (SCALED + 0.5 + 0.5j, None, "subtract 0.5"),
        (np.stack([SCALED.real, SCALED.imag], 1) + 0.5, "slot,reim,subcarrier,rx,tx", "subtract 0.5"),
        (np.stack([SCALED.real, SCALED.imag], 1) + 0.5, None, "subtract 0.5"),
        ((np.stack([SCALED.real, SCALED.imag], -1) * 250 + 128).astype("u1"), f"{AXES},reim", "subtract 128"),
    ],
)
def test_other_values_that_are_no_channel(array, axes, words, tmp_path):
    with pytest.warns(UserWarning, match=words):
        txcov.Trace(array, axes)
    np.save(tmp_path / "h.npy", array)
    with pytest.warns(UserWarning, match=rf"h\.npy: .*{words}"):
        txcov.load(tmp_path / "h.npy", axes)


def test_real_arrays_in_python_get_a_note():
    assert "values are real" in txcov.Trace(H.real).notes[0]
    assert txcov.Trace(H).notes == ()


def test_sound_real_channels_get_no_warning():
    rng = np.random.default_rng(0)
    parallel = abs(H[:, 0, :, :3]) * np.eye(3)
    for array in (H.real, 100 * H.real, H[:, 0, :2, :2].real, H[:, 0, :2].real, abs(H[:, :, :1, :1]), parallel):
        assert doubts(array) == ()
    assert doubts(rng.choice([-1, 1], (50, 4, 2, 2))) == doubts(np.ones((50, 4, 2, 2))) == ()
    assert doubts(H[:, :, :2].real, AXES) == ()


@pytest.mark.parametrize("subcarriers", [1, 4, 16, 64])
def test_sound_draws_get_no_warning(subcarriers):
    taps = min(subcarriers, 4)
    fading = [{}, {"doppler": 1e-4}, {"k_factor": 100}, {"rx_correlation": 0.99, "tx_correlation": 0.99}]
    models = [Fading(rx, 2, subcarriers=subcarriers, taps=taps, **each) for rx in (1, 4) for each in fading]
    models += [CDL(profile, subcarriers=subcarriers, speed_kmh=kmh) for profile in "ACD" for kmh in (0, 120)]
    for seed, (model, slots) in enumerate(itertools.product(models, [1, 20, 100])):
        h = model.draw(slots, seed=seed)
        assert doubts(h[0], AXES) == doubts(h.transpose(0, 3, 4, 1, 2)[:, None, :, None], "sionna") == ()


@pytest.mark.skipif(not CAPTURES.exists(), reason="the public captures are not part of the repository")
def test_public_captures_get_no_warning_until_they_are_in_decibels():
    for path in [*CAPTURES.glob("*.dat"), *CAPTURES.glob("robot*.npy")]:
        h = open_trace(path, Request()).channel[0]
        assert doubts(h, AXES) == ()
        assert "dB" in doubts(20 * np.log10(abs(h) + 1e-3), AXES)[0]


@pytest.mark.parametrize("scale", [1e300, 1e-320, np.inf, np.nan, 0])
def test_extreme_values_are_left_for_the_checks_that_refuse_them(scale):
    with np.errstate(all="ignore"):
        arrays = [H.real * scale, H * scale, np.where(H.real > 1, H * scale, H)]
    for array in arrays:
        assert len(doubts(array, AXES)) <= 1
