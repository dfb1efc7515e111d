"""The two channels of the paper's simulations, and the reports that it prints (Section VI)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from txcov import _checks
from txcov.channels.models.finite import Finite
from txcov.channels.models.model import Block, Model
from txcov.channels.randomness import complex_normal
from txcov.channels.shape import Shape


def _polar(magnitudes: list[list[float]], half_turns: list[list[float]]) -> Block:
    """Two 2×2 matrices, each listed row by row, with phases in units of π."""
    return (np.asarray(magnitudes) * np.exp(1j * np.pi * np.asarray(half_turns))).reshape(2, 2, 2)


_MAGNITUDES = [[1.3131, 2.3880, 2.5567, 2.8380], [1.4781, 1.5291, 0.0601, 0.1842]]
PAIR = _polar(_MAGNITUDES, [[1.9590, 0.7104, 1.5259, 0.3845], [0.9674, 0.1396, 0.9849, 1.9126]])
PRINTED_REPORTS = {
    1: _polar(_MAGNITUDES, [[2, 0.75, 1.5, 0.5], [1, 0.25, 1, 2]]),
    2: _polar([[1.3, 2.4, 2.6, 2.8], [1.5, 1.5, 0, 0.2]], [[2, 0.5, 1.5, 0.5], [1, 0, 0, 2]]),
}


class PaperPair(Finite):
    """The two equally likely 2×2 matrices of the paper's figures 1 and 2."""

    def __init__(self) -> None:
        super().__init__(PAIR)


@dataclass(frozen=True)
class PaperContinuous(Model):
    """The channel of the paper's figures 3 and 4.

    Each entry is its own product u v, with u ~ CN(0, 2) and v uniform on [0, 0.5].
    """

    rx: int = 2
    tx: int = 2
    mean_gain = 1 / 6

    def __post_init__(self) -> None:
        _checks.integer("rx", self.rx, most=_checks.MAX_ANTENNAS)
        _checks.integer("tx", self.tx, most=_checks.MAX_ANTENNAS)

    def blocks(self, rng: np.random.Generator, shape: Shape) -> Iterator[Block]:
        while True:
            block = complex_normal(rng, shape, variance=2)
            block *= rng.uniform(0, 0.5, shape)
            yield block
