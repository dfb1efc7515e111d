"""Sending what the receiver asked for, as deployed links do."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.policies.base import Group, Plan, Policy, update_for
from txcov.policies.newest import Newest, hold_newest
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array, Workspace

_ROUNDING = 1e-28  # of a report's energy: a row with less is zero


@dataclass(frozen=True)
class Follow(Policy):
    """Send the newest report's non-zero rows, conjugated, as layers of equal power.

    With ``csit.TypeI`` that is the codeword itself, and with ``csit.Givens`` the columns of V. On a report of the
    channel itself it is the matched filter. Every subcarrier gets ``avg_power``, unless its report is zero.
    """

    avg_power: float
    delay: int = 0

    def __post_init__(self) -> None:
        self._set_limits(None, self.delay)

    def _plan(self, group: Group) -> Plan:
        return Plan(Settings(self.avg_power), Newest.none_yet(group), columns=group.modes, by_newest=True)

    def _check_state(self, state: Newest, group: Group, slot: int) -> None:
        state.check()


class Settings(NamedTuple):
    avg_power: float


@inlined
def read_layers(report: Array, floors: Array, directions: Array) -> None:
    """The first min(rx, tx) non-zero rows as unit columns, with floors of 1."""
    least, layer = _ROUNDING * arrays.energy(report), 0
    arrays.set_all(floors, np.inf)
    arrays.set_all(directions, 0.0)
    for row in range(len(report)):
        energy = arrays.energy(report[row])
        if energy > max(least, 1e-290) and layer < len(floors):
            scale = 1.0 / math.sqrt(energy)
            for i in range(len(directions)):
                directions[i, layer] = report[row, i].conjugate() * scale
            floors[layer] = 1.0
            layer += 1


@inlined
def _share_equally(floors: Array, power: float) -> None:
    layers = 0
    for floor in floors:
        layers += floor < np.inf
    for j in range(len(floors)):
        floors[j] = power / layers if floors[j] < np.inf else 0.0


@update_for(Settings)
def update(
    work: Workspace,
    settings: Settings,
    state: Newest,
    slot: int,
    reports: Array,
    arrived: Array,
    out: Beams,
    log: Array,
) -> None:
    slots, links, subcarriers, _, tx = reports.shape
    for t in range(slots):
        for link in range(links):
            for k in range(subcarriers if arrived[t, link] else 0):
                read_layers(reports[t, link, k], out.powers[t, link, k], out.directions[t, link, k])
    hold_newest(state, arrived, settings.avg_power / tx, out)
    for t in range(slots):
        for link in range(links):
            for k in range(subcarriers):
                _share_equally(out.powers[t, link, k], settings.avg_power)
