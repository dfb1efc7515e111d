"""Designing a slot's filter: Wiener taps for the reports at hand, and how much error they leave."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import substitute, substitute_back
from txcov.policies.auto.eigenbeams import dimensions
from txcov.policies.auto.history import continuity, time_of
from txcov.policies.auto.learning import beam_gains
from txcov.policies.auto.link import TAPS, Filter, Link
from txcov.policies.auto.rank import measure_receive_shares, shape_weight
from txcov.policies.auto.reading import (
    ERROR,
    FLOOR,
    INNOVATION,
    NOISE,
    POWER,
    ROWS,
    SMOOTHNESS,
    assumed_noise,
    floor_noise,
    prefers_gram,
)
from txcov.policies.auto.selectivity import trust
from txcov.policies.auto.spectrum import (
    GRAM,
    at_lag,
    autocorrelations,
    distinct_lags,
    factor_covariance,
    find_lag,
    lag_tables,
    lane_of,
    lingering_white,
)
from txcov.policies.auto.uncertainty import equivalent
from txcov.policies.auto.window import SERIES
from txcov.simd.lanes import WIDTH, conj, maximum, minimum, read_lanes, write_lanes
from txcov.simd.matrix import Matrix, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, one_at_a_time, reserve

_LEARNT_FROM = 96  # reports, about, that a spectrum rests on
_SHAPELESS = 0.05, 0.03  # of the diagonal's level, and of a mode's gain: differences along it that count for nothing


@inlined
def _shrink_chance(b: Matrix, x: Matrix, power: float, samples: float) -> None:
    """Half way through the solution, b x is what each report explains beyond the newer ones.

    A spectrum that was learnt from so many samples makes each seem to explain error / samples more than it does.
    """
    error = power
    for i in range(b.rows):
        error -= (conj(b[i, 0]) * x[i, 0]).real
    chance = maximum(error, 0.0) * (1.0 / samples)
    for i in range(1, b.rows):
        explained = (conj(b[i, 0]) * x[i, 0]).real
        x[i, 0] *= explained / (explained + chance + 1e-300)


@kernel
def _solve(work: Workspace, link: Link, slot: int, found: Array, out: Filter) -> None:
    """Fill the taps and `found`, whose row of noise comes filled with what is assumed."""
    history, length = link.history, min(link.history.heard, TAPS)
    times, work = reserve(work, (length,), np.intp)
    lags, work = reserve(work, (length * length + length + 1,), np.intp)
    index, work = reserve(work, (length, length), np.intp)
    for i in range(length):
        times[i] = time_of(history, i)
    listed = distinct_lags(times, lags, index)
    ahead, work = reserve(work, (length + 1,), np.intp)  # the lags from each report to the slot, and then one gap
    for i in range(length + 1):
        ahead[i] = find_lag(lags, listed, slot - times[i] if i < length else link.spectra.gap, 0)
        listed = max(listed, ahead[i] + 1)
    means, correlations, work = lag_tables(work, listed)
    autocorrelations(link.spectra, lags[:listed], means, correlations)

    c, work = scratch(work, length, length)
    b, work = scratch(work, length, 3)  # the slot's correlations, then the newest report and one in the middle
    x, work = scratch(work, length, 3)
    power = read_lanes(correlations, 0)
    assumed = read_lanes(found, NOISE * WIDTH) * power
    wanted, work = scratch(work, 1, length)
    for i in range(length):
        wanted[0, i] = at_lag(correlations, ahead[i]) + continuity(history) * lingering_white(
            link.spectra, slot - times[i], assumed
        )
        b[i, 0], b[i, 1], b[i, 2] = conj(wanted[0, i]), 1.0 if i == 0 else 0.0, 1.0 if i == length // 2 else 0.0
    factor_covariance(correlations, index, c)
    substitute(c, b, x)
    _shrink_chance(b, x, power, min(history.age, _LEARNT_FROM) * min(link.reports[0].size, SERIES))
    substitute_back(c, x)

    innovation = 1.0 / x[0, 1].real
    noise = minimum(assumed, innovation)
    shared = noise * (1.0 if slot == times[0] else 0.0)  # a report of this very slot holds noise, and the channel none
    taps, work = scratch(work, 1, TAPS)
    error = power - noise + (shared * (x[0, 0] - shared * x[0, 1])).real
    for i in range(length):
        taps[0, i] = conj(x[i, 0] - shared * x[i, 1])
        error -= (taps[0, i] * conj(wanted[0, i])).real
    for i in range(length, TAPS):
        taps[0, i] = 0.0
    stack, work = reserve(work, (WIDTH, 1, TAPS), np.complex128)
    store(taps, stack, 0)
    arrays.copy(stack, flat(out.taps))
    write_lanes(maximum(error, 0.0) / power, found, ERROR * WIDTH)
    write_lanes(noise / power, found, NOISE * WIDTH)
    write_lanes(innovation / power, found, INNOVATION * WIDTH)
    write_lanes(1.0 / (x[length // 2, 2].real * power), found, FLOOR * WIDTH)
    write_lanes(at_lag(correlations, ahead[length]).real / power, found, SMOOTHNESS * WIDTH)
    write_lanes(power, found, POWER * WIDTH)


@kernel
def _lane_gains(gains: Array, tx: int, out: Array) -> None:
    """The mean gain of each lane's eigenbeams."""
    beams = len(gains) - 1
    for lane in range(WIDTH):
        total, members = 1e-30, 1e-30
        for b in range(beams + (beams < tx)):
            if lane_of(b, beams, tx) == lane:
                total, members = total + gains[b], members + 1.0
        out[lane] = total / members


@inlined
def _tap_sum(out: Filter) -> float:
    total = 0.0
    for i in range(TAPS):
        total += out.taps[GRAM, i].real
    return total


@kernel
def _split_gains(
    gains: Array, lane_gains: Array, found: Array, rx: int, tx: int, known: Array, error: Array, out: Filter
) -> None:
    """On each eigenbeam, the channel's variance that the estimate holds and that it misses. Fills the diagonal."""
    beams, tap_sum = len(gains) - 1, _tap_sum(out)
    gram_error = found[ERROR, GRAM] * min(found[POWER, GRAM], 1.0) / max(1.0 - found[NOISE, GRAM], 1e-3)
    for b in range(beams + 1):
        lane = lane_of(min(b, tx - 1), beams, tx)
        signal = max(gains[b] - found[NOISE, lane] * lane_gains[lane], 1e-3 * gains[b])
        if out.phase_free:
            error[b] = signal * (1.0 - math.sqrt(max(1.0 - gram_error, 0.0)))
            out.diagonal[b] = rx * (signal - tap_sum * gains[b])  # the taps apply to HᴴH less its mean
        else:
            error[b] = min(found[ERROR, lane] * gains[b], signal)
            out.diagonal[b] = rx * error[b]
        known[b] = signal - error[b]


@inlined
def _mode_errors(known: Array, error: Array, rx: int, tx: int, out: Filter) -> None:
    """Mode j of the estimate meets the error of the beams from j on, by their gain. With no estimate, it is beam j."""
    beams, energy, on_modes, unknown = len(known) - 1, 1e-30, 0.0, 0.0
    for b in range(beams, -1, -1):
        energy += known[b] * dimensions(b, beams, tx)
        on_modes += known[b] * error[b] * dimensions(b, beams, tx)
        unknown += error[b] * dimensions(b, beams, tx)
        if b < beams:
            out.errors[b] = on_modes / energy
    out.known = energy / (energy + unknown)
    for b in range(beams):
        out.errors[b] = rx * (out.known * out.errors[b] + (1.0 - out.known) * error[b])


@inlined
def _is_isotropic(out: Filter, deviation: float, beams: int, rx: int, tx: int) -> bool:
    low, high = np.inf, -np.inf
    for b in range(beams + (beams < tx)):
        low, high = min(low, out.diagonal[b]), max(high, out.diagonal[b])
    return (
        high - low + abs(out.selectivity) * math.sqrt(deviation)
        < _SHAPELESS[0] * high + _SHAPELESS[1] * out.known * max(rx, tx) / out.discount
    )


@kernel
def design(work: Workspace, link: Link, slot: int, told: float, power: float, linear: bool, out: Filter) -> None:
    """The filter for `slot`. `told` is the share of noise in a report, or 0. `linear` is for an LMMSE receiver."""
    history, (rx, tx), noise = link.history, link.reports.shape[2:], assumed_noise(link, told)
    gains, work = beam_gains(work, link, 1.0)
    lane_gains, work = reserve(work, (WIDTH,), np.float64)
    found, work = reserve(work, (ROWS, WIDTH), np.float64)
    _lane_gains(gains, tx, lane_gains)
    for lane in range(WIDTH):
        found[NOISE, lane] = 1.0 - (1.0 - noise) ** 2 if lane == GRAM else noise / lane_gains[lane]
    _solve(work, link, slot, found, out)
    history.floor_noise = floor_noise(link, found, gains)
    out.epoch, out.age = history.epoch, slot - time_of(history, 0)
    out.phase_free = prefers_gram(link, found, gains)
    if linear:
        measure_receive_shares(one_at_a_time(work), history, link.reports, out.phase_free > 0)

    known, work = reserve(work, gains.shape, np.float64)
    error, work = reserve(work, gains.shape, np.float64)
    _split_gains(gains, lane_gains, found, rx, tx, known, error, out)
    delta, as_noise = (1.0 * rx, 0.0) if linear else equivalent(work, known, error, rx, tx, power * history.gain)
    out.discount, out.attenuation = delta * (1.0 + as_noise) / rx, 1.0 / (1.0 + as_noise)
    _mode_errors(known, error, rx, tx, out)
    if linear and not out.phase_free:
        out.discount = shape_weight(history, rx, power * history.gain, out.known)
    out.selectivity = trust(history) * (1.0 - (_tap_sum(out) if out.phase_free else out.known))
    out.isotropic = _is_isotropic(out, history.deviation, len(gains) - 1, rx, tx)
