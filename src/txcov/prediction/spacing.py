"""The usual gap between reports, which sets the band that a Doppler spectrum spans."""

import numpy as np

from txcov.prediction.state import Stats
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

_NEW_PERIOD = 1.45  # times the old one, or under it
_WITHIN_BURSTS = 0.1, 0.25  # the share of the time under which the shortest gaps surely, and possibly, lie in bursts


@inlined
def _sorted_gaps(stats: Stats, gaps: Array) -> Array:
    count = 0
    for i in range(stats.kept - 1):
        gap, at = stats.times[i] - stats.times[i + 1], count
        if gap > 0.0:
            while at > 0 and gaps[at - 1] > gap:
                gaps[at], at = gaps[at - 1], at - 1
            gaps[at], count = gap, count + 1
    return gaps[:count]


@kernel
def _between_bursts(gaps: Array, share: float, outages: int) -> Array:
    """Less the shortest, as far as they fill under this share of the time. So many of the longest may be outages."""
    longest, allowance, first = gaps[max(len(gaps) - 1 - outages, 0)], 0.0, 0
    for gap in gaps:
        allowance += share * min(gap, longest)
    while first + 1 < len(gaps) and gaps[first] < min(allowance, share * longest):
        allowance, first = allowance - gaps[first], first + 1
    return gaps[first:]


@kernel
def follow(work: Workspace, stats: Stats) -> bool:
    """Set the gap, and say whether the period has changed. Losses, jitter and bursts leave it as it is."""
    gaps, work = reserve(work, (stats.kept,), np.float64)
    gaps = _sorted_gaps(stats, gaps)
    if len(gaps) == 0:
        return False
    short, long = _between_bursts(gaps, _WITHIN_BURSTS[0], 2), _between_bursts(gaps, _WITHIN_BURSTS[1], 1)
    usual, is_regular = short[len(short) // 4], short[len(short) // 4] == short[3 * len(short) // 4]
    is_new = not short[0] / _NEW_PERIOD < stats.gap < long[len(long) // 2] * _NEW_PERIOD
    if is_new or (is_regular and usual * _NEW_PERIOD > stats.gap):
        stats.gap = usual
    return is_new
