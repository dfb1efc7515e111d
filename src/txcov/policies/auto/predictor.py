"""Least-squares linear prediction of a channel, `delay` slots past its newest report.

All entries of a link's channel share one filter, since they share one Doppler spectrum. The history is a ring whose
length is a power of two, with a row of whole vectors for each slot. Each forecast is written into the ring ahead of
its report, and so stands in for a report that is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, solve
from txcov.policies.base import Group
from txcov.simd.lanes import WIDTH, Complex, Real, read_lanes, sum_lanes, times_i, write_lanes
from txcov.simd.matrix import load, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, one_at_a_time, reals, reserve

_ORDER = 16
_LESSON = 16  # slots that one training looks at
_TRAINED_VECTORS = 4  # of each slot's row: more add little
_YOUTH = 128  # slots, during which every lesson is taken; later, one in four is
_KEEP = 0.9  # of the earlier lessons, at each training
_RIDGE = 1e-10


class Predictor(NamedTuple):
    history: Array  # (link, slot, the channel's reals)
    normal: Array  # the normal equations, (link, order, order), upper triangle
    target: Array  # their right side, (link, order, 1)
    taps: Array  # their solution

    @classmethod
    def untrained(cls, group: Group, delay: int) -> "Predictor":
        row = WIDTH * math.ceil(2 * group.subcarriers * group.rx * group.tx / WIDTH)
        ring = 1 << (2 * delay + _ORDER + _LESSON).bit_length()
        normal, target, taps = (np.zeros((group.links, _ORDER, cols), np.complex128) for cols in (_ORDER, 1, 1))
        taps[:, 0] = 1
        return cls(np.zeros((group.links, ring, row)), normal, target, taps)


@inlined
def _row(ring: Array, slot: int) -> int:
    return slot & (len(ring) - 1)


@inlined
def _at(ring: Array, slot: int, start: int) -> Real:
    return read_lanes(ring, _row(ring, slot) * ring.shape[1] + start)


@inlined
def _overlap(ring: Array, start: int, a: int, b: int) -> Complex:
    """Lanes that sum to xᴴy, for one vector of the channels x and y of slots `a` and `b`."""
    x, y = _at(ring, a, start), _at(ring, b, start)
    return complex(x * y, times_i(x) * y)


@inlined
def _summed(x: Complex) -> complex:
    return complex(sum_lanes(x.real), sum_lanes(x.imag))


@inlined
def record(predictor: Predictor, link: int, slot: int, report: Array) -> None:
    ring = predictor.history[link]
    arrays.copy(report, ring[_row(ring, slot)][: len(reals(report))])


@inlined
def _correlate(ring: Array, start: int, newest: int, delay: int, normal: Array, target: Array) -> None:
    """Add the equations that predict the last lesson's slots. Down each diagonal, only a sum's ends change."""
    last, before = newest - delay, newest - delay - _LESSON
    for lag in range(_ORDER):
        cross, inner = 0j, 0j
        for s in range(_LESSON):
            cross += _overlap(ring, start, last - s - lag, newest - s)
            inner += _overlap(ring, start, last - s, last - s - lag)
        target[lag, 0] += _summed(cross)
        for i in range(_ORDER - lag):
            normal[i, i + lag] += _summed(inner)
            inner += _overlap(ring, start, before - i, before - i - lag) - _overlap(
                ring, start, last - i, last - i - lag
            )


@kernel
def _train(work: Workspace, predictor: Predictor, link: int, newest: int, delay: int) -> None:
    normal, work = reserve(work, (_ORDER, _ORDER), np.complex128)
    target, work = reserve(work, (_ORDER, 1), np.complex128)
    arrays.set_all(normal, 0.0)
    arrays.set_all(target, 0.0)
    ring = predictor.history[link]
    for start in range(0, ring.shape[1], WIDTH * ((ring.shape[1] // WIDTH - 1) // _TRAINED_VECTORS + 1)):
        _correlate(ring, start, newest, delay, normal, target)
    size = math.sqrt(arrays.energy(target))
    for i in range(_ORDER):
        size += normal[i, i].real
    if not size > 1e-150:
        return
    # Lessons count alike, however loud, so that the filter follows a channel that has become weak.
    arrays.blend(predictor.normal[link], _KEEP, normal, 1.0 / size)
    arrays.blend(predictor.target[link], _KEEP, target, 1.0 / size)

    a, work = scratch(work, _ORDER, _ORDER)
    b, work = scratch(work, _ORDER, 1)
    taps, work = scratch(work, _ORDER, 1)
    load(predictor.normal, link, a)
    load(predictor.target, link, b)
    factor(a, _RIDGE)
    solve(a, b, taps)
    store(taps, predictor.taps, link)


@inlined
def predict(work: Workspace, predictor: Predictor, link: int, slot: int, delay: int, limit: float, out: Array) -> None:
    """The forecast for `slot`. Its energy is kept within `limit`, so that a filter fed on itself cannot run away."""
    newest = slot - delay
    known = newest - delay - _ORDER + 1  # slots with a whole filter's worth of history behind them
    if known >= _LESSON and known % _LESSON == 0 and (known < _YOUTH or known % (4 * _LESSON) == 0):
        _train(one_at_a_time(work), predictor, link, newest, delay)
    ring, taps = predictor.history[link], predictor.taps[link]
    forecast = ring[_row(ring, slot)]
    for start in range(0, len(forecast), WIDTH):
        real, imag = 0.0, 0.0
        for lag in range(_ORDER - 1, -1, -1):
            past = _at(ring, newest - lag, start)
            real, imag = real + taps[lag, 0].real * past, imag + taps[lag, 0].imag * past
        write_lanes(real + times_i(imag), forecast, start)
    energy = arrays.energy(forecast)
    if energy > limit:
        arrays.copy_scaled(forecast, math.sqrt(limit / energy), forecast)
    arrays.copy(forecast, out)
