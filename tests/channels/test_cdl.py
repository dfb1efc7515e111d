"""The clustered delay lines against their geometry. benchmarks/cdl.py sets them beside Sionna's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from txcov.channels.models.cdl_profiles import PROFILES, RAY_OFFSETS
from txcov.models import CDL


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_has_unit_delay_spread(name):
    delays, powers = PROFILES[name].delays, 10 ** (PROFILES[name].powers_db / 10)
    assert_allclose(np.sqrt(np.cov(delays, aweights=powers, ddof=0)), 1, atol=0.01)
    assert_allclose(np.std(RAY_OFFSETS), 1, atol=1e-3)


@pytest.mark.parametrize(("profile", "rx", "azimuth"), [("A", 1, 0), ("B", 2, 50), ("C", 4, 180), ("D", 1, -60)])
def test_the_mean_gain_is_one_anywhere_in_the_sector(profile, rx, azimuth):
    h = CDL(profile, rx=rx, azimuth_deg=azimuth, spacing_khz=5000).draw(1, links=400, seed=0)
    assert_allclose(np.mean(abs(h) ** 2), 1, rtol=0.04)


def test_the_direct_ray_has_its_angles_its_doppler_shift_and_crossed_slants():
    model = CDL("D", panel=(3, 2), azimuth_deg=25, heading_deg=30, speed_kmh=90, carrier_ghz=2, slot_ms=1)
    mean = model.draw(3, links=500, seed=0).mean((0, 2)).reshape(3, 2, 2, 3, 2)  # scattered rays have random phases
    zod, zoa, aod, aoa = np.radians([98.5, 81.5, 25, 180])
    shift = 25 * 2e9 / 299_792_458 * 1e-3 * np.sin(zoa) * np.cos(aoa - np.radians(30))
    slot, rx, slant, column, row = np.indices(mean.shape)
    cycles = shift * slot + (column * np.sin(zod) * np.sin(aod) - row * np.cos(zod)) / 2
    assert_allclose(mean / abs(mean).max(), (rx != slant) * np.exp(2j * np.pi * cycles), atol=0.06)


def test_every_link_moves_at_the_stated_speed():
    model = CDL("B", speed_kmh=100, subcarriers=2)
    h = model.draw(2048, links=5, seed=0) * np.blackman(2048).reshape(-1, 1, 1, 1)
    for spectrum in (abs(np.fft.fft(h, axis=1)) ** 2).sum((2, 3, 4)):
        assert_allclose(abs(np.fft.fftfreq(2048))[spectrum > 1e-5 * spectrum.max()].max(), 0.1622, rtol=0.07)
    assert_allclose(model.doppler, 0.1622, rtol=1e-3)


def test_the_band_holds_only_the_profiles_delays():
    h = CDL("D", delay_spread_ns=300, subcarriers=64, spacing_khz=1000).draw(1, seed=0).reshape(64, -1)
    paths = np.exp(-2j * np.pi * np.outer(np.arange(-32, 32) * 1e6, PROFILES["D"].delays * 300e-9))
    assert_allclose(paths @ np.linalg.lstsq(paths, h)[0], h, atol=1e-9)


def test_one_seed_gives_the_same_rays_at_any_speed_and_on_any_band():
    slow = CDL("C", speed_kmh=20, subcarriers=5).draw(200, links=2, seed=1)
    fast = CDL("C", speed_kmh=40, subcarriers=1).draw(100, links=2, seed=1)
    assert_allclose(fast[:, :, 0], slow[:, ::2, 2], atol=1e-10)


def test_pieces_join_bit_for_bit():
    model = CDL("e", panel=[2, 2], rx=4)
    stream = model.stream(3, seed=0)
    assert_array_equal(np.concatenate([stream.draw(n) for n in (1, 40, 59)], 1), model.draw(100, 3, seed=0))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": "F"}, "A, B, C, D, E"),
        ({"rx": 3}, "1 or even"),
        ({"panel": 8}, "columns and rows"),
        ({"panel": "8x2"}, "columns and rows"),
        ({"panel": (4, 0)}, "rows must be at least 1"),
        ({"panel": (64, 64)}, "8,192 ports"),
        ({"speed_kmh": -1}, "speed_kmh"),
        ({"spacing_khz": 0}, "spacing_khz must be positive"),
        ({"heading_deg": np.nan}, "heading_deg"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        CDL(**{"profile": "C"} | settings)
