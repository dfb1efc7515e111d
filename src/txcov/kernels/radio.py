"""The one step that fits any policy's choice to a radio: first to its number of streams, then to its antennas' limits.

It works in place, keeps as much of the power as the limits allow, and changes nothing in Beams that already fit.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.columns import slot_precoders
from txcov.kernels.rank import level_ranks
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reserve

_SLACK = 1 + 1e-12  # an antenna this little over its limit is at it
_SILENT = 1e-18  # of the slot's power: an antenna with less holds only rounding, which must not be scaled up


class Limits(NamedTuple):
    """A Radio as compiled code sees it."""

    antenna_power: Array  # (tx,), or empty if there are no limits
    streams: int
    linear: bool  # whether the receiver is the LMMSE one
    max_nats: float
    one_rank: bool = False  # whether every subcarrier must have as many streams as the others

    @property
    def spreads(self) -> int:
        """The length of the last axis of ``Beams.spread``."""
        return len(self.antenna_power) or 1


@inlined
def _fits_streams(limits: Limits, tx: int, powers: Array, spread: Array) -> bool:
    if limits.streams == tx and not limits.linear:
        return True
    most = 0
    for k in range(len(powers)):
        in_use = 0
        for j in range(powers.shape[1]):
            in_use += powers[k, j] > 0.0
        most = max(most, in_use)
    return most <= limits.streams and spread[0] == 0.0


@kernel
def _normalise_columns(directions: Array, powers: Array) -> None:
    """Move the norms of one matrix's columns into their powers."""
    tx, n = directions.shape
    for j in range(n):
        energy = 0.0
        for i in range(tx):
            energy += directions[i, j].real ** 2 + directions[i, j].imag ** 2
        scale = 1.0 / math.sqrt(energy) if energy > 0.0 else 0.0
        for i in range(tx):
            directions[i, j] *= scale
        powers[j] *= energy


@kernel
def _keep_strongest(work: Workspace, streams: int, directions: Array, powers: Array, spread: Array) -> None:
    """Keep the strongest columns on each subcarrier. They share the others' power equally, as a rising level would."""
    subcarriers, tx, n = directions.shape
    streams = min(streams, n)
    kept, work = reserve(work, (subcarriers, tx, streams), np.complex128)
    slot_precoders(work, directions, powers, spread, kept)
    spread_power = arrays.total(spread) * (tx / len(spread))
    arrays.set_all(spread, 0.0)
    for k in range(subcarriers):
        total, in_use = arrays.total(powers[k]) + spread_power, 0
        for j in range(n):
            powers[k, j] = 1.0
            for i in range(tx):
                directions[k, i, j] = kept[k, i, j] if j < streams else 0j
        _normalise_columns(directions[k], powers[k])
        for j in range(streams):
            in_use += powers[k, j] > 0.0
        dropped = total - arrays.total(powers[k])
        for j in range(in_use):
            powers[k, j] += max(dropped, 0.0) / in_use


@inlined
def _antenna_powers(directions: Array, powers: Array, spread: Array, out: Array) -> None:
    subcarriers, tx, n = directions.shape
    arrays.set_all(out, 0.0)
    for k in range(subcarriers):
        for i in range(tx):
            row = 0.0
            for j in range(n):
                row += (directions[k, i, j].real ** 2 + directions[k, i, j].imag ** 2) * powers[k, j]
            out[i] += row
    arrays.blend(out, 1.0 / subcarriers, spread, 1.0)


@inlined
def _common_gain(wanted: Array, limit: Array, total: float) -> float:
    """The g at which the powers min(g × wanted, limit) sum to `total`. It is infinite if they cannot."""
    gain = 1.0
    while True:  # each pass brings another antenna to its limit, or is the last
        left, free = total, 0.0
        for i in range(len(wanted)):
            if wanted[i] > 0.0 and gain * wanted[i] >= limit[i]:
                left -= limit[i]
            else:
                free += wanted[i]
        if free == 0.0:
            return np.inf
        if left / free <= gain:
            return gain
        gain = left / free


@kernel
def _fit_antennas(work: Workspace, limit: Array, directions: Array, powers: Array, spread: Array) -> None:
    """Scale down the rows of the antennas that are over their limits, and all the others up, to keep the total."""
    subcarriers, tx, n = directions.shape
    wanted, work = reserve(work, (tx,), np.float64)
    _antenna_powers(directions, powers, spread, wanted)
    total, over = arrays.total(wanted), False
    for i in range(tx):
        wanted[i] = wanted[i] if wanted[i] > _SILENT * total or wanted[i] > limit[i] else 0.0
        over |= wanted[i] > limit[i] * _SLACK
    if not over:
        return
    common = _common_gain(wanted, limit, total)
    for i in range(tx):
        gain = min(common, limit[i] / wanted[i]) if wanted[i] > 0.0 else 1.0
        amplitude = math.sqrt(gain)
        spread[i] *= gain
        for k in range(subcarriers):
            for j in range(n):
                directions[k, i, j] *= amplitude
    for k in range(subcarriers):
        _normalise_columns(directions[k], powers[k])


@kernel
def fit_slot(work: Workspace, limits: Limits, beams: Beams, t: int, link: int) -> float:
    """Fit one slot of one link, and return the power that it then sends."""
    directions, powers, spread = beams.directions[t, link], beams.powers[t, link], beams.spread[t, link]
    subcarriers, tx, _ = directions.shape
    if limits.one_rank and spread[0] == 0.0:  # a spread fills every stream anyway
        level_ranks(one_at_a_time(work), limits.streams, directions, powers)
    if not _fits_streams(limits, tx, powers, spread):
        _keep_strongest(one_at_a_time(work), limits.streams, directions, powers, spread)
    if len(limits.antenna_power):
        _fit_antennas(one_at_a_time(work), limits.antenna_power, directions, powers, spread)
    return arrays.total(powers) / subcarriers + arrays.total(spread) * (tx / len(spread))


@inlined
def fit(work: Workspace, limits: Limits, beams: Beams) -> None:
    """Fit every slot of every link."""
    for t in range(len(beams.powers)):
        for link in range(beams.powers.shape[1]):
            fit_slot(one_at_a_time(work), limits, beams, t, link)
