"""Both optima under a radio: exact where the problem is convex, and feasible with a true bound where it is not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from truth import adjoint, antenna_powers, bits, convex_optimum, gaussian, lmmse_bits

import txcov
from txcov import Radio

LIMITS = np.array([0.1, 0.2, 0.3, 0.4])
may_be_loose = pytest.mark.filterwarnings("ignore:best_.* is not exact")
may_leave_power = pytest.mark.filterwarnings("ignore:The antennas' limits add up")


def both(h, peak, **options):
    """Each optimum at an average power of 1, with its columns for every slot of (link, slot, subcarrier, rx, tx)."""
    adaptive, fixed = txcov.best_adaptive(h, 1, peak, **options), txcov.best_fixed(h, 1, **options)
    return (adaptive, adaptive.precoder), (fixed, fixed.precoder[:, None])


def awkward(snr_db, *shape):
    """A first link with a silent slot, a slot of rank one and a dead antenna, and a second with unequal antennas."""
    h = gaussian(2, 6, *shape) * 10 ** (snr_db / 20)
    h[0, 0], h[0, 1], h[0, ..., 0] = 0, h[0, 1, :, :1], 0
    h[1] *= np.logspace(0.5, -1, shape[-1])
    return h


def received_bits(h, w, radio):
    if radio.receiver == "lmmse":
        streams = lmmse_bits(h, w)
    else:
        streams = np.log2(1 + np.linalg.svd(h @ w, compute_uv=False) ** 2)
    return np.minimum(streams, radio.max_bits or np.inf).sum(-1)


def assert_feasible(w, peak, limits, weights):
    powers = antenna_powers(w @ adjoint(w))
    assert np.all(powers <= limits * (1 + 1e-9))
    assert powers.sum(-1).max() <= peak * (1 + 1e-9)
    assert np.all((powers.sum(-1) * weights).sum(-1) <= 1 + 1e-9)


@may_leave_power
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("total", "scale"), [(0.6, 3), (1, 0.3), (1.5, 0.3), (1.5, 3)])
def test_antenna_limits_agree_with_cvxpy(total, scale):
    h, weights, limits = scale * gaussian(3, 2, 2, 4) * [1, 2, 0.5, 1], [0.2, 0.3, 0.5], total * LIMITS
    for (found, _), peak in zip(
        both(h[None], 1.3, probabilities=weights, radio=Radio(antenna_power=limits)), (1.3, None), strict=True
    ):
        assert_allclose([found.rate, found.upper_bound], convex_optimum(h, weights, 1, peak, limits), rtol=2e-5)


@pytest.mark.parametrize("snr_db", [-150, -30, 0, 40])
def test_one_receive_antenna_gets_every_antenna_at_its_limit_and_in_phase(snr_db):
    h, noise = gaussian(50, 1, 4), 10 ** (-snr_db / 10)
    expected = np.log1p((abs(h[:, 0]) @ np.sqrt(5 * LIMITS)) ** 2 / noise) / np.log(2)
    options = {"noise_power": noise, "radio": Radio(antenna_power=5 * LIMITS)}
    for found, best in (
        (txcov.best_adaptive(h, 5, 9, **options), expected.mean()),
        (txcov.best_fixed(h[:1], 5, **options), expected[0]),
    ):
        assert best * (1 - 1e-5) < found.rate <= best * (1 + 1e-12) < found.upper_bound * (1 + 1e-9)
        assert_allclose(found.power, 5, rtol=1e-3)


@may_leave_power
@pytest.mark.parametrize("snr_db", [-30, -10, 10, 40])
@pytest.mark.parametrize("total", [0.5, 1, 2])
@pytest.mark.parametrize("shape", [(1, 1, 4), (3, 2, 4), (1, 5, 4)])
def test_with_antenna_limits_the_gap_closes(shape, total, snr_db):
    h, weights, limits = awkward(snr_db, *shape), np.array([0.1, 0.2, 0, 0.3, 0.15, 0.25]), total * LIMITS
    for found, w in both(h, 1.6, probabilities=weights, radio=Radio(antenna_power=limits)):
        assert_feasible(w, 1.6, limits, weights)
        assert_allclose(bits(h, w @ adjoint(w)).mean(-1) @ weights, found.rate, rtol=1e-8)
        assert np.all(found.upper_bound < found.rate * (1 + 1e-4))


@may_be_loose
@pytest.mark.parametrize("peak", [1, 2])
@pytest.mark.parametrize(
    "radio",
    [
        Radio(max_streams=1),
        Radio(max_bits=3),
        Radio(receiver="lmmse"),
        Radio(receiver="lmmse", max_bits=3),
        Radio(1.3 * LIMITS, max_streams=2),
        Radio(1.3 * LIMITS, max_bits=3),
        Radio(1.3 * LIMITS, max_streams=2, receiver="lmmse", max_bits=3),
    ],
    ids=str,
)
def test_the_precoder_earns_the_rate_and_no_policy_passes_the_bound(radio, peak):
    h = awkward(10, 2, 3, 4)
    (adaptive, _), (fixed, _) = optima = both(h, peak, radio=radio)
    for found, w in optima:
        assert w.shape[-1] == radio._streams(3, 4)
        assert_allclose(found.precoder @ adjoint(found.precoder), found.covariance, atol=1e-12)
        assert_feasible(w, peak, radio._limits(4), 1 / 6)
        assert_allclose(received_bits(h, w, radio).mean((1, 2)), found.rate, rtol=1e-9)
    assert np.all(adaptive.rate > 0.97 * adaptive.upper_bound)
    assert np.all(fixed.rate <= adaptive.upper_bound)
    assert np.all(txcov.run(txcov.WaterFilling(1), h, radio=radio).rate.mean(1) <= adaptive.upper_bound)
    assert np.all(txcov.run(txcov.Uniform(1), h, radio=radio).rate.mean(1) <= fixed.rate)


def test_a_limit_on_streams_and_bits_fills_the_strongest_modes_to_the_cap():
    h = np.diag(np.sqrt([100, 10, 9]))[None]
    found = txcov.best_adaptive(h, 1, 1, radio=Radio(max_streams=2, max_bits=4))
    assert_allclose([found.rate, found.upper_bound], 4 + np.log2(1 + 10 * 0.85))
    assert_allclose(found.covariance[0], np.diag([0.15, 0.85, 0]), atol=1e-12)


@may_be_loose
@pytest.mark.parametrize(("gains", "max_bits"), [((1e4, 10), 4), ((900, 60, 8), 4), ((300, 20, 1), 3), ((50, 0), 1)])
def test_a_linear_receiver_gains_from_a_mode_beyond_the_cap_and_the_bound_covers_that(gains, max_bits):
    h, radio, n = np.diag(np.sqrt(gains)), Radio(receiver="lmmse", max_bits=max_bits), len(gains)
    searched = max(
        -minimize(
            lambda x: -received_bits(h, x.reshape(n, n) / np.linalg.norm(x), radio),
            gaussian(n * n, seed=seed).real,
            method="SLSQP",
        ).fun
        for seed in range(4)
    )
    found = txcov.best_adaptive(h[None], 1, 1, radio=radio)
    assert searched > txcov.best_adaptive(h[None], 1, 1, radio=Radio(max_bits=max_bits)).upper_bound + 0.01
    assert 0.995 * searched < found.rate and searched <= found.upper_bound < 1.02 * searched


def test_the_bound_for_a_linear_receiver_with_a_cap_stays_below_capacity():
    h = np.diag(np.sqrt([36, 5, 0]))[None]
    found = txcov.best_adaptive(h, 1, 1, radio=Radio(receiver="lmmse", max_bits=4))
    assert 0.999 * found.upper_bound < found.rate < txcov.best_adaptive(h, 1, 1).rate


def test_a_loose_bound_is_reported():
    with pytest.warns(UserWarning, match=r"best_fixed is not exact for this radio: .* gets \d.* bound is \d"):
        txcov.best_fixed(gaussian(200, 3, 4), 100, radio=Radio(receiver="lmmse"))


def test_bad_radios_are_refused_or_warned_of():
    h = gaussian(5, 2, 4)
    with pytest.raises(ValueError, match="3 limits, but the channel has 4"):
        txcov.best_fixed(h, 1, radio=Radio(antenna_power=[1, 1, 1]))
    with pytest.raises(ValueError, match=r"must be a txcov\.Radio"):
        txcov.best_adaptive(h, 1, 1, radio="lmmse")
    with pytest.warns(UserWarning, match=r"add up to 0\.4"):
        assert_allclose(txcov.best_adaptive(h, 1, 2, radio=Radio(antenna_power=0.1)).power, 0.4, rtol=1e-4)
