"""Covariances computed beforehand, looked up by the nearest channel. The paper's baselines are these."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov.kernels import arrays
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.policies.covariances import check_stored, starting_covariances
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace


@dataclass(frozen=True, eq=False)
class Lookup(Policy):
    """Send the covariance whose channel is nearest to the newest report. A table of one entry needs no report.

    Args:
        channels: with unit noise, (link, entry, subcarrier, rx, tx). One link's table serves any number of links.
        covariances: (link, entry, subcarrier, tx, tx).
        idle_slots: how many slots at the start send nothing.
        noise_power: the one that the table was made for, if it is known.
    """

    avg_power: float
    peak_power: float
    channels: NDArray[np.complex128] = field(repr=False)
    covariances: NDArray[np.complex128] = field(repr=False)
    idle_slots: int = 0
    noise_power: float | None = None

    def __post_init__(self) -> None:
        self._set_limits(self.peak_power, delay=0)
        channels, covariances = (np.array(x, np.complex128, order="C") for x in (self.channels, self.covariances))
        if channels.ndim != 5 or covariances.shape != (*channels.shape[:3], *channels.shape[-1:] * 2):
            raise ValueError(f"A table of channels {channels.shape} does not match covariances {covariances.shape}.")
        channels.flags.writeable = covariances.flags.writeable = False
        self._set(
            channels=channels, covariances=covariances, idle_slots=_checks.integer("idle_slots", self.idle_slots, 0)
        )
        if self.noise_power is not None:
            self._set(noise_power=_checks.positive("noise_power", self.noise_power))

    def _doubts(self, links: Group, noise_power: float, gain: float | None) -> Iterator[str]:
        if self.noise_power is not None and not math.isclose(self.noise_power, noise_power, rel_tol=1e-3):
            made, run = _checks.told_apart(self.noise_power, noise_power)
            yield (
                f"This baseline was made for a noise power of {made}, but runs at {run}, "
                f"which can cost much of its rate. Make it with noise_power={run}."
            )
        if len(self.channels) > links.links:
            yield (
                f"This baseline has tables for {len(self.channels)} links, but runs on {links.links}, which get the "
                "first of them. Make it from the matrices of the links that it will run on."
            )

    def _plan(self, group: Group) -> Plan:
        links, entries, *size = self.channels.shape
        if tuple(size) != group.size[1:]:
            found, wanted = _checks.dimensions(size), _checks.dimensions(group.size[1:])
            raise ValueError(f"This baseline was made for subcarriers × rx × tx of {found}, not {wanted}.")
        if 1 < links < group.first_link + group.links:
            raise ValueError(f"This baseline was made for {links} links, and the channel has more.")
        own = slice(group.first_link, group.first_link + group.links) if links > 1 else slice(None)
        current = starting_covariances(group, self.avg_power, 1)[0]
        if entries == 1:
            current[...] = self.covariances[own, 0]
        state = State(self.channels[own].copy(), self.covariances[own].copy(), current)
        return Plan(Settings(self.idle_slots), state, by_newest=entries > 1)

    def _check_state(self, state: "State", group: Group, slot: int) -> None:
        check_stored(state.covariances, self.peak_power)
        check_stored(state.current, self.peak_power)
        same = np.array_equal(state.channels, self.channels[:1]) and np.array_equal(
            state.covariances, self.covariances[:1]
        )
        if not (same and np.isfinite(state.channels).all()):
            raise ValueError("Its table is not the one that the baseline was made with.")


class Settings(NamedTuple):
    idle_slots: int


class State(NamedTuple):
    channels: Array
    covariances: Array
    current: Array


@kernel
def _nearest(table: Array, report: Array) -> int:
    best, least = 0, np.inf
    for entry in range(len(table)):
        distance = arrays.distance(table[entry], report)
        if distance < least:
            best, least = entry, distance
    return best


@update_for(Settings)
def update(
    work: Workspace, settings: Settings, state: State, slot: int, reports: Array, arrived: Array, out: Array, log: Array
) -> None:
    for t in range(len(reports)):
        for link in range(reports.shape[1]):
            table = min(link, len(state.channels) - 1)
            if arrived[t, link]:
                arrays.copy(
                    state.covariances[table, _nearest(state.channels[table], reports[t, link])], state.current[link]
                )
        arrays.copy(state.current, out[t])
        if slot + t < settings.idle_slots:
            arrays.set_all(out[t], 0.0)
