"""What the writers share."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from txcov.channels.shape import Shape
from txcov.channels.trace import PIECE_BYTES, Trace, pieces, source_dtype

Arrays = Mapping[str, ArrayLike | Trace]


def stored_dtype(trace: Trace) -> np.dtype[Any]:
    """Single precision if that loses nothing of the source."""
    return np.dtype(np.complex64 if np.can_cast(source_dtype(trace), np.complex64) else np.complex128)


def pieces_in_order(shape: Shape, max_bytes: int = PIECE_BYTES) -> Iterator[tuple[slice, slice]]:
    """Pieces that follow one another in C order: several whole links, or part of one."""
    group = max(1, max_bytes // (16 * shape.slots * shape.subcarriers * shape.rx * shape.tx))
    for link in range(0, shape.links, group):
        for _, slots in pieces(shape._replace(links=1), max_bytes):
            yield slice(link, link + group), slots
