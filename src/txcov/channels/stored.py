"""An array that stays in its file."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]
"""One slice for each axis, with its start and stop given."""

_SAMPLE_ENTRIES, _SAMPLE_ROWS, _MOST_KEPT = 4096, 64, 1024


def whole_box(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, length) for length in shape)


@dataclass(frozen=True)
class Stored:
    """An array on disk. `fetch` reads one box of it, and may be called from several threads."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Box], NDArray[Any]]

    def whole(self) -> NDArray[Any]:
        return self.fetch(whole_box(self.shape))

    def transposed(self) -> "Stored":
        """The same array with its axes reversed."""
        return Stored(self.shape[::-1], self.dtype, self._fetch_transposed)

    def _fetch_transposed(self, box: Box) -> NDArray[Any]:
        return self.fetch(box[::-1]).T


def in_memory(array: NDArray[Any]) -> Stored:
    return Stored(array.shape, array.dtype, array.__getitem__)


def sample(array: NDArray[Any] | Stored, keep: int | None = None) -> NDArray[Any]:
    """A few thousand entries, with every axis: evenly spread in memory, and the first ones in a file.

    Axes of length 2 stay whole, and so does `keep` unless it is very long.
    """
    counts = list(array.shape)
    kept = 1 if keep is None else min(counts[keep], _MOST_KEPT)
    if keep is not None:
        counts[keep] = 1
    while math.prod(counts) > max(_SAMPLE_ENTRIES // kept, _SAMPLE_ROWS) and (longest := max(counts)) > 2:
        counts[counts.index(longest)] = (longest + 1) // 2
    if keep is not None:
        counts[keep] = kept
    if isinstance(array, Stored):
        return array.fetch(whole_box(tuple(counts)))
    steps = [length // count for length, count in zip(array.shape, counts, strict=True)]
    return array[*(slice(0, count * step, step) for count, step in zip(counts, steps, strict=True))]
