"""Auto's state: all that a link's reports have taught."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from txcov.kernels.vectors import aligned_zeros, padded
from txcov.policies.auto.eigenbeams import MAX_BEAMS, Eigenbeams
from txcov.policies.auto.history import HISTORY, KEPT, History
from txcov.policies.auto.pacer import PACER, Pacer
from txcov.policies.auto.smoother import SMOOTHER, Smoother
from txcov.policies.auto.spectrum import PRIOR, SPECTRA, Spectra
from txcov.policies.base import Group
from txcov.simd.lanes import WIDTH
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array

TAPS = 24  # reports that an estimate is made from
_SMALL = 8  # transmit antennas, up to which the whole tx × tx matrix is cheap
_ERROR_BEAMS = 8  # at most, that a wide array singles out
_FILTERS = 40  # kept, one for each age of the newest report: reports up to this far apart reuse them

Filter: TypeAlias = Any  # a record of this dtype
_FILTER = np.dtype(
    [
        ("epoch", np.int64),  # of the history, and
        ("age", np.int64),  # of the newest report, for which it was designed
        ("phase_free", np.int64),  # whether it filters HᴴH, and not H
        ("isotropic", np.int64),  # whether its diagonal may be taken as the same in every direction
        ("taps", complex, (WIDTH, TAPS)),  # for each lane, newest first
        ("diagonal", float, MAX_BEAMS + 1),  # what to add to the estimate's HᴴH on each eigenbeam, over the gain
        ("errors", float, MAX_BEAMS),  # the part of each mode's gain that is error, over the gain; strongest first
        ("selectivity", float),  # how much of the subcarriers' deviations to add with it
        ("discount", float),  # of the error's gain beside the estimate's
        ("attenuation", float),  # of all gains, since the error also acts as noise
        ("known", float),  # the share of the channel's energy that the estimate holds
    ]
)


class Link(NamedTuple):
    """One link's state. That of a group has the same fields, each with a leading axis of links."""

    history: History
    reports: Array  # (place, subcarrier, rx, tx). One more place holds a report that was put aside.
    coefficients: Array  # the same on the eigenbeams, (place, beam, subcarrier × rx)
    eigenbeams: Eigenbeams
    deviations: Array  # see ``selectivity``; empty with one subcarrier
    spectra: Spectra
    filters: Array
    smoother: Smoother
    pacer: Pacer


def factor_rows(group: Group) -> int | None:
    """The rows of a wide array's factor (see ``estimate``), or None if the array is small."""
    rows = group.rx + min(group.streams, _ERROR_BEAMS)
    return rows if group.tx > max(_SMALL, rows) else None


def link_bytes(group: Group) -> int:
    """The memory of one link's state. On a small channel nearly all of it is the filters."""
    _, subcarriers, rx, tx = group.size
    beams, side = min(tx, MAX_BEAMS), 1 if factor_rows(group) else tx
    entries = (KEPT + 1) * subcarriers * rx * tx + beams * (KEPT * padded(subcarriers * rx) + 3 * tx)
    records = sum(record.itemsize for record in (HISTORY, SPECTRA, SMOOTHER, PACER)) + _FILTERS * _FILTER.itemsize
    return 16 * (entries + subcarriers * side**2) + records


def new_links(group: Group) -> Link:
    links, subcarriers, rx, tx = group.size
    side = 1 if factor_rows(group) else tx
    spectra = np.zeros(links, SPECTRA)
    spectra["power"], spectra["gap"] = PRIOR[:, None], 1
    return Link(
        np.zeros(links, HISTORY),
        aligned_zeros((links, KEPT + 1, subcarriers, rx, tx)),
        aligned_zeros((links, KEPT, min(tx, MAX_BEAMS), padded(subcarriers * rx))),
        Eigenbeams.unknown(links, tx),
        np.zeros((links, subcarriers if subcarriers > 1 else 0, side, side), np.complex128),
        spectra,
        np.zeros((links, _FILTERS), _FILTER),
        np.zeros(links, SMOOTHER),
        np.zeros(links, PACER),
    )


@inlined
def link_at(links: Link, i: int) -> Link:
    to_beams, from_beams, sketch, measured = links.eigenbeams
    return Link(
        links.history[i],
        links.reports[i],
        links.coefficients[i],
        Eigenbeams(to_beams[i], from_beams[i], sketch[i], measured[i]),
        links.deviations[i],
        links.spectra[i],
        links.filters[i],
        links.smoother[i],
        links.pacer[i],
    )
