"""The best Type I codeword for each report, by the compiled search."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from txcov.channels.csit.codebook import OVERSAMPLING, Codebook, Complexes, Indices
from txcov.kernels.codeword_search import search
from txcov.simd.lanes import WIDTH


class Chosen(NamedTuple):
    """The reports for which one rank is best, their mean LMMSE rates in bit/s/Hz, and their codewords.

    The `indices` i11, i12, i13 and i2 broadcast to (report, subband).
    """

    reports: Indices
    rate: NDArray[np.float64]
    indices: tuple[Indices, Indices, Indices, Indices]


class _Blocks(NamedTuple):
    """A codebook in blocks of eight first beams, one for each lane.

    Attributes:
        first_beams: i11 and i12, as (2, block, lane).
        bundles: The distinct sets of eight beams that a block's layer uses, as (bundle, lane, antenna).
        layer_bundles: Which bundle each layer uses, as (i13, block, layer).
    """

    first_beams: Indices
    bundles: Complexes
    layer_bundles: Indices


def best_codewords(channel: Complexes, books: Sequence[Codebook], subband: int) -> list[Chosen]:
    """For each codebook, the reports of (report, subcarrier, rx, tx) that it serves best. The lower rank wins a tie."""
    rates, indices = zip(*(_best_of_rank(channel, book, subband) for book in books), strict=True)
    winner = np.argmax(rates, axis=0)
    chosen = []
    for rank, (rate, (i11, i12, i13, i2)) in enumerate(zip(rates, indices, strict=True)):
        (won,) = np.nonzero(winner == rank)
        chosen.append(Chosen(won, rate[won], (i11[won, None], i12[won, None], i13[won, None], i2[won])))
    return chosen


def _best_of_rank(channel: Complexes, book: Codebook, subband: int) -> tuple[NDArray[np.float64], tuple[Indices, ...]]:
    blocks = _blocks(book)
    nats, i13, block, lane, i2 = search(channel, blocks.bundles, blocks.layer_bundles, book.phases, subband)
    return nats / np.log(2), (*blocks.first_beams[:, block, lane], i13, i2)


@cache
def _blocks(book: Codebook) -> _Blocks:
    i11, i12 = np.indices(book.shape[:2]).reshape(2, -1)
    order = np.lexsort((i12, i11, i12 // OVERSAMPLING))  # so that a block, moved to orthogonal beams, is another block
    order = np.resize(order, (-(-len(order) // WIDTH), WIDTH))
    used = book.layer_beams[i11[order], i12[order]].transpose(2, 0, 3, 1)
    distinct, which = np.unique(used.reshape(-1, WIDTH), axis=0, return_inverse=True)
    bundles = book.beams[distinct] / np.sqrt(book.rank * book.ports)
    return _Blocks(np.stack([i11[order], i12[order]]), bundles, which.reshape(used.shape[:3]))
