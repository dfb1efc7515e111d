"""Auto's saved states of versions 1 and 2. The pacer goes on, and the predictor learns from the kept reports."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov.channels.randomness import complex_normal
from txcov.policies.auto.scoreboard import note_time
from txcov.policies.auto.state import State
from txcov.policies.base import Group, Plan, named_arrays
from txcov.prediction.feedback import kind_of
from txcov.prediction.predictor import Predictor
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array

Arrays = dict[str, NDArray[Any]]

_REPLAYED = 256  # reports, at most


def migrated(old: Arrays, version: int, plan: Plan, group: Group, delay: int, slot: int) -> Arrays:
    """`plan` is a fresh one, whose state is filled in."""
    assert plan.first_half
    state, (_, told, cache) = plan.state, plan.first_half.settings
    times, reports = _from_version_1(old, state, group, delay, slot) if version == 1 else _from_version_2(old, state)
    if len(times) and state.aside.slots[0] < 0:
        covariance = _independent_covariance(old, version, group)
        if covariance is not None:
            times, reports = _with_made_up_past(times, reports, covariance, slot)
        predictor = Predictor._around(state.memory, cache, group.size[1:], told)
        for time, report in zip(times, reports, strict=True):
            predictor.observe(report, time)
    for time, report in zip(times[-3:], reports[-3:], strict=True):
        _note(state.rivals.board, float(time), report)
        state.rivals.newest[0] = report
    return old | named_arrays(state)


def _independent_covariance(old: Arrays, version: int, group: Group) -> Array | None:
    """The long-run mean of hᴴh for a row h, if the old Auto had found that little else could be known."""
    if version == 1:
        quick, safe = old["state.hedges.quick"][0], old["state.hedges.safe"][0]
        is_long_run = (safe + safe[-1] * quick)[4:7].sum() > 0.7
        means = old["state.known.means"][:, 0].mean(1) / group.rx  # over about 4, 32 and 512 slots
        is_moving = np.linalg.norm(means[0] - means[2]) > 0.1 * np.linalg.norm(means[2])
        return means[2] if is_long_run and is_moving else None
    if old["state.filters.known"].max() > 0.3 or old["state.history.is_feedback"].any():
        return None
    beams, (*gains, rest) = old["state.eigenbeams.to_beams"][0], old["state.eigenbeams.measured"][0, 0]
    rest *= len(beams) < group.tx
    return old["state.history.gain"][0] * ((beams.T * (gains - rest)) @ beams.conj() + rest * np.eye(group.tx))


def _with_made_up_past(times: Array, reports: Array, covariance: Array, slot: int) -> tuple[Array, Array]:
    """Independent slots are slow to learn anew, so earlier reports are drawn with the old covariance."""
    gap = np.diff(times).min() if len(times) > 1 else 1
    count = max(min(_REPLAYED * 2 // reports.shape[1], slot - len(times)), 0)
    gains, beams = np.linalg.eigh(covariance)
    white = complex_normal(np.random.default_rng(0), (count, *reports.shape[1:]))
    made_up = white * np.sqrt(gains.clip(min=0)) @ beams.conj().T
    return np.r_[times[0] - gap * np.arange(count, 0, -1), times], np.r_[made_up, reports]


def _from_version_2(old: Arrays, state: State) -> tuple[Array, Array]:
    for name in state.pacer.dtype.names:
        state.pacer[name] = old[f"state.pacer.{name}"]
    ring, times = old["state.reports"][0], old["state.history.times"][0]
    heard, held = old["state.history.heard"][0], old["state.history.held_slot"][0]
    if held:
        return _set_aside(state, held - 1, ring[-1])
    places = np.arange(max(heard - len(times), 0), heard) % len(times)
    return times[places], ring[places]


def _from_version_1(old: Arrays, state: State, group: Group, delay: int, slot: int) -> tuple[Array, Array]:
    pacers = "state.outlooks.pacers" if delay else "state.pacers"
    for name in set(state.pacer.dtype.names) - {"idle"} if old[f"{pacers}.credit"].size else ():
        if not delay or name in ("credit", "slack"):  # late levels were in other units
            state.pacer[name] = old[f"{pacers}.{name}"]
    if delay:
        return _late_reports(old, group, delay, slot)
    report = np.zeros(group.size[1:], np.complex128)
    if not old["state.newest.heard"].all():
        return np.empty(0), report[None][:0]
    modes = old["state.newest.directions"][0].conj().mT / np.sqrt(old["state.newest.floors"][0, ..., None])
    report[:, : modes.shape[1]] = modes
    return _set_aside(state, slot - 1, report)


def _set_aside(state: State, slot: int, report: Array) -> tuple[Array, Array]:
    state.aside.slots[0], state.aside.reports[0] = slot, report
    return np.array([slot]), report[None].copy()


def _late_reports(old: Arrays, group: Group, delay: int, slot: int) -> tuple[Array, Array]:
    """The old ring holds forecasts where reports were missing. So if the last was, or the two before it were, only
    the newest report is kept.
    """
    ring, newest = old["state.known.predictor.history"][0], old["state.known.newest"][0]
    if not newest.any():
        return np.empty(0), newest[None][:0]
    times = np.arange(max(slot - len(ring), slot - delay - _REPLAYED, 0), slot - delay)
    rows = ring[:, : 2 * newest.size].copy().view(np.complex128)
    reports = rows[times % len(rows)].reshape(-1, *group.size[1:])
    taps = old["state.known.predictor.taps"][0, :, 0]
    is_sparse = all(_is_forecast(rows, taps, time, delay) for time in times[-3:-1])
    (matches,) = np.nonzero((reports == newest).all(axis=(1, 2, 3)))
    if len(matches) and matches[-1] == len(times) - 1 and not is_sparse:
        return times, reports
    return np.array([times[matches[-1]] if len(matches) else slot - delay - 1]), newest[None].copy()


def _is_forecast(rows: Array, taps: Array, time: int, delay: int) -> bool:
    """Whether a row of the old ring is what the old filter makes of those before it."""
    row, past = rows[time % len(rows)], rows[(time - delay - np.arange(len(taps))) % len(rows)]
    return bool(np.linalg.norm(row - taps @ past) <= 1e-12 * np.linalg.norm(row))


@Entry
def _note(boards: Array, time: float, report: Array) -> None:
    note_time(boards[0], time)
    boards[0].kind = kind_of(report)
