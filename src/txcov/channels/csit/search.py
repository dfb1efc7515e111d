"""The best Type I codeword for each report, exactly, by branch and bound.

No layer's LMMSE rate is above what it would get with the others silent. That bounds a codeword by the energy that the
channel has in its beams, whatever its co-phasing. The compiled search scores codewords in falling order of their bounds
until no bound is left above the best rate, which on a channel with a few strong directions is soon.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from txcov.channels.csit.codebook import OVERSAMPLING, Codebook
from txcov.kernels.batched import Indices, Matrices, Reals
from txcov.kernels.codeword_search import Best, Blocks, search
from txcov.simd.lanes import WIDTH

_ROUNDING = 1e-10  # of the strongest beam's energy; added to each beam's, so that no bound is rounded below a rate


class Chosen(NamedTuple):
    """The reports for which one rank is best, their mean LMMSE rates in bit/s/Hz, and their codewords.

    The `indices` i11, i12, i13 and i2 broadcast to (report, subband).
    """

    reports: Indices
    rate: Reals
    indices: tuple[Indices, Indices, Indices, Indices]


class _Layout(NamedTuple):
    """A codebook as the compiled search takes it.

    Attributes:
        indices: i11, i12 and i13, as (3, block, lane).
        bundle_beams: Which of the codebook's beams each bundle holds, as (bundle, lane).
        sharing: How many layers use each layer's beam, as (block, layer).
    """

    blocks: Blocks
    indices: Indices
    bundle_beams: Indices
    sharing: Indices


def best_codewords(channel: Matrices, books: Sequence[Codebook], subband: int) -> list[Chosen]:
    """For each codebook, the reports of (report, subcarrier, rx, tx) that it serves best. The lower rank wins a tie."""
    beams = {book.beams.shape: book.beams for book in books}  # of the whole panel, and perhaps of its halves
    energies = {shape: _beam_energies(channel, each) for shape, each in beams.items()}
    queues = [(_layout(book).blocks, *_by_bound(book, energies[book.beams.shape])) for book in books]

    floor = np.zeros(len(channel))
    for depth in (1, None):  # each rank's most promising block first, which may rule out other ranks altogether
        found = []
        for blocks, order, bounds in queues:
            found.append(search(channel, blocks, subband, order[:, :depth], bounds[:, :depth], floor))
            floor = np.maximum(floor, found[-1].nats)

    winner = np.argmax([best.nats for best in found], axis=0)
    return [_chosen(book, found[i], np.flatnonzero(winner == i)) for i, book in enumerate(books)]


def _chosen(book: Codebook, best: Best, reports: Indices) -> Chosen:
    i11, i12, i13 = _layout(book).indices[:, best.block[reports], best.lane[reports], None]
    return Chosen(reports, best.nats[reports] / np.log(2), (i11, i12, i13, best.cophasings[reports]))


def _beam_energies(channel: Matrices, beams: Matrices) -> Reals:
    """|H v|² for each beam v, summed over the segments and averaged over the subcarriers: (report, beam)."""
    segments = channel.reshape(len(channel), -1, beams.shape[-1])
    gram = segments.mT.conj() @ segments / channel.shape[1]
    energies = np.vecdot(beams, beams @ gram.mT).real
    return energies + _ROUNDING * energies.max(axis=1, keepdims=True)


def _by_bound(book: Codebook, energies: Reals) -> tuple[Indices, Reals]:
    """The blocks from the most promising to the least, and upper bounds on their rates in nats: (report, block).

    Layers on one beam have orthogonal phases, so they divide its energy. The logarithm is concave, so the rate is
    highest if they do so equally, and if every subcarrier has the mean energy.
    """
    blocks, _, bundle_beams, sharing = _layout(book)
    shares = np.arange(1, sharing.max() + 1)[:, None, None] * book.rank * book.beams.shape[-1]
    alone = np.log1p(energies.T[bundle_beams.T][:, None] / shares)  # (lane, sharing, bundle, report)
    bounds = sum(alone[:, share - 1, bundle] for share, bundle in zip(sharing.T, blocks.layer_bundles.T, strict=True))
    bounds = np.max(bounds, axis=0).T
    order = np.argsort(-bounds, axis=1, kind="stable")
    return order, np.take_along_axis(bounds, order, axis=1)


@cache
def _layout(book: Codebook) -> _Layout:
    """A block is eight neighbouring first beams, with one i13."""
    i11, i12 = np.indices(book.shape[:2]).reshape(2, -1)
    order = np.lexsort((i12, i11, i12 // OVERSAMPLING))  # so that a block, moved to orthogonal beams, is another block
    order = np.resize(order, (-(-len(order) // WIDTH), WIDTH))
    i13 = np.arange(book.shape[2])[:, None, None]
    indices = np.reshape(np.broadcast_arrays(i11[order], i12[order], i13), (3, -1, WIDTH))

    bundle_beams, which = np.unique(book.layer_beams[*indices].mT.reshape(-1, WIDTH), axis=0, return_inverse=True)
    layer_bundles = which.reshape(-1, book.rank)
    bundles = book.beams[bundle_beams, :, None] / np.sqrt(book.rank * book.ports)
    blocks = Blocks(bundles.copy(), layer_bundles, book.phases[indices[2, :, 0]].copy())  # copies are C-contiguous
    return _Layout(blocks, indices, bundle_beams, (layer_bundles[:, :, None] == layer_bundles[:, None]).sum(axis=2))
