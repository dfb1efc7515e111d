"""Rayleigh and Rician fading, correlated over antennas, slots and subcarriers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txcov import _checks
from txcov.channels.models import processes
from txcov.channels.models.model import Block, Model
from txcov.channels.shape import Shape


@dataclass(frozen=True)
class Fading(Model):
    """H = √(K / (K + 1)) 11ᵀ + √(1 / (K + 1)) R_rx^½ G R_tx^½, where G has independent CN(0, 1) entries.

    The defaults give Rayleigh fading, independent over antennas and slots. The mean gain is always 1.
    All options combine, except `memory` with `doppler`.

    Attributes:
        k_factor: The Rician K, as a ratio of powers (not dB). The direct path is constant and broadside.
        rx_correlation: R_rx. A number ρ stands for the matrix of ρ^|i - j|.
        tx_correlation: R_tx, likewise.
        memory: Gauss-Markov fading: G has autocorrelation memory^lag.
        doppler: Jakes fading: G has autocorrelation J₀(2π doppler lag). This is the largest Doppler shift
            times the length of a slot; 0 is a channel that never changes.
        subcarriers: The length of the DFT that takes the taps to the subcarriers.
        taps: A number of equally strong taps, or their relative powers, one sample apart. Each has its own G.
    """

    rx: int = 2
    tx: int = 2
    _: KW_ONLY
    k_factor: float = 0.0
    rx_correlation: ArrayLike = 0.0
    tx_correlation: ArrayLike = 0.0
    memory: float | None = None
    doppler: float | None = None
    subcarriers: int = 1
    taps: int | Sequence[float] = 1
    mean_gain = 1.0

    def __post_init__(self) -> None:
        if self.memory is not None and self.doppler is not None:
            raise ValueError("Give memory (Gauss-Markov fading) or doppler (Jakes fading), not both.")
        vars(self).update(
            rx=_checks.integer("rx", self.rx, most=_checks.MAX_ANTENNAS),
            tx=_checks.integer("tx", self.tx, most=_checks.MAX_ANTENNAS),
            subcarriers=_checks.integer("subcarriers", self.subcarriers, most=_checks.MAX_SUBCARRIERS),
            k_factor=_checks.number("k_factor", self.k_factor, least=0),
            rx_correlation=_checked_correlation("rx_correlation", self.rx_correlation, self.rx),
            tx_correlation=_checked_correlation("tx_correlation", self.tx_correlation, self.tx),
            memory=None if self.memory is None else _checks.number("memory", self.memory, -1, 1),
            doppler=None if self.doppler is None else _checks.number("doppler", self.doppler, least=0),
            taps=_checked_taps(self.taps, self.subcarriers),
        )

    def blocks(self, rng: np.random.Generator, shape: Shape) -> Iterator[Block]:
        response = _frequency_response(self.taps, self.subcarriers)
        # Axis by axis, the matrices that colour G. The subcarriers come last, as they multiply the data.
        colours = {4: _root(self.tx_correlation, self.tx).T, 3: _root(self.rx_correlation, self.rx), 2: response}
        colours = {axis: matrix for axis, matrix in colours.items() if not _is_identity(matrix)}
        paths = (shape.links, response.shape[1], self.rx, self.tx)
        for white in self._process(rng, shape.slots, math.prod(paths)):
            block = white.reshape(-1, *paths).swapaxes(0, 1)
            for axis, matrix in colours.items():
                block = np.moveaxis(np.tensordot(matrix, block, (1, axis)), 0, axis)
            if self.k_factor:
                block += math.sqrt(self.k_factor)
                block *= 1 / math.sqrt(self.k_factor + 1)
            yield block

    def _process(self, rng: np.random.Generator, slots: int, paths: int) -> Iterator[Block]:
        if self.doppler is not None:
            return processes.jakes(rng, slots, paths, self.doppler)
        if self.memory is not None:
            return processes.gauss_markov(rng, slots, paths, self.memory)
        return processes.independent(rng, slots, paths)


def _frequency_response(taps: int | Sequence[float], subcarriers: int) -> NDArray[np.complex128]:
    """The (subcarrier, tap) matrix that takes unit-power taps to unit-power subcarriers."""
    powers = np.ones(taps) if isinstance(taps, int) else np.array(taps)
    turns = np.outer(np.arange(subcarriers), np.arange(len(powers))) / subcarriers
    return np.sqrt(powers / powers.sum()) * np.exp(-2j * np.pi * turns)


def _root(correlation: ArrayLike, antennas: int) -> NDArray[Any]:
    """The Hermitian square root of a correlation matrix, which may be singular."""
    matrix = np.asarray(correlation)
    if matrix.ndim == 0:
        matrix = matrix ** np.abs(np.subtract.outer(np.arange(antennas), np.arange(antennas)))
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))) @ vectors.conj().T


def _is_identity(matrix: NDArray[Any]) -> bool:
    return np.array_equal(matrix, np.eye(matrix.shape[1]))


def _checked_correlation(name: str, value: ArrayLike, antennas: int) -> ArrayLike:
    """A number, or a matrix as nested tuples, which can be hashed and cannot be changed."""
    matrix = _checks.numbers(name, value)
    if matrix.ndim == 0:
        return _checks.number(name, value, -1, 1)
    if matrix.shape != (antennas, antennas):
        raise ValueError(
            f"{name} must be a number or a {antennas}×{antennas} matrix, not {_checks.dimensions(matrix.shape)}."
        )
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.conj().T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError(f"{name} must be a Hermitian matrix with ones on its diagonal.")
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-6:
        raise ValueError(f"{name} must be positive semidefinite, but it has the eigenvalue {lowest:.3g}.")
    return tuple(map(tuple, matrix.tolist()))


def _checked_taps(value: Any, subcarriers: int) -> int | tuple[float, ...]:
    taps: int | tuple[float, ...]
    if _checks.numbers("taps", value).ndim == 0:
        count = taps = _checks.integer("taps", value)
    else:
        taps = tuple(_checks.number("The power of a tap", power, least=0) for power in value)
        count = len(taps)
        if not any(taps):
            raise ValueError("At least one of the taps must have some power.")
    if count > subcarriers:
        raise ValueError(f"{count} taps need at least {count} subcarriers, but subcarriers is {subcarriers}.")
    return taps
