"""Designing a slot's filter: Wiener taps for the reports at hand, and how much error they leave."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.policies.auto.eigenbeams import dimensions
from txcov.policies.auto.history import static_share, time_of
from txcov.policies.auto.learning import beam_gains
from txcov.policies.auto.link import TAPS, Filter, Link
from txcov.policies.auto.spectrum import (
    GRAM,
    at_lag,
    autocorrelations,
    distinct_lags,
    factor_covariance,
    lag_tables,
    lane_of,
    solve_covariance,
)
from txcov.policies.auto.uncertainty import equivalent
from txcov.simd.lanes import WIDTH, conj, maximum, read_lanes, where, write_lanes
from txcov.simd.matrix import scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

# What ``_solve`` finds for each lane, as shares of its power, and that power.
_ERROR = 0  # the variance of the estimate's error
_NOISE = 1  # the reports' noise: at most what was told, and what they allow
_INNOVATION = 2  # the variance of the newest report, given those before it
_FLOOR = 3  # that of a report given those on both sides, which is about the spectrum's floor
_SMOOTHNESS = 4  # the correlation of one report with the next
_POWER = 5

_FLOOR_NOISE = 0.8  # of the floor under a smooth channel, taken for noise
_CLEARLY_BETTER = 0.8
_ALIASED = 0.3


@kernel
def _solve(work: Workspace, link: Link, slot: int, found: Array, out: Filter) -> None:
    """Fill the taps and `found`, whose row of noise comes filled with what was told."""
    history, length = link.history, min(link.history.heard, TAPS)
    times, work = reserve(work, (length,), np.intp)
    lags, work = reserve(work, (length * length + length + 1,), np.intp)
    index, work = reserve(work, (length, length), np.intp)
    for i in range(length):
        times[i] = time_of(history, i)
    among = distinct_lags(times, lags, index)
    for i in range(length):
        lags[among + i] = slot - times[i]
    lags[among + length] = link.spectra.gap
    means, correlations, work = lag_tables(work, among + length + 1)
    autocorrelations(link.spectra, lags[: among + length + 1], means, correlations)

    c, work = scratch(work, length, length)
    b, work = scratch(work, length, 3)
    x, work = scratch(work, length, 3)
    for i in range(length):
        b[i, 0] = conj(at_lag(correlations, among + i))
        b[i, 1], b[i, 2] = 1.0 if i == 0 else 0.0, 1.0 if i == length // 2 else 0.0
    factor_covariance(correlations, index, c)
    solve_covariance(c, b, x)

    power = read_lanes(correlations, 0)
    innovation, told = 1.0 / x[0, 1].real, read_lanes(found[_NOISE], 0) * power
    noise = where(told > innovation, innovation, told)
    shared = noise * (1.0 if slot == times[0] else 0.0)  # a report of this very slot holds noise, and the channel none
    taps, work = scratch(work, 1, TAPS)
    error = power - noise
    for i in range(length):
        tap = conj(x[i, 0] - shared * x[i, 1])
        taps[0, i] = tap
        error -= (tap * conj(at_lag(correlations, among + i) - shared * (1.0 if i == 0 else 0.0))).real
    for i in range(length, TAPS):
        taps[0, i] = 0.0
    stack, work = reserve(work, (WIDTH, 1, TAPS), np.complex128)
    store(taps, stack, 0)
    arrays.copy(stack, out.taps)
    write_lanes(maximum(error, 0.0) / power, found[_ERROR], 0)
    write_lanes(noise / power, found[_NOISE], 0)
    write_lanes(innovation / power, found[_INNOVATION], 0)
    write_lanes(1.0 / (x[length // 2, 2].real * power), found[_FLOOR], 0)
    write_lanes(at_lag(correlations, among + length).real / power, found[_SMOOTHNESS], 0)
    write_lanes(power, found[_POWER], 0)


@kernel
def _over_beams(by_lane: Array, gains: Array, tx: int) -> float:
    """The mean over all directions, weighted by their gain."""
    beams, total = len(gains) - 1, 0.0
    for b in range(beams + (beams < tx)):
        total += by_lane[lane_of(b, beams, tx)] * gains[b] * dimensions(b, beams, tx)
    return total / tx


@kernel
def _lowest_floor(found: Array, gains: Array, tx: int) -> float:
    """Noise is the same on every eigenbeam, so there is no more of it than this."""
    beams, floor = len(gains) - 1, np.inf
    for b in range(beams + (beams < tx)):
        floor = min(floor, found[_FLOOR, lane_of(b, beams, tx)] * gains[b])
    return floor


@inlined
def _infer_noise(link: Link, found: Array, gains: Array, tx: int) -> None:
    """Take a floor for noise if the rest of the spectrum is a fading that the reports are frequent enough for.

    Otherwise the floor may be the channel's own: independent slots, beside a line of sight or not, or fading too fast
    for the reports' period, which can leave a correlation of up to 0.3.
    """
    chance = 0.05 if link.spectra.gap < 3 else 0.3
    evidence = _over_beams(found[_SMOOTHNESS], gains, tx) - static_share(link.history) - chance
    noise = _FLOOR_NOISE * _lowest_floor(found, gains, tx) * min(max(10.0 * evidence, 0.0), 1.0)
    for lane in range(GRAM):
        found[_NOISE, lane] = noise * found[_POWER + 1, lane]
        found[_ERROR, lane] = max(found[_ERROR, lane] - found[_NOISE, lane], 0.0)


@inlined
def _prefers_gram(link: Link, found: Array, gains: Array, tx: int) -> bool:
    """Whether HᴴH is easier to predict than H. If H leaves the share f unknown, it leaves 1 - (1 - f)² of HᴴH."""
    unknown = _over_beams(found[_INNOVATION], gains, tx)
    # Correlated receive antennas give HᴴH more power than Rayleigh fading's, which must not make its noise look small.
    power = found[_POWER, GRAM]
    by_gram = found[_INNOVATION, GRAM] * (unknown * min(1.5 * power, 1.0) + (1.0 - unknown) * 1.2 * power)
    if unknown > 1e-3 and by_gram < _CLEARLY_BETTER * (1.0 - (1.0 - unknown) ** 2):
        return True
    # Reports too rare for the Doppler shift alias it, which turns the phases between them the wrong way.
    # It shows as a floor under the strong eigenbeams' spectra that the weak ones lack, and so is not noise.
    return link.spectra.gap >= 3 and _over_beams(found[_FLOOR], gains, tx) - _lowest_floor(found, gains, tx) > _ALIASED


@inlined
def _told_noise(gains: Array, tx: int, noise: float, found: Array) -> None:
    """Fill in each lane's share of noise, and in the last row its share for each unit of the reports' noise."""
    beams = len(gains) - 1
    arrays.set_all(found, 0.0)
    for b in range(beams + (beams < tx)):
        found[_POWER, lane_of(b, beams, tx)] += 1.0
        found[_ERROR, lane_of(b, beams, tx)] += gains[b]
    for lane in range(GRAM):
        found[_POWER + 1, lane] = found[_POWER, lane] / (found[_ERROR, lane] + 1e-300)
        found[_NOISE, lane] = noise * found[_POWER + 1, lane]
    found[_NOISE, GRAM] = 1.0 - (1.0 - noise) ** 2


@inlined
def _mode_errors(known: Array, error: Array, rx: int, tx: int, out: Filter) -> None:
    """The estimate's modes meet the error of the beams that they lie in. With no estimate, the modes are the beams."""
    beams, energy, on_modes, unknown = len(known) - 1, 1e-30, 0.0, 0.0
    for b in range(beams + 1):
        energy += known[b] * dimensions(b, beams, tx)
        on_modes += known[b] * error[b] * dimensions(b, beams, tx)
        unknown += error[b] * dimensions(b, beams, tx)
    out.known = energy / (energy + unknown)
    for b in range(beams):
        out.errors[b] = rx * (out.known * on_modes / energy + (1.0 - out.known) * error[b])


@inlined
def _is_isotropic(out: Filter, beams: int, rx: int, tx: int) -> bool:
    """Whether the diagonal's shape is lost beside its own level, or beside the gain of the estimate's modes."""
    low, high = np.inf, -np.inf
    for b in range(beams + (beams < tx)):
        low, high = min(low, out.diagonal[b]), max(high, out.diagonal[b])
    return high - low < 0.05 * high + _SHAPELESS * out.known * max(rx, tx) / out.discount


_SHAPELESS = 0.03


@kernel
def design(work: Workspace, link: Link, slot: int, noise: float, power: float, linear: bool, out: Filter) -> None:
    """The filter for `slot`. `noise` is the told share of it in a report, or 0. `linear` is for an LMMSE receiver."""
    history, (rx, tx) = link.history, link.reports.shape[2:]
    if link.smoother.noise_gain > 0.0:
        noise = noise * link.smoother.noise_gain / (1.0 - noise + noise * link.smoother.noise_gain)
    gains, work = beam_gains(work, link, 1.0)
    found, work = reserve(work, (_POWER + 2, WIDTH), np.float64)
    _told_noise(gains, tx, noise, found)
    _solve(work, link, slot, found, out)
    if noise == 0.0 and history.heard > 8:
        _infer_noise(link, found, gains, tx)
    out.epoch, out.age = history.epoch, slot - time_of(history, 0)
    out.phase_free = _prefers_gram(link, found, gains, tx)

    beams, tap_sum = len(gains) - 1, 0.0
    known, work = reserve(work, (beams + 1,), np.float64)
    error, work = reserve(work, (beams + 1,), np.float64)
    for i in range(TAPS):
        tap_sum += out.taps[GRAM, i].real
    gram_error = found[_ERROR, GRAM] * min(found[_POWER, GRAM], 1.0) / max(1.0 - found[_NOISE, GRAM], 1e-3)
    for b in range(beams + 1):
        lane = lane_of(min(b, tx - 1), beams, tx)
        signal = max(gains[b] - found[_NOISE, lane] / found[_POWER + 1, lane], 1e-3 * gains[b])
        if out.phase_free:
            error[b] = signal * (1.0 - math.sqrt(max(1.0 - gram_error, 0.0)))
            out.diagonal[b] = rx * (signal - tap_sum * gains[b])  # the taps apply to HᴴH less its mean
        else:
            error[b] = min(found[_ERROR, lane] * gains[b], signal)
            out.diagonal[b] = rx * error[b]
        known[b] = signal - error[b]
    delta, as_noise = (1.0 * rx, 0.0) if linear else equivalent(work, known, error, rx, tx, power * history.gain)
    out.discount, out.attenuation = delta * (1.0 + as_noise) / rx, 1.0 / (1.0 + as_noise)
    _mode_errors(known, error, rx, tx, out)
    out.isotropic = _is_isotropic(out, beams, rx, tx)
