"""The paper's guarantees: their values, and that runs on random bounded channels keep them at every slot."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import txcov
from txcov import bounds, csit, models

LN2 = np.log(2)
PAPER = {"avg_power": 2, "peak_power": 3}
SLOTS = np.arange(1, 201)

repeatably = settings(derandomize=True, deadline=None, max_examples=60)
decades = st.floats(-2, 1).map(lambda exponent: 10**exponent)


class Link(NamedTuple):
    channel: np.ndarray
    reports: np.ndarray
    norms: dict


@st.composite
def links(draw):
    """A channel of any scale, which may be still, of rank one or switch halfway; and reports of it."""
    rx, tx, subcarriers = draw(st.sampled_from([(1, 1, 1), (2, 2, 1), (2, 2, 3), (1, 2, 4), (3, 2, 1), (2, 3, 2)]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    model = models.Fading(
        rx,
        tx,
        subcarriers=subcarriers,
        taps=subcarriers,
        memory=draw(st.sampled_from([0, 0.9, 1])),
        tx_correlation=draw(st.sampled_from([0, 1])),
    )
    first, second = model.draw(len(SLOTS), links=2, seed=rng)
    scale = draw(decades)
    channel = scale * np.where(SLOTS[:, None, None, None] <= draw(st.sampled_from([100, 200])), first, second)
    spec = draw(st.sampled_from(["none", "phase:90", f"magnitude:{scale}", f"bounded:{scale * draw(decades)}"]))
    reports = csit.parse(spec).apply(channel, seed=rng).csit
    return Link(channel, reports, csit.norms(channel, reports)._asdict())


def running_mean(values):
    return np.cumsum(values) / SLOTS


def gradient(channel, covariance):
    adjoint = channel.conj().mT
    return adjoint @ np.linalg.solve(np.eye(channel.shape[-2]) + channel @ covariance @ adjoint, channel)


def test_the_formulas_of_theorem_1():
    epsilon, b, delta, t = 0.02, 5, 0.5, np.array([1, 10, 1000])  # ε in nats, as in the paper
    v = bounds.v_for(epsilon / LN2, **PAPER)
    phi = 2 * 3 * np.sqrt(2) * (2 * b + delta) * delta
    assert v == pytest.approx(100)
    assert bounds.phi(delta, b=b, tx=2, peak_power=3) == pytest.approx(phi / LN2)
    assert bounds.max_queue(b=b, delta=delta, v=v, **PAPER) == pytest.approx(3026)
    assert_allclose(bounds.adaptive_gap(t, b=b, delta=delta, tx=2, v=v, **PAPER), (epsilon + phi) / LN2)
    assert_allclose(
        bounds.max_mean_power(t, b=b, delta=delta, v=v, **PAPER),
        2 + ((b + delta) ** 2 * 4 + 2 * epsilon) / (2 * epsilon * t),
    )


def test_the_formulas_of_theorem_2_and_lemma_7():
    b, delta, t = 5, 0.5, np.array([1, 10, 1000])
    psi = (np.sqrt(3) * b + np.sqrt(3) * (b + delta) + (b + delta) ** 2 * 3 * 2 * (2 * b + delta)) * delta
    square = (psi + np.sqrt(3) * b**2) ** 2
    link = {"b": b, "delta": delta, "rx": 3, "avg_power": 2}
    assert bounds.psi(**link) == pytest.approx(psi)
    assert_allclose(LN2 * bounds.fixed_gap(t, step=0.01, **link), 8 / (0.01 * t) + square * 0.01 / 2 + 4 * psi)
    assert_allclose(LN2 * bounds.fixed_gap(t, step="inv-sqrt", **link), (8 + square) / np.sqrt(t) + 4 * psi)


def test_a_delay_stretches_time():
    link = {"b": 1, "rx": 2, "avg_power": 1, "step": 0.1}
    assert_allclose(bounds.fixed_gap([1, 3, 4, 400], delay=4, **link), bounds.fixed_gap([1, 1, 1, 100], **link))


@repeatably
@given(links(), decades, st.floats(1, 10), decades, st.sampled_from([0, 0.3, 50]))
def test_queue_and_power_stay_within_their_bounds(link, avg_power, headroom, v, queue):
    policy = {"avg_power": avg_power, "peak_power": avg_power * headroom, "v": 10 * v, "queue": queue}
    result = txcov.run(txcov.DriftPlusPenalty(**policy), link.channel, csit=link.reports)
    assert result.queue.max() <= bounds.max_queue(**link.norms, **policy) * (1 + 1e-9)
    assert np.all(running_mean(result.power) <= bounds.max_mean_power(SLOTS, **link.norms, **policy) * (1 + 1e-9))


@pytest.mark.parametrize(("v", "queue", "spec"), [(10, 0, "none"), (10, 100, "none"), (100, 0, "bounded:0.001")])
def test_the_expected_rate_keeps_theorem_1(v, queue, spec):
    channel = models.PaperPair().draw(len(SLOTS), links=200, seed=0)
    reports = csit.parse(spec).apply(channel, seed=0).csit
    result = txcov.run(txcov.DriftPlusPenalty(**PAPER, v=v, queue=queue), channel, csit=reports)
    gap = bounds.adaptive_gap(SLOTS, **csit.norms(channel, reports)._asdict(), tx=2, v=v, queue=queue, **PAPER)
    optimum, sampling_error = 4.403599, 4 * result.rate.std() / np.sqrt(200 * SLOTS)
    assert np.all(running_mean(result.rate.mean(axis=0)) >= optimum - gap - sampling_error)


@repeatably
@given(links(), decades, decades)
def test_lemma_6(link, avg_power, step):
    _, subcarriers, rx, _ = link.channel.shape
    policy = txcov.ProjectedGradient(avg_power, step=step)
    covariance = txcov.run(policy, link.channel, csit=link.reports, keep_covariance=True).covariance
    true, believed = gradient(link.channel, covariance), gradient(link.reports, covariance)
    psi = bounds.psi(**link.norms, rx=rx, avg_power=avg_power, subcarriers=subcarriers)
    largest = np.sqrt(rx) * link.norms["b"] ** 2
    for matrices, bound in [(true, largest), (true - believed, psi), (believed, psi + largest)]:
        assert np.linalg.norm(matrices, axis=(-2, -1)).max() <= bound + 1e-9 * largest


@repeatably
@given(links(), decades, decades | st.just("inv-sqrt"), st.sampled_from([1, 2, 7]))
def test_regret_stays_within_theorem_2_and_lemma_7(link, avg_power, step, delay):
    _, subcarriers, rx, tx = link.channel.shape
    policy = {"avg_power": avg_power, "step": step, "delay": delay}
    result = txcov.run(txcov.ProjectedGradient(**policy), link.channel, csit=link.reports, keep_covariance=True)
    gap = bounds.fixed_gap(SLOTS, **link.norms, rx=rx, subcarriers=subcarriers, **policy)
    one_beam = np.zeros((subcarriers, tx, tx), complex)
    beam = np.linalg.svd(link.channel[0, 0]).Vh[0]
    one_beam[0] = subcarriers * avg_power * np.outer(beam.conj(), beam)
    for rival in (one_beam, result.covariance[99], result.covariance[-1]):
        assert np.all(running_mean(txcov.rate(link.channel, rival).mean(axis=1) - result.rate) <= gap)
    assert result.power.max() <= avg_power * (1 + 1e-9)


def test_the_papers_bound_is_too_small_for_many_subcarriers():
    # One useful subcarrier of 64, so the budget has far to move.
    channel = np.zeros((4000, 64, 1, 1))
    channel[:, 0] = 0.3
    policy = {"avg_power": 0.01, "step": 0.1}
    rate = txcov.run(txcov.ProjectedGradient(**policy, delay=8), channel).rate
    regret = np.cumsum(np.log2(1 + 0.3**2 * 0.64) / 64 - rate) / np.arange(1, 4001)

    def holds(**factors):
        return np.all(regret <= bounds.fixed_gap(np.arange(1, 4001), b=0.3, rx=1, **policy, **factors))

    assert holds(subcarriers=64, delay=8)
    assert not holds(delay=8)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: bounds.phi(-1, b=1, tx=2, peak_power=1), "delta must be at least 0"),
        (lambda: bounds.psi(0, b=np.inf, rx=2, avg_power=1), "b must be a finite number"),
        (lambda: bounds.v_for(0, **PAPER), "epsilon must be positive"),
        (lambda: bounds.v_for(1, avg_power=2, peak_power=1), "peak_power must be at least 2"),
        (lambda: bounds.max_queue(b=1, v=0, **PAPER), "v must be positive"),
        (lambda: bounds.max_mean_power(np.arange(3), b=1, v=1, **PAPER), "at least 1"),
        (lambda: bounds.fixed_gap(1, b=1, rx=1, avg_power=1, step="sqrt"), "choices are inv-sqrt"),
        (lambda: bounds.fixed_gap(1, b=1, rx=1, avg_power=1, step=1, delay=0), "delay must be at least 1"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def steady_rates(channel, delay):
    """Of projected gradient ascent with AdaGrad's step."""
    sent, squares = [np.eye(3) / 3] * delay, 0
    for h in channel[:-delay]:
        gradient = h.conj().T @ np.linalg.solve(np.eye(len(h)) + h @ sent[-1] @ h.conj().T, h)
        squares += np.linalg.norm(gradient) ** 2
        sent.append(txcov.project(sent[-1] + gradient / np.sqrt(squares), 1))
    return txcov.rate(channel, np.array(sent))


def hostile(kind, delay):
    """Sequences of two channels with no direction in common, on which the past misleads."""
    slots = np.arange(3000)
    second = {
        "flips with the delay": slots // delay % 2,
        "ever longer stretches": np.log2(slots + 1).astype(int) % 2,
        "betrays a long trust": (slots > 1000) & (slots % 5 > 0),
        "at random, but unevenly": np.random.default_rng(0).random(len(slots)) < 0.2,
    }[kind]
    return np.where(second[:, None, None], [[0, 1j, 0]], [[0.8, 0, 0.6]])


@pytest.mark.parametrize("delay", [1, 3])
@pytest.mark.parametrize(
    "kind", ["flips with the delay", "ever longer stretches", "betrays a long trust", "at random, but unevenly"]
)
def test_autos_regret_vanishes_on_hostile_sequences(kind, delay):
    channel = hostile(kind, delay)
    rate = txcov.run(txcov.Auto(1, delay=delay), channel).rate
    for t in (10, 100, 1000, 3000):
        best = txcov.best_fixed(txcov.Trace(channel[:t], "slot,rx,tx"), 1).rate.item()
        gap = bounds.auto_gap(t, b=1, avg_power=1, delay=delay)
        assert best - rate[:t].mean() <= gap
    assert gap < 0.6 * best  # so the bound says something
    steady = steady_rates(channel, delay)  # and this step of its proof says more
    assert np.all(
        np.cumsum(steady - rate) <= (np.sqrt(1 + np.arange(len(rate))) + delay) * np.maximum.accumulate(steady)
    )
    if kind == "flips with the delay":
        assert best - txcov.run(txcov.WaterFilling(1, delay), channel).rate.mean() > gap


def test_autos_gap_has_its_stated_value():
    link = {"b": 2, "avg_power": 3, "subcarriers": 4}
    assert bounds.auto_gap(100, delay=3, **link) == pytest.approx(
        12 * (6 / 10 + 6 / 100 + 49 * 2 * (2 / 10 + 3 / 100)) / LN2
    )
    assert bounds.auto_gap(100, delay=0, **link) == 0
