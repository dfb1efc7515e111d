"""The codeword with the highest LMMSE rate, where each layer is one beam, sent from every segment of the ports.

A few hundred beams make thousands of codewords. So the channel meets each beam once, and a codeword's H W is a sum of
those responses with its phases. The lanes hold a *block*: eight codewords that differ only in their beams.

The rates come from a factorisation, where ``receivers`` pays for an eigenproblem. On a rank-deficient channel above
about 200 dB, rounding can therefore pass for another layer.
"""

from typing import NamedTuple

import numpy as np

from txcov.kernels.algebra import factor, multiply_hermitian
from txcov.kernels.batched import Indices, Matrices, Reals
from txcov.kernels.elementary import log1p
from txcov.simd.jit import Entry
from txcov.simd.lanes import WIDTH, Real, abs2, count_lanes, maximum, read_lanes, where, write_lanes
from txcov.simd.matrix import Matrix, load, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve


class Blocks(NamedTuple):
    """The codewords of one rank. Each block has several co-phasings, and each subband may take its own.

    Attributes:
        bundles: Sets of beams, one for each lane, as (bundle, lane, antenna, 1).
        layer_bundles: Which bundle each layer uses, as (block, layer).
        phases: Each layer's phase on each segment, as (block, co-phasing, layer, segment). The first segment's is 1.
    """

    bundles: Matrices
    layer_bundles: Indices
    phases: Matrices


class Best(NamedTuple):
    """Each report's best codeword: its mean rate in nats, its block and lane, and each subband's co-phasing."""

    nats: Reals
    block: Indices
    lane: Indices
    cophasings: Indices


class _Leaders(NamedTuple):
    """The best so far in each lane, which is the last axis. The lanes hold reals, so the indices are too."""

    nats: Reals
    block: Reals
    cophasings: Reals


def search(channel: Matrices, blocks: Blocks, subband: int, order: Indices, bounds: Reals, floor: Reals) -> Best:
    """Search each report of (report, subcarrier, rx, tx), at unit power and noise.

    It goes through the blocks in its row of `order`, whose `bounds` on the rate must fall, and stops at the first that
    cannot beat both the best so far and its `floor`. If that is the very first, its rate is -1.
    """
    reports, subcarriers, rx, tx = channel.shape
    subbands, (rank, segments) = -(-subcarriers // subband), blocks.phases.shape[2:]
    entries = len(blocks.bundles) * (subcarriers * rx * segments + 1) + tx + (rx + rank + 1) * rank + subbands
    work = Workspace(1, 1, batch=WIDTH, square=False, extra=16 * WIDTH * entries)
    leaders = _Leaders(
        np.full((reports, WIDTH), -1.0), np.zeros((reports, WIDTH)), np.zeros((reports, subbands, WIDTH))
    )
    _search(work, channel, blocks, subband, np.ascontiguousarray(order), np.ascontiguousarray(bounds), floor, leaders)
    report, lane = np.arange(reports), leaders.nats.argmax(axis=1)
    block, cophasings = leaders.block[report, lane], leaders.cophasings[report, :, lane]
    return Best(leaders.nats[report, lane], block.astype(np.intp), lane, cophasings.astype(np.intp))


@Entry
def _search(
    work: Workspace,
    channel: Array,
    blocks: Blocks,
    subband: int,
    order: Array,
    bounds: Array,
    floor: Array,
    leaders: _Leaders,
) -> None:
    reports, subcarriers, rx, _ = channel.shape
    responses, work = scratch(work, len(blocks.bundles), subcarriers * rx * blocks.phases.shape[3])
    ready, work = reserve(work, (len(blocks.bundles),), np.bool_)
    cophasings, work = reserve(work, leaders.cophasings.shape[1:], np.float64)
    for report in range(reports):
        for bundle in range(len(ready)):
            ready[bundle] = False
        for place in range(order.shape[1]):
            if count_lanes(maximum(read_lanes(leaders.nats, report * WIDTH), floor[report]) > bounds[report, place]):
                break
            block = order[report, place]
            used = blocks.layer_bundles[block]
            for bundle in used:
                if not ready[bundle]:
                    _respond(work, channel[report], blocks.bundles, bundle, responses)
                    ready[bundle] = True
            nats = _block_rate(work, responses, used, blocks.phases[block], subcarriers, rx, subband, cophasings)
            _keep_better(leaders, report, nats, block, cophasings)


@kernel
def _respond(work: Workspace, channel: Array, bundles: Array, bundle: int, responses: Matrix) -> None:
    """Fill a bundle's row of `responses`, in the order (subcarrier, rx, segment)."""
    beam, work = scratch(work, bundles.shape[2], 1)
    load(bundles, bundle * WIDTH, beam)
    entries = flat(channel)
    for column in range(responses.cols):
        h = entries[column * beam.rows :]
        total = h[0] * beam[0, 0]
        for n in range(1, beam.rows):
            total += h[np.uintp(n)] * beam[n, 0]  # an unsigned index needs no test for wrapping round
        responses[bundle, column] = total


@kernel
def _block_rate(
    work: Workspace,
    responses: Matrix,
    used: Array,
    phases: Array,
    subcarriers: int,
    rx: int,
    subband: int,
    chosen: Array,
) -> Real:
    """A block's mean rate, when each subband takes its best co-phasing. Those go to `chosen`."""
    total = 0.0
    for band in range(len(chosen)):
        span = band * subband, min((band + 1) * subband, subcarriers)
        best, which = -1.0, 0.0
        for cophasing in range(len(phases)):
            nats = _rate(work, responses, used, phases[cophasing], rx, span)
            best, which = maximum(nats, best), where(nats > best, cophasing, which)
        write_lanes(which, chosen, band * WIDTH)
        total += best
    return total / subcarriers


@kernel
def _rate(work: Workspace, responses: Matrix, used: Array, phases: Array, rx: int, span: tuple[int, int]) -> Real:
    """The sum of the rates over a span of subcarriers. The usual sizes are constants, so that their loops unroll."""
    rank, segments = phases.shape
    if rank == 1:
        return _sized_rate(work, responses, used, phases, rx, span, 1, 2)
    if rank == 2:
        return _sized_rate(work, responses, used, phases, rx, span, 2, 2)
    if segments == 2:
        return _sized_rate(work, responses, used, phases, rx, span, rank, 2)
    if rank == 3:
        return _sized_rate(work, responses, used, phases, rx, span, 3, 4)
    return _sized_rate(work, responses, used, phases, rx, span, 4, 4)


@inlined
def _sized_rate(
    work: Workspace,
    responses: Matrix,
    used: Array,
    phases: Array,
    rx: int,
    span: tuple[int, int],
    rank: int,
    segments: int,
) -> Real:
    """The rate is -log Π MSE. One less that product is kept beside it, so that a tiny rate is not lost to rounding."""
    effective, work = scratch(work, rx, rank)
    gram, work = scratch(work, rank, rank)
    nats, product, rest = 0.0, 1.0, 0.0
    for k in range(span[0], span[1]):
        for layer in range(rank):
            for i in range(rx):
                first = (k * rx + i) * segments
                entry = responses[used[layer], first]
                for segment in range(1, segments):
                    entry += phases[layer, segment] * responses[used[layer], first + segment]
                effective[i, layer] = entry
        multiply_hermitian(effective.H, effective, gram)
        factor(gram, 1.0)
        for layer in range(rank):
            mse, captured = _layer_error(work, gram, layer)
            product, rest = product * mse, rest + product * captured
            if count_lanes(rest > 1e100 * product):  # about to underflow
                nats, product, rest = nats + log1p(rest / product), 1.0, 0.0
    return nats + log1p(maximum(rest, 0.0) / product)


@inlined
def _layer_error(work: Workspace, u: Matrix, layer: int) -> tuple[Real, Real]:
    """A layer's mean square error, and one less it, given ``factor``'s U of I + (HW)ᴴ HW.

    The error is that matrix's inverse at (layer, layer), which takes one row of U⁻¹.
    """
    row, work = scratch(work, 1, u.cols)
    own, interference = u[layer, layer].imag, 0.0
    for j in range(layer + 1, u.cols):
        total = own * u[layer, j]
        for i in range(layer + 1, j):
            total += row[0, i] * u[i, j]
        interference += abs2(total) * u[j, j].imag
        row[0, j] = -total * u[j, j].imag
    return own + interference, u[layer, layer].real * own - interference


@inlined
def _keep_better(leaders: _Leaders, report: int, nats: Real, block: int, cophasings: Array) -> None:
    better = nats > read_lanes(leaders.nats, report * WIDTH)
    _overwrite(better, nats, leaders.nats, report)
    _overwrite(better, block, leaders.block, report)
    for band in range(len(cophasings)):
        _overwrite(better, read_lanes(cophasings, band * WIDTH), leaders.cophasings[report], band)


@inlined
def _overwrite(lanes: Real, value: Real, table: Array, row: int) -> None:
    write_lanes(where(lanes, value, read_lanes(table, row * WIDTH)), table, row * WIDTH)
