"""From one slot's modes to the beams that are sent: their number, their powers, and the radio."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import multiply, multiply_hermitian, normalise_column, scale_columns
from txcov.kernels.beams import Beams
from txcov.kernels.eigen import diagonalise
from txcov.kernels.radio import Limits, fit_slot
from txcov.kernels.water import depth_for, fill, lowest
from txcov.link import mcs
from txcov.policies.auto.modes import Modes
from txcov.policies.auto.pacer import Pacer, pace, spend
from txcov.policies.auto.rank import choose_layers, choose_ranks, sample_of_band, tilt_powers
from txcov.policies.auto.settings import AS_IT_IS, BEST_RANK, Settings
from txcov.simd.matrix import count, load, scatter, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, any_size, flat, one_at_a_time, reserve

_HEADROOM = 8.0  # over a stream's cap, for each unit of its relative error in amplitude


@inlined
def spread_evenly(settings: Settings, out: Beams, t: int, link: int) -> None:
    """With no direction to prefer. It spends the average power, or less if the radio says so, and saves nothing."""
    arrays.set_all(out.directions[t, link], 0.0)
    arrays.set_all(out.powers[t, link], 0.0)
    arrays.set_all(out.spread[t, link], settings.avg_power / out.directions.shape[3])


@kernel
def _fill_to_caps(work: Workspace, floors: Array, errors: Array, volume: float, max_nats: float) -> None:
    """Water-fill, but give no stream more than carries `max_nats`, with a margin for its error, while others can."""
    powers, work = reserve(work, floors.shape, np.float64)
    water, work = reserve(work, floors.shape, np.float64)
    arrays.set_all(powers, 0.0)
    left, capped, most_snr = volume, True, math.expm1(min(max_nats, 200.0))
    while capped and lowest(floors) < np.inf:
        arrays.copy(floors, water)
        fill(water, lowest(floors), depth_for(work, floors, lowest(floors), left), np.inf)
        capped = False
        for k in range(len(floors)):
            for j in range(floors.shape[1]):
                unknown = min(errors[j] * floors[k, j], 1.0) if j < len(errors) else 1.0
                cap = most_snr * floors[k, j] * (1.0 + _HEADROOM * math.sqrt(unknown))
                if water[k, j] > cap:
                    powers[k, j], floors[k, j], left, capped = cap, np.inf, max(left - cap, 0.0), True
    if not capped:
        arrays.blend(powers, 1.0, water, 1.0)
    total = arrays.total(powers)
    arrays.copy_scaled(powers, volume / total if total > 0.0 else 0.0, floors)


@kernel
def _turn_columns(work: Workspace, modes: Modes, directions: Array, powers: Array) -> None:
    """Mix a precoder's columns, with the same covariance, so that they arrive orthogonal on the channel's modes."""
    tx, n = directions.shape[1:]
    gains, work = reserve(work, powers.shape, np.float64)
    for i in range(powers.size):
        flat(gains)[i], flat(powers)[i] = 1.0 / math.sqrt(flat(modes.floors)[i]), math.sqrt(flat(powers)[i])
    v, work = scratch(work, tx, n)
    w, work = scratch(work, tx, n)
    received, work = scratch(work, n, n)
    overlaps, work = scratch(work, n, n)
    turn, work = scratch(work, n, n)
    for first in range(0, count(directions), work.width):
        load(modes.directions, first, v)
        load(directions, first, w)
        scale_columns(work, v, gains, first, v)
        scale_columns(work, w, powers, first, w)
        multiply(v.H, w, received)
        multiply_hermitian(received.H, received, overlaps)
        diagonalise(work, overlaps, turn)
        multiply(w, turn, v)
        for j in range(n):
            norm = normalise_column(v, j)
            scatter(norm * norm, powers, first, j)
        store(v, directions, first)


@inlined
def _pour(work: Workspace, limits: Limits | None, modes: Modes, volume: float, floors: Array) -> None:
    """Replace the floors by their water."""
    if limits is not None and limits.max_nats < np.inf:
        _fill_to_caps(work, floors, modes.errors, volume, limits.max_nats)
    else:
        bottom = lowest(floors)
        fill(floors, bottom, depth_for(work, floors, bottom, volume), np.inf)


@inlined
def _split_water(water: Array, is_open: bool, volume: float, powers: Array, spread: Array) -> None:
    """The background's water goes to every direction, so the columns hold only what they have beyond it."""
    everywhere = lowest(water) if is_open else 0.0
    for k in range(len(powers)):
        for j in range(powers.shape[1]):
            powers[k, j] = water[k, j] - everywhere
    arrays.set_all(spread, everywhere)
    total = arrays.total(powers) + everywhere * water.size
    if everywhere > 0.0 and total < volume * (1.0 - 1e-9):  # caps differ among directions, and the spread cannot
        arrays.copy_scaled(powers, volume / total, powers)
        arrays.copy_scaled(spread, volume / total, spread)


@inlined
def _best_rank(work: Workspace, limits: Limits | None, settings: Settings, modes: Modes, floors: Array) -> None:
    if limits is not None and limits.linear and modes.errors[0] > 0.0:
        choose_ranks(any_size(work), modes, settings.rx, settings.avg_power, floors)


@inlined
def _limit_rank(
    work: Workspace, table: mcs.Table | None, settings: Settings, modes: Modes, rank: int, floors: Array
) -> tuple[int, int]:
    """Make the floors of unused streams infinite. Returns the most streams and, under a code, their powers' tilt."""
    tilt = 0
    if table is not None:
        if rank == BEST_RANK:
            sample, rest = sample_of_band(any_size(work), settings.rules, modes, settings.avg_power)
            rank, tilt = choose_layers(rest, table, sample, settings.rx, settings.avg_power)
    elif rank == BEST_RANK:
        _best_rank(work, settings.limits, settings, modes, floors)
    rank = rank if rank > 0 else settings.streams
    for k in range(len(floors) if rank < floors.shape[1] else 0):
        arrays.set_all(floors[k][rank:], np.inf)
    return min(rank, modes.floors.shape[1]), tilt


@inlined
def _fit(work: Workspace, limits: Limits | None, modes: Modes, turning: bool, out: Beams, t: int, link: int) -> float:
    """Fit to the antennas' limits, and return the power that they let through. Without any, that is infinite."""
    power = np.inf
    if limits is not None and len(limits.antenna_power):
        power = fit_slot(work, limits, out, t, link)
        if turning and limits.linear and limits.streams > 1:
            _turn_columns(work, modes, out.directions[t, link], out.powers[t, link])
    return power


@kernel
def send(
    work: Workspace,
    settings: Settings,
    modes: Modes,
    rank: int,
    pacer: Pacer,
    paced: bool,
    out: Beams,
    t: int,
    link: int,
) -> float:
    """Fill in one slot's beams, at the average power unless they are `paced`. Returns the pacer's share in that."""
    (subcarriers, tx, columns), open_floor = modes.directions.shape, modes.open_floor[0]
    floors, work = reserve(work, (subcarriers, tx if open_floor < np.inf else columns), np.float64)
    for k in range(subcarriers):
        for j in range(floors.shape[1]):
            floors[k, j] = min(modes.floors[k, j], open_floor) if j < columns else open_floor
    layers, tilt = _limit_rank(work, settings.table, settings, modes, rank, floors)
    if lowest(floors) == np.inf:
        spread_evenly(settings, out, t, link)
        return 0.0

    power, share = 1.0, 0.0
    if paced and settings.peak > 1.0:
        power, share = pace(one_at_a_time(work), pacer, floors, settings.avg_power * subcarriers, settings.peak)
    powers, spread, volume = out.powers[t, link], out.spread[t, link], power * settings.avg_power * subcarriers
    arrays.copy(modes.directions, out.directions[t, link])
    if settings.table is None:
        _pour(one_at_a_time(work), settings.limits, modes, volume, floors)
        _split_water(floors, open_floor < np.inf, volume, powers, spread)
    else:
        tilt_powers(modes, layers, tilt, volume, powers)
        arrays.set_all(spread, 0.0)
    power = min(power, _fit(work, settings.limits, modes, rank != AS_IT_IS, out, t, link) / settings.avg_power)
    if paced:
        spend(pacer, power)
    return share
