"""What a channel model is, and the stream that draws from one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from txcov import _checks
from txcov.channels.randomness import Seed, generator
from txcov.channels.shape import Shape

Block = NDArray[np.complex128]

_BLOCK_ENTRIES = 2**16  # 1 MiB: a block stays in cache, and Python's cost per block is negligible


class Model(ABC):
    """A distribution of channels. It holds settings only; the state of a draw lives in a `Stream`.

    A subclass sets `rx`, `tx`, `mean_gain` and, if it has several, `subcarriers`, and writes `blocks`.
    """

    rx: int
    tx: int
    subcarriers: int = 1
    mean_gain: float
    """The expectation of |h|², averaged over the entries of H."""

    @abstractmethod
    def blocks(self, rng: np.random.Generator, shape: Shape) -> Iterator[Block]:
        """Yield consecutive blocks of the channel for ever, as (link, slot, subcarrier, rx, tx) arrays.

        `shape` is a good size for one block, but any number of slots will do. Take all randomness from `rng`.
        """

    def stream(self, links: int = 1, *, seed: Seed = None) -> "Stream":
        """Begin a draw of `links` independent links, to be read a piece at a time."""
        return Stream(self, links, seed)

    def draw(self, slots: int, links: int = 1, *, seed: Seed = None) -> Block:
        """The first `slots` slots of `stream`, as a (link, slot, subcarrier, rx, tx) array."""
        return self.stream(links, seed=seed).draw(slots)


class Stream:
    """One endless draw from a model, made by `Model.stream`.

    The model's blocks do not depend on what is asked of the stream. So, for any model, two draws of 50 slots
    equal one of 100 bit for bit.
    """

    def __init__(self, model: Model, links: int, seed: Seed) -> None:
        self._name = type(model).__name__
        for attribute in ("rx", "tx", "mean_gain"):
            if not hasattr(model, attribute):
                raise ValueError(f"{self._name} has no {attribute}. A model must set rx, tx and mean_gain.")
        slot = Shape(_checks.integer("links", links), 1, model.subcarriers, model.rx, model.tx)
        self._shape = slot._replace(slots=max(1, _BLOCK_ENTRIES // math.prod(slot)))
        self._blocks = model.blocks(generator(seed, "channel"), self._shape)
        self._unread = np.empty(slot._replace(slots=0), np.complex128)

    def draw(self, slots: int) -> Block:
        """The next `slots` slots, as a new (link, slot, subcarrier, rx, tx) array."""
        piece = np.empty(self._shape._replace(slots=_checks.integer("slots", slots, least=0)), np.complex128)
        filled = 0
        while filled < slots:
            if not self._unread.size:
                self._unread = self._next_block()
            count = min(slots - filled, self._unread.shape[1])
            piece[:, filled : filled + count] = self._unread[:, :count]
            self._unread = self._unread[:, count:]
            filled += count
        return piece

    def _next_block(self) -> Block:
        block = next(self._blocks, None) if isinstance(self._blocks, Iterator) else None
        if block is None:
            raise ValueError(f"{self._name}.blocks has no more blocks. It must yield them for ever.")
        block = _checks.numbers(f"A block of {self._name}", block)
        if block.ndim != 5 or not block.size or block.shape != self._shape._replace(slots=block.shape[1]):
            raise ValueError(
                f"{self._name}.blocks gave {_checks.dimensions(block.shape)} where {_checks.dimensions(self._shape)} "
                "was asked for. The axes are link, slot, subcarrier, rx, tx, and only the slots may differ."
            )
        return block
