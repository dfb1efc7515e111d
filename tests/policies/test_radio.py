"""The radio: the step that fits a choice to it, the precoder's columns, and the receivers."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import adjoint, antenna_powers, bits, gaussian, lmmse_bits, trace

import txcov
from txcov import Radio
from txcov.engine.radio import fit_covariances, precoder_rates
from txcov.kernels import batched_beams
from txcov.kernels.beams import Beams

LIMITS = np.array([0.1, 0.15, 0.3, 0.125, 0.5])


def kept(policy, h, radio=None, **options):
    return txcov.run(policy, h, keep_covariance=True, radio=radio, **options)


def constant(q, power=1):
    return txcov.Custom(lambda setup: lambda report: q, power)


def random_beams(tx, columns, spread, spreads=1):
    """Unsorted and not orthogonal, with a column that repeats another and one that has no power."""
    directions = gaussian(4, 1, 3, tx, columns)
    directions[0, ..., -1] = directions[0, ..., 0]
    directions /= np.linalg.norm(directions, axis=-2, keepdims=True)
    powers = abs(gaussian(4, 1, 3, columns))
    powers[1, ..., 0] = powers[2, 0, 1] = 0
    return Beams(directions, powers, np.full((4, 1, spreads), float(spread)))


def covariances_of(beams):
    identity = np.eye(beams.directions.shape[-2])
    weighted = beams.directions * beams.powers[..., None, :]
    return weighted @ adjoint(beams.directions) + beams.spread[:, :, None, None] * identity


def test_one_receive_antenna_gets_the_closed_form():
    h, limits = gaussian(50, 1, 5), LIMITS / 2
    with pytest.warns(UserWarning, match="add up to 0.5875, so avg_power"):
        found = txcov.run(txcov.WaterFilling(1), h, radio=Radio(limits))
    assert_allclose(found.rate, np.log2(1 + (abs(h[:, 0]) @ np.sqrt(limits)) ** 2), rtol=1e-12)


@pytest.mark.parametrize("snr_db", [-10, 10])
def test_scaling_rows_comes_near_the_optimum(snr_db):
    h, radio = gaussian(300, 1, 2, 8) * 10 ** (snr_db / 20), Radio(1 / 8)
    found = txcov.run(txcov.WaterFilling(1), h, radio=radio).rate.mean()
    assert 0.985 < found / txcov.best_adaptive(h, 1, 1, radio=radio).upper_bound < 1


def test_power_that_one_antenna_cannot_take_goes_to_the_others():
    q = kept(txcov.Uniform(1), gaussian(4, 2, 5), Radio(LIMITS)).covariance
    assert_allclose(q[0], np.diag([0.1, 0.15, 0.3, 0.125, 0.325]), atol=1e-14)


@pytest.mark.parametrize("policy", [txcov.Uniform(1), constant(np.eye(5) / 5), txcov.WaterFilling(1, 9)], ids=type)
@pytest.mark.parametrize("streams", [1, 2])
def test_uniform_power_on_few_streams_uses_every_antenna(policy, streams):
    w = kept(policy, gaussian(4, 2, 5), Radio(0.2, streams)).precoder
    assert_allclose(abs(w) ** 2, 0.2 / streams, rtol=1e-12)
    assert_allclose(adjoint(w[0]) @ w[0], np.eye(streams) / streams, atol=1e-12)


def test_uniform_power_on_all_streams_gives_each_an_antenna():
    for policy in (txcov.Uniform(3), constant(np.eye(3), 3)):
        assert_allclose(kept(policy, gaussian(4, 3, 3), Radio(receiver="lmmse")).precoder[0], np.eye(3), atol=1e-14)
    assert np.linalg.matrix_rank(kept(txcov.Uniform(1), gaussian(4, 2, 5), Radio(max_streams=4)).precoder[0]) == 4


@pytest.mark.parametrize("snr_db", [10, 200])
def test_water_filling_on_fewer_streams_is_water_filling_on_the_strongest_modes(snr_db):
    h = gaussian(40, 3, 5) * 10 ** (snr_db / 20)
    left, singular, right = np.linalg.svd(h, full_matrices=False)
    best = left[..., :2] * singular[:, None, :2] @ right[:, :2]
    for receiver in ("optimal", "lmmse"):
        found = kept(txcov.WaterFilling(1), h, Radio(max_streams=2, receiver=receiver))
        assert_allclose(found.covariance, txcov.waterfill(best, 1), atol=1e-10)


@pytest.mark.parametrize("spread", [0, 1e-20, 0.1])
@pytest.mark.parametrize(("tx", "columns"), [(5, 2), (5, 5), (30, 3)])
def test_a_precoder_rebuilds_any_beams(tx, columns, spread):
    beams, h = random_beams(tx, columns, spread), gaussian(4, 1, 3, 2, tx)
    w, q = batched_beams.precoders(beams, tx), covariances_of(beams)
    assert_allclose(w @ adjoint(w), q, atol=1e-13)
    assert_allclose(batched_beams.covariances(beams), q, atol=1e-13)
    assert_allclose(batched_beams.stream_rates(h, beams) / np.log(2), bits(h, q), atol=1e-12)


@pytest.mark.parametrize("spread", [0, 0.1])
@pytest.mark.parametrize("radio", [Radio(LIMITS * 3), Radio(LIMITS * 3, 2), Radio(receiver="lmmse")], ids=str)
def test_the_fit_keeps_the_power_that_the_limits_allow_and_a_second_fit_changes_nothing(radio, spread):
    limits = radio._compiled(3, 5)
    beams = random_beams(5, 4, spread, limits.spreads)
    before = trace(covariances_of(beams)).mean(-1)
    batched_beams.fit(limits, beams)
    q, once = covariances_of(beams), [array.copy() for array in beams]
    assert np.linalg.matrix_rank(q, 1e-12).max() <= limits.streams
    assert np.all(antenna_powers(q) <= radio._limits(5) * (1 + 1e-12))
    assert_allclose(trace(q).mean(-1), np.minimum(before, radio._limits(5).sum()), rtol=1e-12)
    batched_beams.fit(limits, beams)
    for array, earlier in zip(beams, once, strict=True):
        assert_array_equal(array, earlier)


def test_an_antenna_that_the_choice_leaves_silent_stays_so():
    h = gaussian(9, 2, 3) * [1, 0, 1]
    assert_allclose(antenna_powers(kept(txcov.WaterFilling(1), h[:, None], Radio(0.4)).covariance), [[0.4, 0, 0.4]] * 9)


@pytest.mark.parametrize("streams", [1, 2, 3])
@pytest.mark.parametrize("tx", [4, 12])
def test_run_and_controller_choose_alike_among_equal_eigenvalues(tx, streams):
    """The reports have two equal modes, and the gradient leaves the other eigenvalues equal too."""
    csit = adjoint(np.linalg.qr(gaussian(16, tx, 4))[0]) * np.array([1, 1, 0, 0])[:, None]
    radio = Radio(max_streams=streams, receiver="lmmse")
    for policy in (txcov.WaterFilling(1, 1), txcov.ProjectedGradient(1, 0.001)):
        controller = txcov.Controller(policy, 4, tx, radio=radio)
        live = [controller.precode(report) for report in (None, *csit[:-1])]
        assert_allclose(live, kept(policy, csit, radio).precoder, atol=1e-7)


def test_rounding_does_not_choose_among_equal_eigenvalues():
    basis = np.linalg.qr(gaussian(5, 3))[0]
    turned = basis @ np.linalg.qr(gaussian(8, 1, 3, 3))[0]
    for streams in (2, 3):
        w = fit_covariances(Radio(max_streams=streams), turned @ adjoint(turned), rx=3)
        assert_allclose(w - w[0], 0, atol=1e-12)


def test_the_queue_counts_the_power_really_sent():
    result = kept(txcov.DriftPlusPenalty(1, 3, v=5), gaussian(300, 2, 2, 5) * 3, Radio(LIMITS), lost=np.arange(300) < 3)
    assert_allclose(result.power.max(), LIMITS.sum())
    assert_allclose(result.queue, np.maximum(np.r_[0, result.queue[:-1]] + result.power - 1, 0), atol=1e-12)


@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (5, 3)], ids=str)
@pytest.mark.parametrize("snr_db", [-100, 10])
def test_the_receivers(shape, snr_db):
    h = gaussian(20, *shape) * 10 ** (snr_db / 20)
    for streams in (1, 2):
        w = gaussian(20, shape[1], streams, seed=1)
        modes = np.linalg.svd(h @ w, compute_uv=False) ** 2
        assert_allclose(precoder_rates(None, h, w), bits(h, w @ adjoint(w)), rtol=1e-10)
        assert_allclose(precoder_rates(Radio(max_bits=3), h, w), (np.log1p(modes) / np.log(2)).clip(max=3).sum(-1))
        assert_allclose(precoder_rates(Radio(receiver="lmmse"), h, w), lmmse_bits(h, w).sum(-1), rtol=1e-10)


def test_max_bits_caps_each_mode_under_the_optimal_receiver():
    found = txcov.run(txcov.Uniform(3), [np.diag([100, 1, 0])] * 3, radio=Radio(max_bits=6))
    assert_allclose([found.rate, found.power], [[7] * 3, [3] * 3])


def test_an_ideal_radio_changes_nothing():
    h, policy = gaussian(30, 2, 3), txcov.ProjectedGradient(1, 0.1)
    assert_array_equal(txcov.run(policy, h, radio=Radio()).rate, txcov.run(policy, h).rate)
    assert_allclose(txcov.run(policy, h, radio=Radio(antenna_power=9)).rate, txcov.run(policy, h).rate, atol=1e-12)


@pytest.mark.parametrize("batch", [(9,), (9, 3), (2, 9, 3)])
def test_precoders_have_the_axes_of_the_input_and_can_be_pickled(batch):
    h = gaussian(*batch, 2, 3)
    assert txcov.run(txcov.Uniform(1), h).precoder is None
    assert pickle.loads(pickle.dumps(kept(txcov.Uniform(1), h))).precoder.shape == (*batch, 3, 3)
    assert kept(txcov.Uniform(1), h, Radio(receiver="lmmse")).precoder.shape == (*batch, 3, 2)


@pytest.mark.parametrize("radio", [None, Radio(1 / 256), Radio(1 / 256, receiver="lmmse")], ids=str)
def test_beams_take_no_memory_for_covariances(radio):
    h, policy = gaussian(3, 64, 4, 256), txcov.WaterFilling(1, delay=1)
    txcov.run(policy, h, radio=radio)  # compiles
    tracemalloc.start()
    txcov.run(policy, h, radio=radio)
    if radio and radio.receiver == "lmmse":
        txcov.Controller(policy, 4, 256, 64, radio=radio).precode(h[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * 256 * 256 * 16  # one slot's covariances


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Radio(antenna_power=[1, -1]), "antenna_power must be positive"),
        (lambda: Radio(antenna_power=np.ones((2, 2))), "one for each antenna"),
        (lambda: Radio(max_streams=0), "max_streams must be at least 1"),
        (lambda: Radio(receiver="mmse"), "Did you mean 'lmmse'"),
        (lambda: Radio(max_bits=0), "max_bits must be positive"),
        (lambda: txcov.run(txcov.Uniform(1), gaussian(5, 2, 2), radio=Radio([1, 1, 1])), "3 limits.* 2 transmit"),
        (lambda: txcov.Controller(txcov.Uniform(1), 2, 2, radio=Radio([1, 1, 1])), "3 limits.* 2 transmit"),
        (lambda: txcov.run(txcov.Uniform(1), gaussian(5, 2, 2), radio="lmmse"), "must be a txcov.Radio"),
    ],
)
def test_bad_radios_are_refused_with_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("policy", [txcov.Uniform(1), txcov.WaterFilling(1, 2), txcov.Auto(1, delay=2)])
def test_the_strongest_stream_comes_first_under_uneven_limits(policy):
    radio = txcov.Radio(antenna_power=(0.05, 0.3, 0.1, 0.9))
    result = txcov.run(policy, gaussian(60, 2, 4), keep_covariance=True, radio=radio)
    assert np.diff((abs(result.precoder) ** 2).sum(-2)).max() < 1e-9
    assert_allclose(result.precoder @ result.precoder.conj().mT, result.covariance, atol=1e-9)
