"""The last few reports of a link, with their times. They are in units of the noise, as the engine gives them."""

import math
from typing import Any, TypeAlias

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.vectors import inner
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, flat

KEPT = 32  # reports, in a ring
MEMORY = 512  # reports, of the long-run means
RECEIVE_DIRECTIONS = 16  # whose gains are kept; any further ones are taken to be like the last
_OLDEST = 4096  # the age beyond which nothing learns any slower
_GAIN_MEMORY = 256
_GAIN_RANGE = 8.0  # the long-run gain stays within this factor of the kept reports', so that it follows a jump
_FEW_ENTRIES = 32  # of a report, which stand for all of it where a rough figure will do
_FAINT = 0.035  # the likeness that fading leaves between reports which are too rare for its Doppler shift
_UNUSUAL, _DRIFTED = 3.0, 0.75

History: TypeAlias = Any  # a record of this dtype
HISTORY = np.dtype(
    [
        ("heard", np.int64),  # reports so far
        ("age", np.int64),  # the same, but cut back when the channel's statistics change: it sets how fast all learns
        ("evenly_spaced", np.int64),  # how many of the newest gaps are equal
        ("epoch", np.int64),  # changes whenever the filters must be designed again
        ("next_lesson", np.int64),  # the count of reports at which the spectra next learn,
        ("next_basis", np.int64),  # and at which the eigenbeams next move
        ("held_slot", np.int64),  # 1 + the slot of a report that was put aside unheard; 0 if there is none
        ("codeword_rank", np.int64),  # of the newest report; 0 if it is not a codeword
        ("is_feedback", np.int64),  # whether it is that, or Wi-Fi's angles
        ("times", np.int64, KEPT),
        ("gains", float, KEPT),  # each report's mean |h|²
        ("gain", float),  # their long-run mean, which is the unit of every other statistic
        ("floor_noise", float),  # the share of noise that the spectra last showed
        ("foretold", float),  # the mean product of the subcarriers' deviations with the next report's own,
        ("deviation", float),  # and with themselves
        ("usual_change", float),  # the median of how unlike the one before a report is
        ("near", float),  # a report's mean likeness to the last few,
        ("far", float),  # and to old ones,
        ("compared", np.int64),  # over so many reports
        ("receive_shares", float, RECEIVE_DIRECTIONS),  # see ``rank``
        ("drift", float),  # from -1 to 1: how many recent reports changed far more than usual, less those far less
        ("static", complex, _FEW_ENTRIES),  # the long-run mean of a report's first entries
        ("static_power", float),  # and of their energy
    ]
)


@inlined
def place(history: History, back: int) -> int:
    """Where in the ring the report is that came `back` before the newest."""
    return (history.heard - 1 - back) & (KEPT - 1)


@inlined
def time_of(history: History, back: int) -> int:
    return history.times[place(history, back)]


@inlined
def step_size(history: History, memory: int) -> float:
    """The newest report's share in a running mean. While the link is young, early reports fade quickly."""
    return max(2.0 / (history.age + 1), 1.0 / memory)


@inlined
def note(history: History, time: int, gain: float) -> None:
    """Count a report about slot `time`, whose mean |h|² is `gain`."""
    steady = time - time_of(history, 0) == time_of(history, 0) - time_of(history, 1)
    history.evenly_spaced = history.evenly_spaced + 1 if steady else 0
    history.epoch += history.evenly_spaced < KEPT
    history.heard += 1
    history.age = min(history.age + 1, _OLDEST)
    history.times[place(history, 0)], history.gains[place(history, 0)] = time, gain

    recent = arrays.total(flat(history.gains)) / min(history.heard, KEPT)
    mean = history.gain + (gain - history.gain) / min(history.heard, _GAIN_MEMORY)
    history.gain = min(max(mean, recent * (1.0 / _GAIN_RANGE)), recent * _GAIN_RANGE)
    history.epoch += history.gain != mean


@inlined
def follow_static_part(history: History, report: Array) -> None:
    entries, step = flat(report)[:_FEW_ENTRIES], step_size(history, MEMORY)
    arrays.blend(flat(history.static)[: len(entries)], 1.0 - step, entries, step / math.sqrt(history.gain))
    history.static_power += step * (arrays.energy(entries) / history.gain - history.static_power)


@kernel
def _likeness(first: Array, second: Array) -> float:
    """The squared cosine of the angle between two reports, which no phase affects."""
    x, y = flat(first)[:_FEW_ENTRIES], flat(second)[:_FEW_ENTRIES]
    overlap = inner(x, y) * (1.0 / (math.sqrt(arrays.energy(x)) * math.sqrt(arrays.energy(y)) + 1e-300))
    return overlap.real**2 + overlap.imag**2


@kernel
def compare_near_and_far(history: History, reports: Array) -> None:
    """Is the newest report more like the last three than like the oldest three?"""
    oldest, newest = min(history.heard, KEPT) - 1, reports[place(history, 0)]
    history.compared = min(history.compared + 1, MEMORY)
    for back in range(3):
        near, far = reports[place(history, back + 1)], reports[place(history, oldest - back)]
        history.near += (_likeness(newest, near) - history.near) / (3 * history.compared - 2 + back)
        history.far += (_likeness(newest, far) - history.far) / (3 * history.compared - 2 + back)


@inlined
def continuity(history: History) -> float:
    """The probability, from even odds, that the channel fades continuously between reports, and is not independent."""
    variance = (history.far**2 + 1e-9) * 2.0 / (3 * history.compared + 1e-9)
    log_odds = _FAINT * (history.near - history.far - 0.5 * _FAINT) / variance
    return 1.0 / (1.0 + math.exp(-max(log_odds, -50.0)))


@inlined
def has_drifted(history: History, reports: Array) -> bool:
    """Whether the channel has begun to move much faster or slower, going by each report's angle to the one before."""
    change = max(1.0 - _likeness(reports[place(history, 1)], reports[place(history, 0)]), 1e-9)
    usual = history.usual_change
    step = 1.0 + 4.0 * step_size(history, MEMORY)
    first = history.heard <= 2 or usual == 0.0  # a migrated link is old at once, and may have skipped its first reports
    history.usual_change = change if first else usual * step if change > usual else usual / step
    history.drift += ((change > _UNUSUAL * usual) - (_UNUSUAL * change < usual) - history.drift) * (1.0 / 16)
    return abs(history.drift) > _DRIFTED


@inlined
def static_share(history: History) -> float:
    """The share of the reports' energy that never changes, such as a line of sight's."""
    return arrays.energy(flat(history.static)) / (history.static_power + 1e-30)
