"""Saved states of Auto: checking one that was loaded, and migrating one of version 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from txcov.policies.auto.history import KEPT, History
from txcov.policies.auto.learning import hear
from txcov.policies.auto.link import Link, link_at, new_links
from txcov.policies.auto.pacer import Pacer
from txcov.policies.auto.spectrum import PRIOR
from txcov.policies.base import Group, named_arrays
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array, Workspace

Arrays = dict[str, NDArray[Any]]

_REPLAYED = 256  # reports, at most
_LARGEST = 1e45  # of a report's entries, which smoothing may take a little beyond what the engine lets in


def check(state: Link, slot: int) -> None:
    """Raise a ValueError for what would overspend, give NaN, or index outside an array."""
    if not all(abs(array).max(initial=0) < 1e290 for array in named_arrays(state).values()):
        raise ValueError("Its state holds numbers that are infinite or too large.")
    _check_counts(state.history[0], state.pacer[0], slot)
    _check_powers(state)
    _check_eigenbeams(*(array[0] for array in state.eigenbeams[:3]))


def _check_counts(history: History, pacer: Pacer, slot: int) -> None:
    if not 0 <= pacer["credit"] <= slot * (1 + 1e-9):
        raise ValueError(f"Its credit of {pacer['credit']:g} cannot have been saved in {slot} slots.")
    counts = history["heard"], history["held_slot"], pacer["seen"], pacer["idle"]
    times = history["times"][(history["heard"] - 1 - np.arange(min(history["heard"], KEPT))) % KEPT]
    if not all(0 <= count <= slot for count in counts) or (np.diff(times, prepend=slot) >= 0).any():
        raise ValueError(f"Its counts and times of reports do not fit {slot} slots.")


def _check_powers(state: Link) -> None:
    history, pacer = state.history[0], state.pacer[0]
    gains = history["gains"], state.eigenbeams.measured, *(pacer[name] for name in ("level", "start", "lower", "upper"))
    positive = *named_arrays(state.spectra).values(), [history["gain"], history["age"]] if history["heard"] else 1
    if any(np.min(values) < 0 for values in gains) or any(np.min(values) <= 0 for values in positive):
        raise ValueError("Its statistics have negative powers.")
    attenuations = state.filters["attenuation"][state.filters["epoch"] > 0]
    if not ((attenuations > 0) & (attenuations <= 1)).all() or abs(state.reports).max() > _LARGEST:
        raise ValueError("Its filters or reports have impossible gains.")


def _check_eigenbeams(to_beams: Array, from_beams: Array, sketch: Array) -> None:
    overlaps = to_beams @ from_beams
    if not np.allclose(overlaps, np.eye(len(overlaps)), atol=1e-4) or not np.allclose(to_beams.conj().T, from_beams):
        raise ValueError("Its eigenbeams are not orthonormal.")
    largest = abs(sketch).max()
    core = sketch / (1 + largest) @ to_beams.T  # Uᴴ mean(HᴴH) U
    if largest > _LARGEST or abs(core - core.conj().T).max() > 1e-6 or np.linalg.eigvalsh(core)[0] < -1e-6:
        raise ValueError("Its mean of HᴴH is not a covariance.")


def from_version_1(old: Arrays, group: Group, delay: int, slot: int, scratch: int) -> Arrays:
    """The pacer goes on as it was, and the estimator hears the reports that the old state still holds."""
    state, pacers = new_links(group), "state.outlooks.pacers" if delay else "state.pacers"
    for name in set(state.pacer.dtype.names) - {"idle"} if old[f"{pacers}.credit"].size else ():
        if not delay or name in ("credit", "slack"):  # late levels were in other units
            state.pacer[name] = old[f"{pacers}.{name}"]
    if delay:
        times, reports = _late_reports(old, group, delay, slot)
        if _seem_independent(old, reports):
            _keep_statistics(old, state)
        work = Workspace(1, 1, batch=1, square=False, extra=scratch)
        _replay(work, state, times, reports)
    elif old["state.newest.heard"].all():
        modes = old["state.newest.directions"][0].conj().mT / np.sqrt(old["state.newest.floors"][0, ..., None])
        state.reports[0, KEPT, :, : modes.shape[1]], state.history["held_slot"] = modes, slot
    return named_arrays(state)


def _late_reports(old: Arrays, group: Group, delay: int, slot: int) -> tuple[Array, Array]:
    """The old ring holds forecasts where reports were missing. So if the last was, only the newest report is kept."""
    ring, newest = old["state.known.predictor.history"][0], old["state.known.newest"][0]
    times = np.arange(max(slot - len(ring), slot - delay - _REPLAYED, 0), slot - delay)
    reports = ring[times % len(ring), : 2 * newest.size].copy().view(np.complex128).reshape(-1, *group.size[1:])
    (matches,) = np.nonzero((reports == newest).all(axis=(1, 2, 3)))
    if len(matches) and matches[-1] == len(times) - 1:
        return times, reports
    return np.array([times[matches[-1]] if len(matches) else slot - delay - 1]), newest[None].copy()


def _seem_independent(old: Arrays, reports: Array) -> bool:
    """Whether the old weights had settled on long-run statistics, and HᴴH changes much from slot to slot."""
    quick, safe = old["state.hedges.quick"][0], old["state.hedges.safe"][0]
    if len(reports) < KEPT or not reports.any() or (safe + safe[-1] * quick)[4:7].sum() < 0.7:
        return False
    h = reports / abs(reports).max()
    alone, paired = (np.mean(abs(a @ h[1:].conj().mT) ** 2) for a in (h[1:], h[:-1]))
    return bool(paired < 0.85 * alone)


def _keep_statistics(old: Arrays, state: Link) -> None:
    """Independent slots are slow to learn anew, so the old long-run mean of HᴴH is kept, under a white spectrum."""
    gains, u = np.linalg.eigh(old["state.known.means"][2, 0].mean(0))
    to_beams, from_beams, sketch, measured = (array[0] for array in state.eigenbeams)
    gains, u = (gains[::-1] / gains.mean()).clip(min=0), u[:, ::-1][:, : len(sketch)]
    to_beams[...], from_beams[...], sketch[...] = u.T, u.conj(), (u * gains[: len(sketch)]).conj().T
    measured[:] = *gains[: len(sketch)], gains[len(sketch) :].sum() / max(len(gains) - len(sketch), 1)
    state.spectra["power"] = np.r_[0.02 * PRIOR[:-1], 1][:, None]
    state.history["age"] = old["state.known.counts"][2, 0]


@Entry
def _replay(work: Workspace, state: Link, times: Array, reports: Array) -> None:
    for i in range(len(times)):
        hear(work, link_at(state, 0), times[i], reports[i], 0.0)
