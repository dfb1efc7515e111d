import itertools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from wifi_logs import intel_record, raw_csi

import txcov
from txcov.analysis import gains
from txcov.analysis.diagnosis import diagnose
from txcov.channels.selection import select
from txcov.channels.trace import pieces
from txcov.models import Fading

H = Fading(3, 3, subcarriers=64, taps=4).draw(60, links=2, seed=0)
NEXMON = np.s_[:, :, [0, 29, 30, 31, 32]]

ARTEFACTS = {
    "padded subcarriers": (np.s_[:, :, 56:], 0, "Subcarriers 56:64 are zero throughout", "subcarrier=0:56"),
    "a comb": (np.s_[:, :, 1::2], 0, "Subcarriers 1:64:2 are zero", "subcarrier=0:63:2"),
    "padded antenna": (np.s_[..., 1, :], 0, "Receive antenna 1 is zero throughout", "rx=0+2"),
    "mostly padded antenna": (np.s_[:, 3:, ..., 2], 0, "Transmit antenna 2 is zero in 95%", "tx=0:2"),
    "padded slots": (np.s_[:, 50:], 0, "Slots 50:60 are zero", "slot=0:50"),
    "blocked link": (np.s_[0], 0, "Link 0 is zero", "link=1"),
    "dead antenna": (np.s_[..., 0], 0.01, "Transmit antenna 0 is 40 dB weaker", "tx=1:3"),
    "two dead antennas": (np.s_[..., 1:, :], 0.02, "Receive antennas 1:3 are 34 dB weaker", "rx=0"),
    "junk tones": (NEXMON, 12.5, "Subcarriers 0+29:33 are far stronger", "subcarrier=1:29+33:64"),
    "noisy guard tones": (np.s_[:, :, :6], 0.01, "Subcarriers 0:6 are 40 dB weaker", "subcarrier=6:64"),
    "corrupt packet": (np.s_[:, 7], 12, "Slot 7 is far stronger", "slot=0:7+8:60"),
    "corrupt packets of a link": (np.s_[1, [0, 9]], 1e6, "Slots 0+9 are far stronger", "slot=1:9+10:60"),
    "one corrupt value": (np.s_[0, 59, 5, 0, 0], 1e4, "Slot 59 is far stronger", "slot=0:59"),
}


@pytest.mark.parametrize("name", ARTEFACTS)
@pytest.mark.parametrize("piece_bytes", [10**9, 10**5])
def test_each_artefact_is_named_with_its_cure(name, piece_bytes, monkeypatch):
    monkeypatch.setattr(gains, "pieces", partial(pieces, max_bytes=piece_bytes))
    where, factor, symptom, cure = ARTEFACTS[name]
    h = H.copy()
    h[where] *= factor
    found = diagnose(txcov.Trace(h))
    (warning,) = found.warnings
    assert warning.startswith(symptom)
    assert warning.endswith(f"--select {cure}")
    assert found.mean_gain == pytest.approx(np.mean(abs(h) ** 2))
    assert diagnose(select(txcov.Trace(h), cure)).warnings == []


@pytest.mark.parametrize("in_force", [None, "subcarrier=20:+:10,slot=5:", "tx=::-1"])
def test_one_select_cures_all_and_counts_as_the_file_does(in_force):
    h = H.copy()
    h[NEXMON] *= 1000
    h[:, 7] *= 300
    h[..., 2] = 0
    h[..., 0, :] *= 0.01
    found = diagnose(select(txcov.Trace(h), in_force))
    assert len(found.warnings) == 4
    assert any(warning.startswith("Slot 7 is") for warning in found.warnings)
    assert all(warning.endswith(f"--select {found.select}") for warning in found.warnings)
    before, after = (select(txcov.Trace(h), text).channel for text in (in_force, found.select))
    untouched = np.isin(before, H)
    assert_array_equal(after.ravel(), before[untouched])


@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (1, 2), (2, 2), (2, 16)])
@pytest.mark.parametrize(
    "fading", [{}, {"doppler": 0.001}, {"doppler": 0.05}, {"rx_correlation": 0.99, "tx_correlation": 0.99}]
)
def test_sound_draws_get_no_warning(rx, tx, fading):
    path_loss = np.array([1, 1e-2, 1e-6]).reshape(3, 1, 1, 1, 1)
    draw = Fading(rx, tx, subcarriers=32, taps=8, **fading).draw(200, 3, seed=0) * path_loss
    for slots, step in itertools.product([1, 2, 3, 10, 200], [32, 16, 8, 1]):
        assert diagnose(txcov.Trace(draw[:, :slots, ::step], "link,slot,subcarrier,rx,tx")).warnings == []


def test_nulls_peaks_and_outages_are_the_channels_own():
    ones = np.ones((300, 256, 1, 1))
    two_rays = ones * (1 + np.exp(2j * np.pi * (np.arange(256) + 0.01) / 256))[:, None, None]
    drive_past = ones / (3 + abs(np.arange(300) - 150)).reshape(-1, 1, 1, 1)
    on_and_off = ones * (np.arange(300) % 7 == 3).reshape(-1, 1, 1, 1)
    for h in (two_rays, drive_past, on_and_off, on_and_off + 0.05):
        assert diagnose(txcov.Trace(h)).warnings == []


@pytest.mark.parametrize(
    ("where", "cure"), [(np.s_[:, :, :4], "subcarrier=4:64"), (np.s_[1, [3, 59], 0], "slot=0:3+4:59")]
)
def test_nan_is_refused_with_its_cure(where, cure):
    h = H.copy()
    h[where] = np.nan
    with pytest.raises(ValueError, match="NaN") as error:
        diagnose(txcov.Trace(h))
    assert str(error.value).endswith(f"--select {cure}")


def test_uneven_packets_matter_only_to_late_reports(tmp_path):
    h = raw_csi(np.random.default_rng(0), 30, 1, 1, 8)
    (tmp_path / "log").write_bytes(b"".join(intel_record(h, time) for time in (0, 1000, 2000, 3000, 9000)))
    assert diagnose(txcov.load(tmp_path / "log")).warnings == []
    assert "uneven" in diagnose(txcov.load(tmp_path / "log"), late=True).warnings[0]
    assert diagnose(txcov.load(tmp_path / "log", select="slot=:4"), late=True).warnings == []
