"""Each channel model against its theory."""

import pickle
import tracemalloc
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0

from txcov.channels.models.catalog import MODELS, make_model
from txcov.models import Fading, Finite, Model, PaperContinuous, PaperPair


class Keyhole(Model):
    rx, tx, mean_gain = 2, 3, 1.0

    def blocks(self, rng, shape):
        while True:
            yield rng.normal(size=(*shape[:3], 2, 1)) * rng.normal(size=(*shape[:3], 1, 3))


EVERYTHING = Fading(2, 3, k_factor=2, rx_correlation=0.5, tx_correlation=0.7, doppler=0.05, subcarriers=4, taps=[2, 1])
EXAMPLES = {
    **{name: make_model(name) for name in MODELS},
    "finite": Finite(np.arange(24).reshape(2, 2, 2, 3), [0.25, 0.75]),
    "everything": EVERYTHING,
    "own": Keyhole(),
}


@pytest.fixture(params=EXAMPLES)
def model(request):
    return EXAMPLES[request.param]


def autocorrelation(channel, lags):
    slots = channel.shape[1]
    return np.array([np.mean(channel[:, lag:] * channel[:, : slots - lag].conj()) for lag in lags])


def test_a_draw_has_five_axes_and_the_stated_gain(model):
    channel = model.draw(20, links=1000, seed=0)
    assert channel.shape == (1000, 20, model.subcarriers, model.rx, model.tx)
    assert channel.dtype == np.complex128
    assert channel.flags.c_contiguous
    assert np.mean(np.abs(channel) ** 2) == pytest.approx(model.mean_gain, rel=0.04)


@pytest.mark.parametrize("links", [1, 300])
def test_pieces_equal_one_draw(model, links):
    stream = model.stream(links, seed=1)
    pieces = [stream.draw(slots) for slots in (50, 0, 1, 69)]
    assert_array_equal(np.concatenate(pieces, axis=1), model.draw(120, links, seed=1))


def test_a_pickled_model_draws_the_same(model):
    assert_array_equal(pickle.loads(pickle.dumps(model)).draw(9, seed=2), model.draw(9, seed=2))


def test_models_are_immutable():
    with pytest.raises(FrozenInstanceError):
        EVERYTHING.rx = 4
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(PaperPair())).matrices[0] = 0
    with_matrix = Fading(rx_correlation=np.eye(2), subcarriers=2, taps=np.array([1.0, 2.0]))
    assert {with_matrix} == {replace(with_matrix)}


def test_kinds_of_seed():
    draw = Fading().draw
    sequence, rng = np.random.SeedSequence(3), np.random.default_rng(3)
    for seed in (sequence, sequence, rng, np.int64(3)):
        assert_array_equal(draw(5, seed=seed), draw(5, seed=3))
    for seed in (rng, 4, None):
        assert not np.any(draw(5, seed=seed) == draw(5, seed=3))


def test_memory_does_not_grow_with_the_run():
    stream = EVERYTHING.stream(4, seed=0)
    tracemalloc.start()
    for _ in range(100):
        stream.draw(500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # the whole run is 77 MB


def test_finite_takes_each_matrix_with_its_probability():
    model = Finite(np.arange(4).reshape(4, 1, 1), [0.2, 0, 0.8, 0])
    values = model.draw(50_000, seed=0).real.ravel()
    assert set(values) == {0, 2}
    assert np.mean(values == 2) == pytest.approx(0.8, abs=0.01)
    assert model.mean_gain == pytest.approx(3.2)


def test_the_papers_pair():
    model = PaperPair()
    assert_array_equal(model.probabilities, [0.5, 0.5])
    assert model.matrices[0, 1, 0] == pytest.approx(2.5567 * np.exp(1.5259j * np.pi))
    assert model.matrices[1, 0, 1] == pytest.approx(1.5291 * np.exp(0.1396j * np.pi))


def test_each_entry_of_the_papers_continuous_channel_has_its_own_v():
    gain = np.abs(PaperContinuous().draw(200_000, seed=0).reshape(-1, 4)) ** 2
    assert np.mean(gain**2) == pytest.approx(8 * 0.5**4 / 5, rel=0.03)  # E|u|⁴ E v⁴
    assert_allclose(np.corrcoef(gain.T), np.eye(4), atol=0.01)


@pytest.mark.parametrize("time", [{}, {"memory": 0.5}, {"doppler": 0.2}])
@pytest.mark.parametrize("k", [0, 4])
def test_moments_of_rayleigh_and_rician_fading(k, time):
    h = Fading(k_factor=k, **time).draw(500, links=200, seed=0)
    assert h.mean() == pytest.approx(np.sqrt(k / (k + 1)), abs=0.01)
    assert np.mean((h - h.mean()) ** 2) == pytest.approx(0, abs=0.02)
    assert np.mean(np.abs(h) ** 4) == pytest.approx((k**2 + 4 * k + 2) / (k + 1) ** 2, rel=0.03)


def test_kronecker_correlation():
    at_rx = np.array([[1, 0.3 + 0.6j], [0.3 - 0.6j, 1]])
    at_tx = np.array([[1, 0.5j, -0.25], [-0.5j, 1, 0.5j], [-0.25, -0.5j, 1]])
    entries = Fading(2, 3, rx_correlation=at_rx, tx_correlation=at_tx).draw(100_000, seed=0).reshape(-1, 6)
    assert_allclose(entries.T @ entries.conj() / len(entries), np.kron(at_rx, at_tx.T), atol=0.015)


@pytest.mark.parametrize("rho", [-0.6, 0.8, 1])
def test_a_number_means_exponential_correlation(rho):
    rows = Fading(1, 3, tx_correlation=rho).draw(100_000, seed=0).reshape(-1, 3)
    assert_allclose(rows[:, 0].conj() @ rows / len(rows), [1, rho, rho**2], atol=0.015)


@pytest.mark.parametrize(("links", "slots"), [(1, 200_000), (3000, 60)])  # within blocks, and across them
@pytest.mark.parametrize("memory", [0.9, -0.5])
def test_gauss_markov_autocorrelation(memory, links, slots):
    lags = np.arange(0, 24, 3)
    channel = Fading(memory=memory).draw(slots, links, seed=0)
    assert_allclose(autocorrelation(channel, lags), memory**lags, atol=0.02)


@pytest.mark.parametrize(("links", "slots"), [(8, 10_000), (2000, 100)])
def test_jakes_autocorrelation(links, slots):
    lags = np.arange(0, 60, 4)
    channel = Fading(doppler=0.05).draw(slots, links, seed=0)
    assert_allclose(autocorrelation(channel, lags), j0(2 * np.pi * 0.05 * lags), atol=0.02)


def test_jakes_antennas_are_uncorrelated_along_one_draw():
    entries = Fading(doppler=0.1).draw(200_000, seed=0).reshape(-1, 4)
    assert_allclose(entries.T @ entries.conj() / len(entries), np.eye(4), atol=0.03)


@pytest.mark.parametrize("time", [{"memory": 1}, {"doppler": 0}])
def test_a_still_channel(time):
    channel = Fading(**time).draw(30, links=2000, seed=0)
    assert_allclose(channel - channel[:, :1], 0, atol=1e-12)
    assert np.mean(np.abs(channel) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("taps", "powers"), [(1, [1]), (4, [0.25] * 4), ([6, 0, 3, 1], [0.6, 0, 0.3, 0.1])])
def test_frequency_correlation_is_the_transform_of_the_delay_profile(taps, powers):
    h = Fading(1, 1, subcarriers=8, taps=taps).draw(50_000, seed=0).reshape(-1, 8)
    assert_allclose(h[:, 0].conj() @ h / len(h), np.fft.fft(powers, 8), atol=0.02)


def test_the_options_compose():
    scattered = EVERYTHING.draw(100, links=500, seed=0) - np.sqrt(2 / 3)
    measured = np.mean(scattered[:, 3:, 1, 1, 1] * scattered[:, :-3, 0, 0, 0].conj())
    in_time, in_frequency, in_space = j0(2 * np.pi * 0.05 * 3), (2 - 1j) / 3, 0.5 * 0.7
    assert measured == pytest.approx(in_time * in_frequency * in_space / 3, abs=0.01)


def test_models_by_name():
    assert make_model("rician", tx=4, doppler=0.1, memory=None) == Fading(2, 4, k_factor=3, doppler=0.1)
    assert make_model("multi-tap", taps=2) == Fading(subcarriers=16, taps=2)


def own_model(blocks):
    return type("Mine", (Keyhole,), {"blocks": lambda self, rng, shape: iter(blocks)})()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: make_model("raleigh"), "Did you mean 'rayleigh'.*paper-pair, paper-continuous"),
        (lambda: make_model("rayleigh", k_factor=1), "rayleigh setting 'k_factor'.*choices are rx, tx"),
        (lambda: make_model("paper-pair", rx=4), "takes no settings"),
        (lambda: Finite(np.ones((2, 1, 1)), [0.5, 0.6]), "sum to 1, not 1.1"),
        (lambda: Finite(np.ones((2, 1, 1)), [1.5, -0.5]), "from 0 to 1"),
        (lambda: Finite(np.ones((2, 1, 1)), [1]), "each of the 2 matrices"),
        (lambda: Finite(np.eye(2)), r"\(matrix, rx, tx\).*not 2×2"),
        (lambda: Finite([[[np.nan]]]), "finite"),
        (lambda: Fading(0, 2), "rx must be at least 1"),
        (lambda: PaperContinuous(2, 1.5), "tx must be a whole number"),
        (lambda: Fading(tx_correlation=1.2), "tx_correlation must be at most 1"),
        (lambda: Fading(rx_correlation=np.eye(3)), "2×2 matrix"),
        (lambda: Fading(rx_correlation=[[1, 0.5], [0, 1]]), "Hermitian"),
        (lambda: Fading(rx_correlation=[[1, 2], [2, 1]]), "semidefinite"),
        (lambda: Fading(k_factor=-1), "k_factor must be at least 0"),
        (lambda: Fading(memory=1.1), "memory must be at most 1"),
        (lambda: Fading(doppler=np.nan), "doppler must be a finite number"),
        (lambda: Fading(memory=0.5, doppler=0.1), "not both"),
        (lambda: Fading(taps=4), "at least 4 subcarriers"),
        (lambda: Fading(taps=[0]), "some power"),
        (lambda: Fading().draw(-1), "slots must be at least 0"),
        (lambda: Fading().draw(1, links=0), "links must be at least 1"),
        (lambda: Fading().draw(1, seed=-1), "seed must be at least 0"),
        (lambda: Fading().draw(1, seed=0.5), "seed must be a whole number"),
        (lambda: own_model([np.ones((5, 2, 3))]).draw(1), "Mine.blocks gave 5×2×3"),
        (lambda: own_model([np.ones((1, 5, 1, 2, 3))]).draw(6), "no more blocks"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
