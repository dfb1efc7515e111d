"""The paper's guarantees, as formulas.

`b` is the paper's B and `delta` its δ: bounds on the Frobenius norm of each channel matrix and of each report's
error, with the noise power 1. Under another noise power, divide both by its square root. No report may be lost.
Rates are in bit/s/Hz, but `v` and `step` are the paper's, for rates in nats. `t` is a number of slots, or an array
of them. With subcarriers, rate and power are means over them, while `b` and `delta` still bound one matrix.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks

_BITS_PER_NAT = 1 / math.log(2)


def phi(delta: float, *, b: float, tx: int, peak_power: float) -> float:
    """φ(δ) = 2 P √tx (2B + δ) δ, in bit/s/Hz: the most that inaccurate reports cost Algorithm 1.

    It holds unchanged with subcarriers, since each one's share of it is linear in its power.
    """
    b, delta = _checked_norms(b, delta)
    peak_power, tx = _checks.positive("peak_power", peak_power), _checks.integer("tx", tx)
    return 2 * peak_power * math.sqrt(tx) * (2 * b + delta) * delta * _BITS_PER_NAT


def v_for(epsilon: float, *, avg_power: float, peak_power: float) -> float:
    """V = max(P̄, P - P̄)² / 2ε: the `v` at which Theorem 1 gives up `epsilon` bit/s/Hz under exact reports."""
    return _drift(avg_power, peak_power) * _BITS_PER_NAT / _checks.positive("epsilon", epsilon)


def max_queue(
    *, b: float, delta: float = 0.0, avg_power: float, peak_power: float, v: float, queue: float = 0.0
) -> float:
    """max(Z(0), V (B + δ)² + P - P̄), which Algorithm 1's queue never passes (Lemma 4). `queue` is Z(0).

    It holds on any sequence of channels, with any number of subcarriers: from V (B + δ)² up, nothing is sent.
    """
    b, delta = _checked_norms(b, delta)
    avg_power, peak_power = _checked_powers(avg_power, peak_power)
    highest = _checks.positive("v", v) * (b + delta) ** 2 + peak_power - avg_power
    return max(highest, _checks.number("queue", queue, least=0))


def max_mean_power(
    t: ArrayLike, *, b: float, delta: float = 0.0, avg_power: float, peak_power: float, v: float, queue: float = 0.0
) -> NDArray[np.float64]:
    """P̄ + (`max_queue` - Z(0)) / t, which Algorithm 1's mean power over its first t slots never passes (Theorem 1).

    It holds on any sequence of channels, but says nothing new while it is above `peak_power`.
    """
    highest = max_queue(b=b, delta=delta, avg_power=avg_power, peak_power=peak_power, v=v, queue=queue)
    return avg_power + (highest - queue) / _checked_slots(t)


def adaptive_gap(
    t: ArrayLike,
    *,
    b: float,
    delta: float = 0.0,
    tx: int,
    avg_power: float,
    peak_power: float,
    v: float,
    queue: float = 0.0,
) -> NDArray[np.float64]:
    """ε + φ(δ) + Z(0)² / 2Vt, in bit/s/Hz: how far Algorithm 1 can fall below the best adaptive rate (Theorem 1).

    This bounds the expectation of the mean rate over the first t slots, and needs independent, identically
    distributed slots. One run may do worse. ε is as in `v_for`. It holds unchanged with subcarriers.
    """
    start = _checks.number("queue", queue, least=0) ** 2 / (2 * _checked_slots(t))
    exact = (_drift(avg_power, peak_power) + start) / _checks.positive("v", v)
    return exact * _BITS_PER_NAT + phi(delta, b=b, tx=tx, peak_power=peak_power)


def psi(delta: float, *, b: float, rx: int, avg_power: float, subcarriers: int = 1) -> float:
    """ψ(δ) = (√rx + (B + δ)² rx P̄) (2B + δ) δ: the largest Frobenius error in Algorithm 3's gradient (Lemma 6).

    Like the gradient, it is in nats per unit of power. One of K subcarriers can be given the whole budget,
    so K P̄ then takes the place of P̄.
    """
    b, delta = _checked_norms(b, delta)
    rx = _checks.integer("rx", rx)
    power = _checks.positive("avg_power", avg_power) * _checks.integer("subcarriers", subcarriers)
    return (math.sqrt(rx) + (b + delta) ** 2 * rx * power) * (2 * b + delta) * delta


def fixed_gap(
    t: ArrayLike,
    *,
    b: float,
    delta: float = 0.0,
    rx: int,
    avg_power: float,
    step: float | Literal["inv-sqrt"],
    delay: int = 1,
    subcarriers: int = 1,
) -> NDArray[np.float64]:
    """How far Algorithm 3's mean rate over its first t slots can fall below any fixed covariance's, in bit/s/Hz.

    With G = ψ(δ) + √rx B², K subcarriers, a delay of T and n = min(T, t), the gap in nats is at most::

        2 K P̄² n / γt              +  γ G² / 2  +  2 ψ(δ) P̄    for a constant step γ (Theorem 2),
        2 K P̄² n √(t + T - 1) / t  +  G² / √t   +  2 ψ(δ) P̄    for the step "inv-sqrt" (Lemma 7).

    It holds on any sequence of channels. The paper has K = T = 1. K enters because the budget can move between
    subcarriers, which makes the set of covariances √K times as wide. A delay runs T interleaved copies of the
    algorithm, and each of the n that have begun pays for its own start.
    """
    t = _checked_slots(t)
    error = psi(delta, b=b, rx=rx, avg_power=avg_power, subcarriers=subcarriers)
    gradient = error + math.sqrt(rx) * b**2
    starts = 2 * subcarriers * avg_power**2 * np.minimum(t, _checks.integer("delay", delay))
    if isinstance(step, str):
        _checks.choice("step", step, ["inv-sqrt"])
        learning = starts * np.sqrt(t + delay - 1) / t + gradient**2 / np.sqrt(t)
    else:
        learning = starts / (_checks.positive("step", step) * t) + step * gradient**2 / 2
    return (learning + 2 * error * avg_power) * _BITS_PER_NAT


def auto_gap(t: ArrayLike, *, b: float, avg_power: float, delay: int = 1, subcarriers: int = 1) -> NDArray[np.float64]:
    """How far Auto's mean rate over its first t slots can fall below any fixed covariance's, in bit/s/Hz.

    With K subcarriers, a delay of T and G = P̄ B², the gap in nats is at most::

        G ((K + 2) / √t  +  2T / t)  +  G (1 + K G) (T − 1) (2 / √t  +  T / t)

    Like Theorem 2, it holds on any sequence of channels. It needs an exact report of every slot, no radio or code,
    no peak above the average, and at most 16 transmit antennas. At a delay of 0 Auto water-fills, and there is no gap.
    """
    t, delay = _checked_slots(t), _checks.integer("delay", delay, least=0)
    most = _checks.positive("avg_power", avg_power) * _checks.number("b", b, least=0) ** 2  # of any slot's rate
    band = _checks.integer("subcarriers", subcarriers)
    lateness = (1 + band * most) * (delay - 1) * (2 / np.sqrt(t) + delay / t)
    return most * ((band + 2) / np.sqrt(t) + 2 * delay / t + lateness) * _BITS_PER_NAT * (delay > 0)


def _drift(avg_power: float, peak_power: float) -> float:
    """The most that (power - P̄)² / 2 can be in one slot."""
    avg_power, peak_power = _checked_powers(avg_power, peak_power)
    return max(avg_power, peak_power - avg_power) ** 2 / 2


def _checked_powers(avg_power: float, peak_power: float) -> tuple[float, float]:
    avg_power = _checks.positive("avg_power", avg_power)
    return avg_power, _checks.number("peak_power", peak_power, least=avg_power)


def _checked_norms(b: float, delta: float) -> tuple[float, float]:
    return _checks.number("b", b, least=0), _checks.number("delta", delta, least=0)


def _checked_slots(t: ArrayLike) -> NDArray[np.float64]:
    slots = _checks.numbers("t", t)
    if np.iscomplexobj(slots) or not (np.isfinite(slots) & (slots >= 1)).all():
        raise ValueError("t counts the slots so far, so it must be finite and at least 1.")
    return slots.astype(np.float64)
