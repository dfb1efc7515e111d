"""What the policies that act on the newest report alone have in common.

Their directions do not depend on their state, so a whole run of slots is decomposed at once, side by side, and
only the choice of powers is sequential.
"""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.beams import Beams
from txcov.kernels.columns import order_modes
from txcov.kernels.eigen import find_modes
from txcov.kernels.radio import Limits
from txcov.policies.base import Group
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Stack, Table
from txcov.simd.workspace import Array, Workspace, one_at_a_time, stack_kernel


class Newest(NamedTuple):
    """The modes of each link's newest report, which stand in for any that is lost. Unused ones have infinite floors."""

    floors: Array
    directions: Array
    heard: Array  # whether there has been a report yet

    @classmethod
    def none_yet(cls, group: Group) -> "Newest":
        links, subcarriers, rx, tx = group.size
        n = min(rx, tx)
        return cls(
            np.full((links, subcarriers, n), np.inf),
            np.zeros((links, subcarriers, tx, n), np.complex128),
            np.zeros(links, np.bool_),
        )

    def check(self) -> None:
        """Raise a ValueError if no report could have left these arrays."""
        in_use = np.isfinite(self.floors)
        if (self.floors <= 0).any() or in_use[~self.heard].any():
            raise ValueError("Its newest report has impossible gains.")
        norms = np.linalg.norm(abs(self.directions).clip(max=2), axis=-2)
        if (norms > 1 + 1e-6).any() or (norms[in_use] < 1 - 1e-6).any():
            raise ValueError("Its newest report has directions that are not of unit norm.")


@inlined
def _last_of_unbroken(arrived: Array, link: int) -> int:
    """The last slot up to which all of a link's reports arrived, or 0."""
    for t in range(len(arrived)):
        if not arrived[t, link]:
            return max(t - 1, 0)
    return len(arrived) - 1


@inlined
def hold_newest(newest: Newest, arrived: Array, antenna_power: float, out: Beams) -> None:
    """Where no report arrives, repeat the floors and directions of the last that did.

    Until a link's first report its floors are infinite, so that they take no water, and `antenna_power` is spread.
    """
    slots, links = arrived.shape
    arrays.set_all(out.spread, 0.0)
    for link in range(links):
        heard = newest.heard[link]
        for t in range(_last_of_unbroken(arrived, link), slots):
            if arrived[t, link]:
                heard = True
                if t == slots - 1 or not arrived[t + 1, link]:
                    arrays.copy(out.powers[t, link], newest.floors[link])
                    arrays.copy(out.directions[t, link], newest.directions[link])
            else:
                arrays.copy(newest.floors[link], out.powers[t, link])
                arrays.copy(newest.directions[link], out.directions[t, link])
                if not heard:
                    arrays.set_all(out.spread[t, link], antenna_power)
        newest.heard[link] = heard


@stack_kernel
def _order_floors(work: Workspace, floors: Table, directions: Stack, streams: int) -> None:
    for m in range(len(floors)):
        row, has_modes = floors[m], False
        for j in range(len(row)):
            row[j] = 1.0 / row[j]
            has_modes |= row[j] > 0.0
        if has_modes:
            order_modes(work, row, directions[m], streams)
        for j in range(len(row)):
            row[j] = 1.0 / row[j]


@inlined
def _order_by_gain(work: Workspace, limits: Limits | None, out: Beams) -> None:
    """A radio tells columns apart, so there the basis of equal modes must not be left to rounding."""
    if limits is not None:
        _order_floors(one_at_a_time(work), out.powers, out.directions, limits.streams)


@kernel
def newest_modes(
    work: Workspace, limits: Limits | None, newest: Newest, reports: Array, arrived: Array, avg_power: float, out: Beams
) -> None:
    """Point the beams along the modes of the newest report, and leave their floors in ``out.powers``."""
    find_modes(work, reports, out.powers, out.directions)
    _order_by_gain(work, limits, out)
    hold_newest(newest, arrived, avg_power / reports.shape[-1], out)
