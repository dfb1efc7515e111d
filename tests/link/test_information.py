"""Mutual information, effective SINRs and the MCS tables, against Monte Carlo and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_link import effective_db
from scipy.special import expit, logsumexp

from txcov.link import information, mcs
from txcov.simd.jit import Entry
from txcov.simd.workspace import Workspace

WORK = Workspace(1, 1, batch=1, square=False)


@Entry
def _effective(work, curve, sinrs, out):
    information.effective_db(work, curve, sinrs, out)


@Entry
def _expected_bits(work, table, sinrs):
    return mcs.expected_bits(work, table, sinrs)


def effective(sinrs):
    out = np.empty(4)
    _effective(WORK, information.curves(), np.array(sinrs, float), out)
    return out


@pytest.mark.parametrize(("order", "snr_db"), [(2, -5), (2, 5), (4, 8), (6, 3), (6, 17), (8, 22)])
def test_information_is_that_of_simulated_qam(order, snr_db):
    rng, side = np.random.default_rng(0), 2 ** (order // 2)
    row, column = np.indices((side, side)).reshape(2, -1)
    points = (row - row.mean()) + 1j * (column - column.mean())
    points *= 10 ** (snr_db / 20) / points.std()
    labels = ((row ^ row >> 1) * side + (column ^ column >> 1))[:, None] >> np.arange(order) & 1
    sent = rng.integers(side**2, size=20_000)
    received = points[sent] + rng.normal(size=(len(sent), 2)) @ [1, 1j] / np.sqrt(2)
    scores = -(abs(received[:, None] - points) ** 2)
    right = [logsumexp(scores, 1, b=labels[:, bit] == labels[sent, bit, None]) for bit in range(order)]
    simulated = order + (right - logsumexp(scores, 1)).mean(1).sum() / np.log(2)
    assert_allclose(
        np.interp(snr_db, information.GRID_DB, information.curves()[:, order // 2 - 1]), simulated, atol=0.03
    )


def test_the_curves_rise_from_nothing_to_the_order_and_stay_under_capacity():
    curves = information.curves()
    assert (np.diff(curves, axis=0) > 0).all()
    assert_allclose(curves[-1], information.ORDERS)
    assert (np.log2(1 + 10 ** (information.GRID_DB / 10)) + 1e-7 > curves.T).all()


@pytest.mark.parametrize("db", [-33.3, -7, 0.1, 12.34, 31, 60])
def test_equal_sinrs_are_their_own_effective_sinr_even_where_qpsk_is_full(db):
    assert_allclose(effective([10 ** (db / 10)] * 11), db, atol=1e-3)


@pytest.mark.parametrize("count", [1, 7, 8, 9, 200])
def test_unequal_sinrs(count):
    sinrs = 10 ** np.random.default_rng(count).uniform(-1, 2.5, count)
    assert_allclose(effective(sinrs), effective_db(sinrs), atol=1e-3)


@pytest.mark.parametrize("sinr", [0, 1e-300, 1e120, np.inf, np.nan])
def test_any_sinr_stays_on_the_grid(sinr):
    found = effective([sinr])
    assert ((found >= information.GRID_DB[0]) & (found <= information.GRID_DB[-1])).all()


@pytest.mark.parametrize(("name", "count", "top"), [("nr256", 28, 7.4063), ("nr64", 29, 5.5547)])
def test_a_decoder_needs_a_little_more_than_the_modulations_capacity(name, count, top):
    table = mcs.table(name)
    assert_allclose([len(table.bits), table.bits[0], table.bits[-1]], [count, 0.2344, top], atol=1e-4)
    limits = [np.interp(b, table.curves[:, m], information.GRID_DB) for b, m in zip(*table[:2], strict=True)]
    assert (abs(table.threshold_db - limits - 1) < 0.6).all()
    assert (np.diff(table.threshold_db) > 0).all()


@pytest.mark.parametrize("name", ["nr256", "nr64"])
def test_expected_bits_are_those_of_the_best_bet(name):
    table = mcs.table(name)
    for gain in (0, *np.geomspace(0.01, 1e4, 200), 1e30):
        sinrs = gain * np.array([0.5, 1, 3])
        margins = effective_db(sinrs)[table.modulation] - table.threshold_db
        exact = max(table.bits * expit(1.8138 * margins / mcs.DOUBT_DB))
        assert_allclose(_expected_bits(WORK, table, sinrs), exact, rtol=3e-3, atol=1e-4)
