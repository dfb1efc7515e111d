"""Telling quantised feedback from a report of the channel itself. Neither a codeword nor Wi-Fi's angles have a phase.

A receiver hops between codewords that are almost equally good, so they foretell each other worse than they foretell
the channel. Their HᴴH is also the same for any turn of the rows, while the receiver chose this one for its LMMSE
filter. So a codeword is sent as it is, unless the reports show that it has lapsed, or an optimal receiver could use
further streams.
"""

from txcov.kernels import arrays
from txcov.kernels.vectors import inner
from txcov.policies.auto.link import Filter, Link
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

_LAPSED, _WELL_KNOWN = 0.04, 0.6  # shares of the channel's energy that the estimate holds
_TOLERANCE = 1e-5  # wide enough for single precision
_TILT = 1e-4


@inlined
def first_in_use(report: Array) -> Array:
    """The first subcarrier's matrix, past any guard tones."""
    k = 0
    while k + 1 < len(report) and arrays.energy(report[k]) == 0.0:
        k += 1
    return report[k]


@kernel
def codeword_rank(matrix: Array) -> int:
    """The number of rows that are not zero, if they are orthogonal and all their entries have one magnitude, or 0."""
    (rx, tx), rank = matrix.shape, 0
    gain = matrix[0, 0].real ** 2 + matrix[0, 0].imag ** 2
    while rank < rx and tx > 1 and matrix[rank, 0] != 0.0:
        for j in range(tx):
            if abs(matrix[rank, j].real ** 2 + matrix[rank, j].imag ** 2 - gain) > _TOLERANCE * gain:
                return 0
        for earlier in range(rank):
            if abs(inner(matrix[rank], matrix[earlier])) > _TOLERANCE * gain * tx:
                return 0
        rank += 1
    return rank if arrays.energy(matrix[rank:]) == 0.0 else 0


@kernel
def has_fixed_phase(matrix: Array) -> bool:
    """Whether each row has been turned so that its last entry is real, as in Wi-Fi. A real channel has not."""
    rx, tx = matrix.shape
    for i in range(rx):
        if abs(matrix[i, tx - 1].imag) > 1e-9 * matrix[i, tx - 1].real:
            return False
    return matrix[0, 0].imag != 0.0


@inlined
def is_worth_following(link: Link, chosen: Filter, linear: bool) -> bool:
    if not (link.history.codeword_rank and chosen.known > _LAPSED):
        return False
    return linear or link.history.codeword_rank == link.reports.shape[2] or chosen.known < _WELL_KNOWN


@kernel
def as_channel(report: Array, is_codeword: bool, out: Array) -> None:
    """Copy a report. Each row of a codeword is made a little weaker than the one before, so that they are its modes."""
    arrays.copy(report, out)
    for k in range(len(report) if is_codeword else 0):
        for i in range(report.shape[1]):
            arrays.copy_scaled(report[k, i], 1.0 - _TILT * i, out[k, i])
