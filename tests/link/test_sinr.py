"""SINRs behind an LMMSE receiver, and those that a forecast with an error can expect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_link import lmmse_sinr
from truth import gaussian

import txcov
from txcov.link.sinr import quick_sinrs, sinr_workspace
from txcov.simd.jit import Entry
from txcov.simd.workspace import side_by_side


@pytest.mark.parametrize(
    ("rx", "tx", "streams"), [(1, 1, 1), (2, 2, 1), (2, 2, 2), (2, 2, 3), (4, 8, 3), (5, 2, 2), (2, 6, 5), (3, 2, 4)]
)
def test_sinr_is_the_closed_form_with_leading_axes_that_broadcast(rx, tx, streams):
    h, w = gaussian(5, 1, rx, tx), gaussian(3, tx, streams)
    assert_allclose(txcov.sinr(h, w), lmmse_sinr(h, w), rtol=1e-9)
    assert_allclose(txcov.sinr(h[0, 0], w[0]), lmmse_sinr(h, w)[0, 0], rtol=1e-9)


def test_sinr_of_unused_columns_and_at_extreme_snrs():
    assert_allclose(txcov.sinr(np.eye(3), np.diag([1e-10, 0, 1e-3])), [1e-20, 0, 1e-6])
    assert_allclose(txcov.sinr(1e12 * np.ones((2, 2)), np.eye(2)), [1, 1])  # each is the other's interference
    assert txcov.sinr(gaussian(7, 2, 4), np.zeros((4, 0))).shape == (7, 0)


@pytest.mark.parametrize(
    ("w", "message"),
    [(np.ones((2, 3)), r"\(\.\.\., 3, stream\)"), (np.ones((4, 3, 1)), "broadcast"), (np.full((3, 1), np.nan), "NaN")],
)
def test_sinr_refuses(w, message):
    with pytest.raises(ValueError, match=message):
        txcov.sinr(gaussian(5, 2, 3), w)


@Entry
def _expect(work, received, errors, out):
    quick_sinrs(side_by_side(work), received, errors, out)


@pytest.mark.parametrize("gains", [[30.0], [40.0, 10.0], [30.0, 20.0, 5.0], [0.0, 0.0]])
@pytest.mark.parametrize("error", [0, 0.1, 1, 4])
def test_the_expected_sinr_is_near_the_mean_over_errors(gains, error):
    layers, expected = len(gains), np.empty((1, len(gains)))
    forecast = np.eye(4, layers, dtype=complex)[None] * np.sqrt(gains)
    h = forecast + np.sqrt(error) * gaussian(4000, 4, layers)
    _expect(sinr_workspace(1, 4, 4, layers), forecast, np.full((1, layers), float(error)), expected)
    assert_allclose(expected[0], lmmse_sinr(h, np.eye(layers)).mean(0), rtol=0.12, atol=1e-12)
