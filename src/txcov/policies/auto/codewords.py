"""Reports that are codewords: orthogonal rows of equal gain.

Their HᴴH is the same for any turn of the rows, but the receiver chose this one for its LMMSE filter, from a channel
that the report does not show. So under that receiver a codeword is sent as it is, until little of it still holds.
An optimal receiver can gain from further streams, so there that goes only for a codeword of full rank.
"""

from txcov.kernels import arrays
from txcov.kernels.vectors import inner
from txcov.policies.auto.history import place
from txcov.policies.auto.link import Filter, Link
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

_WORTH_FOLLOWING = 0.45  # the share of the channel's energy that must still be known
_TOLERANCE = 1e-5  # wide enough for single precision
_TILT = 1e-4


@kernel
def codeword_rank(matrix: Array) -> int:
    """The number of rows that are not zero, or 0 if they are not a codeword's."""
    rank, gain = 0, arrays.energy(matrix[0])
    for i in range(len(matrix)):
        own = arrays.energy(matrix[i])
        if own > 0.0 and abs(own - gain) > _TOLERANCE * gain:
            return 0
        rank += own > 0.0
        for j in range(i):
            if abs(inner(matrix[i], matrix[j])) > _TOLERANCE * gain:
                return 0
    return rank


@inlined
def is_worth_following(link: Link, chosen: Filter, linear: bool) -> bool:
    if not (link.history.codewords and chosen.known > _WORTH_FOLLOWING):
        return False
    return linear or codeword_rank(link.reports[place(link.history, 0), 0]) == link.reports.shape[2]


@kernel
def as_channel(report: Array, out: Array) -> None:
    """The report with each row a little weaker than the one before, so that the rows are its modes."""
    for k in range(len(report)):
        for i in range(report.shape[1]):
            arrays.copy_scaled(report[k, i], 1.0 - _TILT * i, out[k, i])
