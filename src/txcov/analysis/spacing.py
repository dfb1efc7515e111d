"""The time between a capture's packets."""

from dataclasses import dataclass

import numpy as np

from txcov.channels.trace import Trace, origin

_MOST_UNEVEN_SHARE = 0.05


@dataclass(frozen=True)
class Spacing:
    median_ms: float
    longest_ms: float
    uneven_share: float
    """The share of intervals that differ from the median by more than half of it."""


def spacing(trace: Trace) -> Spacing | None:
    """None unless the trace's file told when its packets came."""
    times_us = origin(trace).times_us
    if times_us is None or not np.ptp(times_us):
        return None
    intervals = np.abs(np.diff(times_us)) / 1000
    median = float(np.median(intervals))
    return Spacing(median, float(intervals.max()), float(np.mean(np.abs(intervals - median) > median / 2)))


def spacing_warning(trace: Trace) -> str | None:
    found = spacing(trace)
    if found is None or found.uneven_share <= _MOST_UNEVEN_SHARE:
        return None
    return (
        f"Packet spacing is uneven: {found.uneven_share:.0%} of intervals are more than 50% off the median. "
        "Each packet counts as one slot, so a delay in slots is not a fixed time."
    )
