"""Each report also tests the forecast for its own time, which was made without it."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.prediction.alignment import gain_correction
from txcov.prediction.cells import columns_of, from_cells, to_cells
from txcov.prediction.doppler import series_of
from txcov.prediction.matching import match
from txcov.prediction.state import Link, Stats
from txcov.prediction.wiener import ERROR
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_TRIFLE = 0.003  # of the mean power: an error this small surprises nobody. Without it, a moving line of sight loses 9%.
_WELL_KNOWN, _BEYOND_CHANCE = 0.3, 6.0  # a step in gain needs an error under this share, and so many times its energy
_FAR_BEHIND = 4.0  # times the error of the newest report
_SURPRISE_MEMORY, _SURPRISING = 8, 1.5  # reports; and nats, which a change of 17 dB or more reaches in 4 of them


@inlined
def _unknown(link: Link, variances: Array) -> float:
    """The energy that a report is expected to have beyond its forecast."""
    unknown = 1e-200
    for c in range(len(variances)):
        unknown += (variances[c, ERROR] * link.class_powers[c, 0] + link.stats.noise) * series_of(link, c)
    return unknown


@inlined
def _has_its_shape(work: Workspace, link: Link, report: Array, expected: Array, gain: float) -> bool:
    forecast, work = reserve(work, report.shape, np.complex128)
    from_cells(work, link, expected, columns_of(link), forecast)
    arrays.copy_scaled(forecast, math.sqrt(gain), forecast)
    return match(work, link.roots, report, forecast)[2] > 0.5


@kernel
def follow_step(work: Workspace, link: Link, variances: Array, expected: Array, report: Array, energy: float) -> None:
    """If a report's energy is far from any that the forecast allows, bring all that is kept to the new level.

    A filter would take such a step, from a blockage or a glitch in the gain, for a trend, and overshoot far.
    A stronger report of another shape is no step, but an error that the claims must own up to.
    """
    stats, known, unknown = link.stats, arrays.energy(expected), _unknown(link, variances)
    chance = unknown + known * (_TRIFLE + stats.gain_jitter)
    if unknown < _WELL_KNOWN * known and (math.sqrt(energy) - math.sqrt(known)) ** 2 > _BEYOND_CHANCE * chance:
        gain = energy / (known + unknown)
        if gain > 1.0 and not _has_its_shape(work, link, report, expected, gain):
            return
        arrays.copy_scaled(expected, math.sqrt(gain), expected)
        for place in flat(stats.places)[: stats.kept]:
            arrays.copy_scaled(link.reports[place], math.sqrt(gain), link.reports[place])
        arrays.copy_scaled(link.powers, gain, link.powers)
        arrays.copy_scaled(link.class_powers, gain, link.class_powers)
        stats.gain, stats.floor, stats.noise = gain * stats.gain, gain * stats.floor, gain * stats.noise
        stats.measured, stats.claimed = gain * stats.measured, gain * stats.claimed
        stats.raw_level, link.fresh.cells = stats.raw_level + math.log(gain), False


@inlined
def level(work: Workspace, link: Link, variances: Array, expected: Array, place: int) -> float:
    """Take any small jump in gain out of a kept report, and return the factor."""
    cells = link.cells[place]
    factor = gain_correction(link.stats, arrays.energy(cells), arrays.energy(expected), _unknown(link, variances))
    if factor != 1.0:
        arrays.copy_scaled(link.reports[place], factor, link.reports[place])
        to_cells(work, link, link.reports[place], cells)  # scaled cells would round otherwise than a loaded link's
    return factor


@inlined
def check_forecast(link: Link, variances: Array, expected: Array, cells: Array, neighbour: Array) -> None:
    """Compare the error with what was claimed. In `measured` and `claimed`, a class counts by its error.

    It is a surprise, too, if forecasts are next to nothing and the `neighbour` report would have been a good one, as
    when fast fading stops.
    """
    stats, rx = link.stats, link.reports.shape[2]
    measured, claimed, ratios, missed = 0.0, 0.0, 0.0, 0.0
    for c in range(len(variances)):
        start, end = link.class_starts[c] * rx, link.class_starts[c + 1] * rx
        found, error = cells[start:end], variances[c, ERROR] * link.class_powers[c, 0]
        miss = arrays.distance(found, expected[start:end]) if start < len(expected) else arrays.energy(found)
        variance = (error + stats.noise + 1e-9 * stats.gain) * len(found)
        trifle = _TRIFLE * stats.gain * len(found)
        measured += error * len(found) * min(miss / variance, 100.0)
        claimed += error * len(found)
        ratios, missed = ratios + (miss + trifle) / (variance + trifle), missed + miss
    step = min(0.02 / stats.chance, 0.25)
    stats.measured += step * (measured - stats.measured)
    stats.claimed += step * (claimed - stats.claimed)
    behind = missed / (arrays.distance(cells, neighbour) + _TRIFLE * stats.gain * len(link.order) * rx)
    behind *= behind > _FAR_BEHIND and missed > _FAR_BEHIND * arrays.energy(expected) and stats.unexplained > 0.9
    ratio = min(max(ratios / len(variances), behind, 0.3 * stats.chance, 0.02), 50.0)
    stats.surprise += (math.log(ratio) - stats.surprise) * (1.0 / _SURPRISE_MEMORY)
    share = min(missed / arrays.energy(cells), 2.0)
    stats.unexplained += (share - stats.unexplained) / max(min(stats.age - 1, 7), 1)


@inlined
def has_changed(link: Link) -> bool:
    """Whether the forecasts have been far worse, or far better, than they claimed. Few classes need more proof."""
    return abs(link.stats.surprise) > min(0.7 + 2.0 / math.sqrt(len(link.tilts)), _SURPRISING)


@inlined
def error_odds(stats: Stats) -> float:
    """The factor on the claimed ratio of error to forecast that the reports have borne out."""
    return min(max(stats.measured / stats.claimed, 0.5), 30.0) if stats.claimed > 0.0 else 1.0
