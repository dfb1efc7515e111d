"""What the policies that water-fill on the newest report have in common.

Their directions do not depend on their state, so a whole run of slots is decomposed at once, side by side, and
only the choice of powers is sequential. The tx × tx covariance is formed only if someone asks for it.
"""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.eigen import compose, find_modes
from txcov.kernels.projection import add_identity
from txcov.policies.base import Group
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace


class Beams(NamedTuple):
    """Covariances in the form V diag(powers) Vᴴ + spread I, with n = min(rx, tx) streams."""

    directions: Array  # (slot, link, subcarrier, tx, n)
    powers: Array  # (slot, link, subcarrier, n)
    spread: Array  # (slot, link)


class Newest(NamedTuple):
    """The modes of each link's newest report, which stand in for any that is lost."""

    floors: Array
    directions: Array
    heard: Array  # whether there has been a report yet

    @classmethod
    def none_yet(cls, group: Group) -> "Newest":
        _, links, subcarriers, rx, tx = group
        n = min(rx, tx)
        return cls(
            np.full((links, subcarriers, n), np.inf),
            np.zeros((links, subcarriers, tx, n), np.complex128),
            np.zeros(links, np.bool_),
        )


@kernel
def aim(work: Workspace, newest: Newest, reports: Array, arrived: Array, avg_power: float, out: Beams) -> None:
    """Point the beams along the modes of the newest report, and leave their floors in ``out.powers``.

    Until a link's first report its floors are infinite, so that they take no water, and the average power is spread.
    """
    find_modes(work, reports, out.powers, out.directions)
    slots, links = arrived.shape
    for link in range(links):
        heard = newest.heard[link]
        for t in range(slots):
            if arrived[t, link]:
                heard = True
                if t == slots - 1 or not arrived[t + 1, link]:
                    arrays.copy(out.powers[t, link], newest.floors[link])
                    arrays.copy(out.directions[t, link], newest.directions[link])
            else:
                arrays.copy(newest.floors[link], out.powers[t, link])
                arrays.copy(newest.directions[link], out.directions[t, link])
            out.spread[t, link] = 0.0 if heard else avg_power / reports.shape[-1]
        newest.heard[link] = heard


@inlined
def expand(work: Workspace, beams: Beams, out: Array) -> None:
    """The covariances, (slot, link, subcarrier, tx, tx)."""
    compose(work, beams.powers, beams.directions, out)
    for t in range(len(out)):
        for link in range(out.shape[1]):
            if beams.spread[t, link] > 0.0:
                add_identity(out[t, link], beams.spread[t, link])
