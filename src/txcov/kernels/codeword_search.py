"""The codeword with the highest LMMSE rate, where each layer is one beam sent from every segment of the ports.

A few hundred beams make thousands of codewords. So the channel meets each beam once, and a codeword's effective
channel H W is a sum of those responses with its phases. The lanes hold eight codewords that differ only in their beams.
"""

import numpy as np
from numpy.typing import NDArray

from txcov.kernels.algebra import factor
from txcov.kernels.elementary import log1p
from txcov.simd.jit import Entry
from txcov.simd.lanes import WIDTH, Real, abs2, conj, count_lanes, maximum, read_lanes, where, write_lanes
from txcov.simd.matrix import Matrix, load, scratch
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

Indices = NDArray[np.intp]
Complexes = NDArray[np.complex128]


def search(
    channel: Complexes, bundles: Complexes, layer_bundles: Indices, phases: Complexes, subband: int
) -> tuple[NDArray[np.float64], Indices, Indices, Indices, Indices]:
    reports, subcarriers, rx, tx = channel.shape
    subbands, rank, segments = -(-subcarriers // subband), *phases.shape[2:]
    entries = len(bundles) * subcarriers * rx * segments + tx + (rx + 2 * rank) * rank + subbands
    work = Workspace(1, 1, batch=WIDTH, square=False, extra=16 * WIDTH * entries)
    nats, groups = np.full((reports, WIDTH), -1.0), np.zeros((reports, WIDTH))
    cophasings = np.zeros((reports, subbands, WIDTH))
    _search(work, channel, bundles[..., None], layer_bundles, phases, subband, nats, groups, cophasings)
    report, lane = np.arange(reports), nats.argmax(axis=1)
    family, block = np.divmod(groups[report, lane].astype(np.intp), layer_bundles.shape[1])
    return nats[report, lane] / subcarriers, family, block, lane, cophasings[report, :, lane].astype(np.intp)


@kernel
def _respond(work: Workspace, channel: Array, bundles: Array, responses: Matrix) -> None:
    subcarriers, rx, tx = channel.shape
    antennas = bundles.shape[2]
    beam, work = scratch(work, antennas, 1)
    segments = tx // antennas
    for bundle in range(len(bundles)):
        load(bundles, bundle * WIDTH, beam)
        for k in range(subcarriers):
            for i in range(rx):
                for segment in range(segments):
                    h = channel[k, i, segment * antennas :]
                    total = h[0] * beam[0, 0]
                    for n in range(1, antennas):
                        total += h[n] * beam[n, 0]
                    responses[bundle, (k * rx + i) * segments + segment] = total


@inlined
def _rate(
    work: Workspace,
    responses: Matrix,
    used: Array,
    phases: Array,
    rx: int,
    start: int,
    stop: int,
    rank: int,
    segments: int,
) -> Real:
    row, work = scratch(work, 1, rank)
    gram, work = scratch(work, rank, rank)
    nats, left, gone = 0.0, 1.0, 0.0
    for k in range(start, stop):
        for a in range(rank):
            for b in range(a, rank):
                gram[a, b] = 0.0
        for i in range(rx):
            first = (k * rx + i) * segments
            for a in range(rank):
                total = responses[used[a], first]
                for segment in range(1, segments):
                    total += phases[a, segment] * responses[used[a], first + segment]
                row[0, a] = total
            for a in range(rank):
                for b in range(a, rank):
                    gram[a, b] += conj(row[0, a]) * row[0, b]
        factor(gram, 1.0)
        for a in range(rank):
            row[0, a] = gram[a, a].imag
            leak = 0.0
            for b in range(a + 1, rank):
                total = row[0, a] * gram[a, b]
                for c in range(a + 1, b):
                    total += row[0, c] * gram[c, b]
                leak += abs2(total) * gram[b, b].imag
                row[0, b] = -total * gram[b, b].imag
            gone += left * (gram[a, a].real * gram[a, a].imag - leak)
            left *= gram[a, a].imag + leak
            if count_lanes(left * -1.0 > -1e-100):
                nats, left, gone = nats + log1p(gone / left), 1.0, 0.0
    return nats + log1p(maximum(gone, 0.0) / left)


@kernel
def _any_rate(work: Workspace, responses: Matrix, used: Array, phases: Array, rx: int, start: int, stop: int) -> Real:
    rank, segments = phases.shape
    return _rate(work, responses, used, phases, rx, start, stop, rank, segments)


@Entry
def _search(
    work: Workspace,
    channel: Array,
    bundles: Array,
    layer_bundles: Array,
    phases: Array,
    subband: int,
    nats: Array,
    groups: Array,
    cophasings: Array,
) -> None:
    reports, subcarriers, rx, _ = channel.shape
    families, blocks, _ = layer_bundles.shape
    subbands = cophasings.shape[1]
    responses, work = scratch(work, len(bundles), subcarriers * rx * phases.shape[3])
    trial, work = reserve(work, (subbands, WIDTH), np.float64)
    for report in range(reports):
        _respond(work, channel[report], bundles, responses)
        for family in range(families):
            for block in range(blocks):
                total = 0.0
                for band in range(subbands):
                    start, best, which = band * subband, -1.0, 0.0
                    for option in range(phases.shape[1]):
                        rate = _any_rate(
                            work,
                            responses,
                            layer_bundles[family, block],
                            phases[family, option],
                            rx,
                            start,
                            min(start + subband, subcarriers),
                        )
                        which, best = where(rate > best, option, which), maximum(rate, best)
                    write_lanes(which, trial, band * WIDTH)
                    total += best
                better = total > read_lanes(nats, report * WIDTH)
                if count_lanes(better):
                    _keep(better, total, nats, report)
                    _keep(better, family * blocks + block, groups, report)
                    for band in range(subbands):
                        _keep(better, read_lanes(trial, band * WIDTH), cophasings, report * subbands + band)


@inlined
def _keep(better: Real, value: Real, table: Array, row: int) -> None:
    write_lanes(where(better, value, read_lanes(table, row * WIDTH)), table, row * WIDTH)
