"""An array that stays in its file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]
"""One slice for each axis, with its start and stop given."""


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
