"""Wi-Fi's compressed beamforming feedback: singular vectors as quantised Givens angles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov.channels.csit.feedback import Feedback
from txcov.channels.models.model import Block

Angles = NDArray[np.float64]

_WIDTHS = ((4, 2), (6, 4), (7, 5), (9, 7))
_SNR_RANGE_DB, _SNR_STEP_DB = (-10.0, 53.75), 0.25


@dataclass(frozen=True, kw_only=True)
class Givens(Feedback):
    """IEEE 802.11 compressed beamforming: the leading right singular vectors as angles, and one SNR for each.

    Args:
        bits: The widths of the angles (φ, ψ): (4, 2) or (6, 4) for one user, and (7, 5) or (9, 7) for several.
        streams: How many vectors are reported. By default, min(rx, tx).
        grouping: The vectors of subcarriers 0, `grouping`, 2 `grouping`, ... also serve those that follow them.
    """

    bits: tuple[int, int] = (6, 4)
    streams: int | None = None
    grouping: int = 1

    def __post_init__(self) -> None:
        known = [widths for widths in _WIDTHS if np.array_equal(widths, self.bits)]
        if not known:
            raise ValueError(
                f"Wi-Fi's bits for the angles (φ, ψ) are one of {', '.join(map(str, _WIDTHS))}, not {self.bits!r}."
            )
        vars(self).update(bits=known[0])
        if self.streams is not None:
            _checks.integer("streams", self.streams)
        _checks.integer("grouping", self.grouping, most=_checks.MAX_SUBCARRIERS)

    def _require_antennas(self, rx: int, tx: int) -> None:
        if self.streams is not None and self.streams > min(rx, tx):
            raise ValueError(
                f"Wi-Fi feedback cannot report {self.streams} streams of a {rx}×{tx} channel. "
                f"Ask for at most {min(rx, tx)}, or leave streams out."
            )

    def _rows(self, channel: Block) -> Block:
        reports, subcarriers, rx, tx = channel.shape
        streams = self.streams or min(rx, tx)
        sounded = np.count_nonzero(channel, axis=(2, 3)) > 0
        sounded |= ~sounded.any(axis=1, keepdims=True)  # a channel that is all zero is only very weak
        leaders = channel[np.arange(reports)[:, None], _first_of_groups(sounded, self.grouping)]
        _, singular, adjoint = np.linalg.svd(leaders, full_matrices=False)
        if self.grouping > 1:
            singular = np.linalg.svd(channel, compute_uv=False)

        vectors = np.conj(adjoint[..., :streams, :].reshape(-1, streams, tx).T, order="C")
        phi_bits, psi_bits = self.bits
        angles = [
            (_quantise(phi, 2 * np.pi, phi_bits), _quantise(psi, np.pi / 2, psi_bits)) for phi, psi in _angles(vectors)
        ]
        rows = _vectors(angles, vectors.shape).T.conj().reshape(reports, -1, streams, tx)
        gains = _gains(singular[..., :streams], sounded)[:, None] * sounded[..., None]
        return rows[:, np.arange(subcarriers) // self.grouping] * gains[..., None]


def _first_of_groups(sounded: NDArray[np.bool_], grouping: int) -> NDArray[np.intp]:
    """The first sounded subcarrier in each group, or any if it has none: (report, subcarrier) -> (report, group)."""
    subcarriers = sounded.shape[1]
    places = np.where(sounded, np.arange(subcarriers), subcarriers - 1)
    return np.minimum.reduceat(places, np.arange(0, subcarriers, grouping), axis=1)


def _angles(v: Block) -> list[tuple[Angles, Angles]]:
    """The φ and ψ of each column of V, which is (tx, stream, matrix). They turn V into columns of I, in place."""
    tx, streams, _ = v.shape
    angles = []
    for i in range(min(streams, tx - 1)):
        rest = v[i:, i:]
        column = rest[:, 0]
        phi = (np.angle(column[:-1]) - np.angle(column[-1])) % (2 * np.pi)  # with the last entry made real
        rest[:-1, 1:] *= np.exp(-1j * phi)[:, None]
        lengths = np.abs(column)
        psi = np.arctan2(lengths[1:], np.sqrt(np.cumsum(lengths[:-1] ** 2, axis=0)))
        for row, angle in enumerate(psi, 1):
            _rotate(rest[0, 1:], rest[row, 1:], angle)
        angles.append((phi, psi))
    return angles


def _vectors(angles: list[tuple[Angles, Angles]], shape: tuple[int, ...]) -> Block:
    """The inverse of `_angles`: V = Π D(φ) G(ψ)ᵀ ... G(ψ)ᵀ times the first columns of I."""
    v = np.zeros(shape, np.complex128)
    v[range(shape[1]), range(shape[1])] = 1
    for i, (phi, psi) in reversed(list(enumerate(angles))):
        rest = v[i:, i:]
        for row in range(len(psi), 0, -1):
            _rotate(rest[0], rest[row], -psi[row - 1])
        rest[:-1] *= np.exp(1j * phi)[:, None]
    return v


def _rotate(upper: Block, lower: Block, angle: Angles) -> None:
    """Apply a Givens rotation to two rows, in place."""
    cos, sin = np.cos(angle), np.sin(angle)
    upper[...], lower[...] = cos * upper + sin * lower, cos * lower - sin * upper


def _quantise(angle: Angles, span: float, bits: int) -> Angles:
    """The middle of whichever of 2^bits equal parts of `span` holds the angle."""
    step = span / 2**bits
    return (np.minimum(np.floor(angle / step), 2**bits - 1) + 0.5) * step


def _gains(singular: NDArray[np.float64], sounded: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The amplitude that each stream's reported SNR stands for: (report, subcarrier, stream) -> (report, stream)."""
    with np.errstate(divide="ignore"):
        snr_db = np.clip(20 * np.log10(singular).mean(axis=1, where=sounded[..., None]), *_SNR_RANGE_DB)
    return 10 ** (np.rint(snr_db / _SNR_STEP_DB) * _SNR_STEP_DB / 20)
