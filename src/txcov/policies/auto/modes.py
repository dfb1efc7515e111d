"""The modes to water-fill on: a report's, or those of a forecast together with its error."""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.columns import order_modes, strongest_first
from txcov.kernels.eigen import find_modes
from txcov.kernels.radio import Limits
from txcov.policies.auto.settings import Rules, Settings
from txcov.policies.auto.uncertainty import Weighing, mean_variance, weigh
from txcov.policies.follow import read_layers
from txcov.prediction.forecasting import Forecasts
from txcov.prediction.wiener import ERROR, KNOWN, NEGLIGIBLE
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, any_size, one_at_a_time, reserve

_UNEVEN = 0.3  # of a mode's gain. From 0.02 to here, no rate moves by more than 0.4%.


class Modes(NamedTuple):
    """One slot's, strongest first. Unused ones have infinite floors."""

    floors: Array  # (subcarrier, mode)
    directions: Array  # (subcarrier, tx, mode)
    gains: Array  # (subcarrier, mode): the part of each mode's gain that is known
    errors: Array  # (mode,): the variance of an entry of (H - Ĥ) u for its direction u
    open_floor: Array  # (1,): of every other direction


@inlined
def room_for_modes(work: Workspace, subcarriers: int, tx: int, columns: int) -> tuple[Modes, Workspace]:
    floors, work = reserve(work, (subcarriers, columns), np.float64)
    directions, work = reserve(work, (subcarriers, tx, columns), np.complex128)
    gains, work = reserve(work, (subcarriers, columns), np.float64)
    errors, work = reserve(work, (columns,), np.float64)
    open_floor, work = reserve(work, (1,), np.float64)
    return Modes(floors, directions, gains, errors, open_floor), work


@inlined
def pick(rules: Rules, source: Array, out: Array) -> None:
    """Copy the subcarriers that stand for the band."""
    for s in range(len(out)):
        arrays.copy(source[rules.subcarriers[s]], out[s])


@inlined
def scored_part(work: Workspace, rules: Rules, stack: Array) -> tuple[Array, Workspace]:
    if len(rules.subcarriers) == len(stack):
        return stack, work
    part, work = reserve(work, (len(rules.subcarriers), *stack.shape[1:]), np.complex128)
    pick(rules, stack, part)
    return part, work


@inlined
def scored_modes(work: Workspace, rules: Rules, modes: Modes) -> tuple[Modes, Workspace]:
    if len(rules.subcarriers) == len(modes.floors):
        return modes, work
    part, work = room_for_modes(work, len(rules.subcarriers), modes.directions.shape[1], modes.directions.shape[2])
    pick(rules, modes.floors, part.floors)
    pick(rules, modes.directions, part.directions)
    pick(rules, modes.gains, part.gains)
    return Modes(part.floors, part.directions, part.gains, modes.errors, modes.open_floor), work


@inlined
def _settle_ties(work: Workspace, limits: Limits | None, values: Array, directions: Array, order: Array) -> None:
    """A radio tells columns apart, so there the basis of equal modes must not be left to rounding."""
    if limits is not None:
        tied = False
        for j in range(1, strongest_first(values, order)):
            tied |= values[order[j]] > values[order[j - 1]] * (1.0 - 1e-9)
        if tied:
            order_modes(work, values, directions, limits.streams)


@kernel
def _take_strongest(work: Workspace, limits: Limits | None, floors: Array, directions: Array, out: Modes) -> None:
    """Copy as many modes as `out` has room for, with their gains."""
    tx, columns = out.directions.shape[1:]
    order, work = reserve(work, floors.shape[1:], np.intp)
    for k in range(len(floors)):
        values = floors[k]
        for j in range(len(values)):
            values[j] = 1.0 / values[j]
        _settle_ties(work, limits, values, directions[k], order)
        taken = min(strongest_first(values, order), columns)
        if taken < columns:
            arrays.set_all(out.directions[k], 0.0)
            arrays.set_all(out.gains[k], 0.0)
        for j in range(taken):
            out.gains[k, j] = values[order[j]]
            for i in range(tx):
                out.directions[k, i, j] = directions[k, i, order[j]]


@kernel
def _decompose(work: Workspace, limits: Limits | None, stack: Array, out: Modes) -> None:
    subcarriers, rows, tx = stack.shape
    floors, work = reserve(work, (subcarriers, min(rows, tx)), np.float64)
    directions, work = reserve(work, (subcarriers, tx, min(rows, tx)), np.complex128)
    find_modes(work, stack, floors, directions)
    _take_strongest(one_at_a_time(work), limits, floors, directions, out)


@kernel
def _read_codeword(report: Array, out: Modes) -> None:
    for k in range(len(report)):
        read_layers(report[k], out.floors[k], out.directions[k])
        layers = 0
        for j in range(out.floors.shape[1]):
            layers += out.floors[k, j] < np.inf
        for j in range(out.floors.shape[1]):
            out.gains[k, j] = arrays.energy(report[k]) / layers if j < layers else 0.0


@kernel
def report_modes(work: Workspace, limits: Limits | None, report: Array, is_codeword: bool, out: Modes) -> None:
    """A codeword's rows have one gain, so any mix of them is a mode. The receiver chose these, for its LMMSE filter."""
    if is_codeword:
        _read_codeword(report, out)
    else:
        _decompose(work, limits, report, out)
    arrays.set_all(out.errors, 0.0)
    out.open_floor[0] = np.inf
    for k in range(len(out.floors)):
        for j in range(out.floors.shape[1]):
            out.floors[k, j] = 1.0 / out.gains[k, j]


@kernel
def covariance_modes(work: Workspace, settings: Settings, covariances: Array, out: Modes) -> None:
    """Modes on which water-filling gives these covariances, or their strongest streams if it may not send them all."""
    _decompose(work, settings.limits, covariances, out)
    level = settings.avg_power * (len(out.floors) + 1)  # above any one eigenvalue
    arrays.set_all(out.errors, 0.0)
    out.open_floor[0] = np.inf
    for k in range(len(out.floors)):
        for j in range(out.floors.shape[1]):
            out.floors[k, j] = level - math.sqrt(out.gains[k, j]) if out.gains[k, j] else np.inf


@inlined
def _lacks_directions(variances: Array, rx: int, tx: int, streams: int) -> bool:
    """Whether the forecast may have fewer modes than there are streams, as that of a line of sight has."""
    weak = mean_variance(variances[KNOWN], tx) * tx - arrays.total(variances[KNOWN][: streams - 1])
    return streams < tx and (rx < streams or weak < 2 * NEGLIGIBLE * mean_variance(variances[ERROR], tx) * tx)


@inlined
def _is_uneven(weighing: Weighing, errors: Array, tones: Array, rx: int, tx: int) -> bool:
    """Whether the error differs among directions or subcarriers by much, beside the forecast's modes."""
    strongest, weakest_tone = 0.0, 1.0
    for error in errors:
        strongest = max(strongest, error)
    for tone in tones:
        weakest_tone = min(weakest_tone, tone)
    unevenness = weighing.error_weight * (strongest - weakest_tone * weighing.error)
    mode_gain = weighing.known_weight * weighing.known * max(rx, tx) + weighing.error_weight * weighing.error
    return unevenness > _UNEVEN * mode_gain


@kernel
def forecast_modes(
    work: Workspace,
    settings: Settings,
    weighing: Weighing,
    forecasts: Forecasts,
    caution: float,
    t: int,
    link: int,
    out: Modes,
) -> None:
    """The modes of ĤᴴĤ / (1 + δ̃) + δ E, with `caution` added to the error's variance in every direction.

    That sum is FᴴF plus a *background* in every direction. F has the rows of Ĥ, and then the strongest beams, each
    scaled by its error above the background. The beams make the eigenproblem larger, so they come only where needed.
    """
    channel, tones, beams = forecasts.channel[t, link], forecasts.tones[t, link], forecasts.beams[t, link]
    (subcarriers, rx, tx), variances = channel.shape, forecasts.variances[t, link]
    errors, work = reserve(work, variances.shape[1:], np.float64)
    for b in range(len(errors)):
        errors[b] = variances[ERROR, b] + caution
    weigh(one_at_a_time(work), weighing, variances[KNOWN], errors, rx, tx, settings.avg_power)
    needed = _lacks_directions(variances, rx, tx, settings.streams) or _is_uneven(weighing, errors, tones, rx, tx)
    extra = len(beams) if needed else 0
    background = weighing.error_weight * (errors[extra] if extra else mean_variance(errors, tx))
    f, work = reserve(work, (subcarriers, rx + extra, tx), np.complex128)
    for k in range(subcarriers):
        arrays.copy_scaled(channel[k], math.sqrt(weighing.known_weight), f[k][:rx])
        for b in range(extra):
            gain = weighing.error_weight * errors[b] * tones[k] - background
            arrays.copy_scaled(beams[b], math.sqrt(max(gain, 0.0)), f[k, rx + b])
    if extra:
        _decompose(any_size(work), settings.limits, f, out)
    else:
        _decompose(work, settings.limits, f, out)

    for j in range(len(out.errors)):
        out.errors[j] = errors[min(j, len(beams))]
    for k in range(subcarriers):
        for j in range(len(out.errors)):
            gain = out.gains[k, j] + background if out.gains[k, j] > 0.0 else 0.0
            own_error = out.errors[j] * tones[k] * weighing.error_weight if extra else background
            out.floors[k, j], out.gains[k, j] = 1.0 / gain, max(gain - own_error, 0.0) / weighing.known_weight
    out.open_floor[0] = 1.0 / background if settings.streams == tx and background > 1e-290 else np.inf
