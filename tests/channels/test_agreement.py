"""Reports that cannot be of the channel get a warning, and reports that are merely bad get none."""

import numpy as np
import pytest

import txcov
from txcov import Trace
from txcov.channels.agreement import disagreement
from txcov.channels.axes import WHOLE
from txcov.models import CDL, Fading

MOVING = {
    "jakes": Fading(4, 4, doppler=0.01).draw(100, seed=0),
    "2x2": Fading(2, 2, doppler=0.02).draw(500, seed=0),
    "cdl": CDL("C", panel=(2, 1), rx=4).draw(200, 2, seed=0),
}
OTHERS = {
    "still": Fading(2, 4, doppler=1e-5).draw(50, seed=0),
    "direct ray": CDL("D", speed_kmh=3).draw(50, seed=0),
    "one row": Fading(1, 4, subcarriers=8, taps=2, doppler=0.001).draw(50, seed=0),
    "one slot": Fading(2, 4).draw(1, seed=0),
}


def warning(h, reports):
    return disagreement(Trace(h, WHOLE), Trace(reports, WHOLE))


def reported(h, spec):
    return txcov.csit.parse(spec).apply(Trace(h, WHOLE), seed=1).csit


def phase_free(h):
    return h * np.exp(2j * np.pi * np.random.default_rng(2).random((*h.shape[:3], 1, 1)))


@pytest.mark.parametrize("name", MOVING)
@pytest.mark.parametrize("blurred", [lambda h: h, lambda h: phase_free(reported(h, "noise:10"))])
def test_units_and_rearrangements_are_named(name, blurred):
    h = MOVING[name]
    reports = blurred(h)
    reports = np.where(np.arange(h.shape[1]).reshape(-1, 1, 1, 1) % 4 == 1, reports, np.nan)  # most are lost
    assert "120 dB stronger" in warning(1e-6 * h, reports).replace("121", "120")
    assert "dB weaker" in warning(h, reports / 10)
    assert "be conjugated:" in warning(h, reports.conj())
    assert "be transposed:" in warning(h, reports.swapaxes(-1, -2))
    both = warning(h, 1e3 * reports.conj().swapaxes(-1, -2))
    assert "conjugated and transposed" in both and "same units" in both


def test_subcarriers_in_another_order():
    h = Fading(2, 2, subcarriers=16, taps=8).draw(50, seed=0)
    assert "reverse order" in warning(h, h[:, :, ::-1])
    assert "fftshift" in warning(h, np.fft.ifftshift(h, 2))


def test_other_units_show_even_in_reports_that_are_too_late_to_be_alike():
    h = Fading(2, 2).draw(200, seed=0)
    assert "60 dB stronger" in warning(h, 1e3 * np.roll(h, 5, axis=1))


@pytest.mark.parametrize("name", MOVING | OTHERS)
def test_bad_reports_of_the_right_channel_get_no_warning(name):
    h = (MOVING | OTHERS)[name]
    specs = ["noise:20", "noise:0", "noise:-10", "noise:-20", "phase:90", "magnitude:1", "wifi"]
    sound = [reported(h, spec) for spec in specs + ([f"nr:{h.shape[-1] // 2}x1"] if h.shape[-1] > 2 else [])]
    directions = np.zeros_like(h)
    directions[..., 0, :] = np.linalg.svd(h)[2][..., 0, :]
    shrunk = reported(h, "noise:-10") / 11
    late = [np.roll(h, delay, axis=1) for delay in (1, 10, 37)]
    for index, reports in enumerate([*sound, *late, directions, shrunk, phase_free(h), 1.4 * h, np.nan * h, 0 * h]):
        assert warning(h, reports) is None, index


def test_extreme_values():
    h = MOVING["2x2"]
    assert "12000 dB stronger" in warning(1e-300 * h, 1e300 * h)
    assert warning(1e300 * h, 1e300 * h) is warning(1e-310 * h, 1e-310 * h) is warning(0 * h, h) is None
    assert warning(h, np.where(h.real > 0, np.inf, h)) is None


@pytest.mark.parametrize("part", [abs, np.real, lambda h: 20 * np.log10(abs(h))])
def test_reports_that_have_lost_their_phase(part):
    h = np.random.default_rng(0).normal(size=(50, 2, 4, 2)) @ [1, 1j]
    with pytest.warns(UserWarning, match="are real and the channel is not"):
        txcov.run(txcov.WaterFilling(1), h, part(h))


def test_transposed_reports_of_another_shape_are_named():
    with pytest.raises(ValueError, match="Swap its rx and tx"):
        txcov.run(txcov.WaterFilling(1), np.ones((50, 2, 4)), np.ones((50, 4, 2)))
