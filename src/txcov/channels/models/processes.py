"""Fading in time. Each function yields (slot, path) blocks of independent unit-power paths, for ever."""

import math
from collections.abc import Iterator

import numpy as np

from txcov.channels.models.model import Block
from txcov.channels.randomness import complex_normal

_SINUSOIDS = 32


def independent(rng: np.random.Generator, slots: int, paths: int) -> Iterator[Block]:
    """A new CN(0, 1) value in each slot."""
    while True:
        yield complex_normal(rng, (slots, paths))


def gauss_markov(rng: np.random.Generator, slots: int, paths: int, memory: float) -> Iterator[Block]:
    """g(t) = memory g(t - 1) + √(1 - memory²) w(t), stationary from the first slot."""
    last = complex_normal(rng, (paths,))
    while True:
        block = complex_normal(rng, (slots, paths), variance=1 - memory**2)
        block[0] += memory * last
        # The recursion by doubling: after each pass, a slot holds the latest 2 × lag terms of its sum.
        parts, lag = block.view(np.float64), 1
        while lag < slots:
            parts[lag:] += memory**lag * parts[:-lag]
            lag *= 2
        last = block[-1].copy()
        yield block


def jakes(rng: np.random.Generator, slots: int, paths: int, doppler: float) -> Iterator[Block]:
    """g(t) = Σ exp(j (2π doppler t cos θ + φ)) / √M, over M evenly spaced angles θ with random phases φ.

    Each path shifts its angles by a random part of their spacing. That makes the autocorrelation exactly
    J₀(2π doppler lag), and keeps two paths uncorrelated along one draw as well as across draws.
    """
    angles = (np.arange(_SINUSOIDS) + rng.random((paths, 1))) * (np.pi / _SINUSOIDS)
    turn = np.exp(2j * np.pi * doppler * np.cos(angles))
    start = np.exp(2j * np.pi * rng.random(angles.shape)) / math.sqrt(_SINUSOIDS)

    # Slot side × a + b of a block is Σ coarse[a] × fine[b], so a block is one matrix product for each path.
    side = math.isqrt(slots)
    fine, stride = _powers(turn, side)
    coarse, advance = _powers(stride, side)
    coarse *= start[:, None]
    del angles, turn, start, stride  # each is large, and a generator would keep it for the whole draw
    while True:
        yield (coarse @ fine.mT).reshape(paths, -1).T
        coarse *= advance[:, None]


def _powers(base: Block, count: int) -> tuple[Block, Block]:
    """Powers 0 to count - 1 of a (path, sinusoid) array, along a new middle axis; and power `count`."""
    table = np.ones((len(base), count, _SINUSOIDS), np.complex128)
    for power in range(1, count):
        np.multiply(table[:, power - 1], base, out=table[:, power])
    return table, table[:, -1] * base
