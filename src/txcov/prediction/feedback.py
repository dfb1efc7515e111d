"""Telling quantised feedback from a report of the channel itself, by marks that rounding does not wipe out."""

from txcov.kernels import arrays
from txcov.kernels.vectors import inner
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

CHANNEL, ANGLES, CODEWORD = range(3)

_TOLERANCE = 0.05  # of a codeword's |entry|²: three decimals of an entry of 0.03 are within it
_REAL = 1e-3  # radians
_NEXT_MODE = 0.3  # of the gain of the mode before it, as in Rayleigh fading on a few antennas


@inlined
def _first_in_use(report: Array) -> Array:
    """The first subcarrier's matrix, past any guard tones."""
    k = 0
    while k + 1 < len(report) and arrays.energy(report[k]) == 0.0:
        k += 1
    return report[k]


@inlined
def _is_codeword(matrix: Array) -> bool:
    """Orthogonal rows with entries of one magnitude, and then rows of zeros.

    With one receive antenna that is also any line of sight, so there it is no mark.
    """
    (rx, tx), rank = matrix.shape, 0
    gain = matrix[0, 0].real ** 2 + matrix[0, 0].imag ** 2
    while rank < rx and matrix[rank, 0] != 0.0:
        for j in range(tx):
            if abs(matrix[rank, j].real ** 2 + matrix[rank, j].imag ** 2 - gain) > _TOLERANCE * gain:
                return False
        for earlier in range(rank):
            if abs(inner(matrix[rank], matrix[earlier])) > _TOLERANCE * gain * tx:
                return False
        rank += 1
    return rx > 1 and rank > 0 and arrays.energy(matrix[rank:]) == 0.0


@inlined
def _is_angles(matrix: Array) -> bool:
    """Wi-Fi turns each row so that its last entry is real. A channel that is real throughout is no such thing."""
    rx, tx = matrix.shape
    for i in range(rx):
        if abs(matrix[i, tx - 1].imag) > _REAL * matrix[i, tx - 1].real:
            return False
    return matrix[0, 0].imag != 0.0


@kernel
def kind_of(report: Array) -> int:
    matrix = _first_in_use(report)
    if matrix.shape[1] == 1:
        return CHANNEL
    return CODEWORD if _is_codeword(matrix) else ANGLES if _is_angles(matrix) else CHANNEL


@kernel
def hidden_gain(report: Array) -> float:
    """A guess at the gain in each direction that Wi-Fi feedback leaves out, if it has fewer streams than modes."""
    (subcarriers, rx, tx), matrix, streams, weakest = report.shape, _first_in_use(report), 1, 0.0
    while streams < rx and arrays.energy(matrix[streams]) > 0.0:
        streams += 1
    for k in range(subcarriers):
        weakest += arrays.energy(report[k, streams - 1]) / subcarriers
    return _NEXT_MODE * weakest / (tx - streams) if streams < min(rx, tx) else 0.0
