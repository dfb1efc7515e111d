"""The NR Type I single-panel codebook (3GPP TS 38.214, 5.2.2.2.1, codebook mode 1), in factors.

The ports fall into equal segments: the two polarisations, or at ranks 3 and 4 on 16 ports or more, their halves.
Every layer of every codeword sends one DFT beam from each segment, with a phase for each.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
Complexes = NDArray[np.complex128]
Offsets = tuple[tuple[int, int], ...]

PANELS = (
    *((1, 1), (2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2), (8, 1)),
    *((4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1)),
)
MAX_RANK = 8
OVERSAMPLING = 4

# For each rank: which of its beams each layer uses, and the layer's phase on the second polarisation, where f = j^i2.
_LAYERS = {
    1: ((0,), "f"),
    2: ((0, 1), "f -f"),
    3: ((0, 1, 0), "f f -f"),
    4: ((0, 1, 0, 1), "f f -f -f"),
    5: ((0, 0, 1, 1, 2), "f -f 1 -1 1"),
    6: ((0, 0, 1, 1, 2, 2), "f -f f -f 1 -1"),
    7: ((0, 0, 1, 2, 2, 3, 3), "f -f f 1 -1 1 -1"),
    8: ((0, 0, 1, 1, 2, 2, 3, 3), "f -f f -f 1 -1 1 -1"),
}
_SECOND_BEAMS_AT_RANKS_3_AND_4: dict[tuple[int, int], Offsets] = {
    (2, 1): ((1, 0),),
    (4, 1): ((1, 0), (2, 0), (3, 0)),
    (6, 1): ((1, 0), (2, 0), (3, 0), (4, 0)),
    (2, 2): ((1, 0), (0, 1), (1, 1)),
    (3, 2): ((1, 0), (0, 1), (1, 1), (2, 0)),
}


@dataclass(frozen=True, eq=False)
class Codebook:
    """The codewords of one rank. A layer is the Kronecker product of its phases and its beam, over √(rank × ports).

    Attributes:
        beams: The DFT beams of a segment, as (beam, antenna).
        layer_beams: Which beam each layer uses, as (i11, i12, i13, layer).
        phases: Each layer's phase on each segment, as (i13, i2, layer, segment). The first segment's is 1.
    """

    beams: Complexes
    layer_beams: Indices
    phases: Complexes

    @property
    def rank(self) -> int:
        return self.layer_beams.shape[-1]

    @property
    def ports(self) -> int:
        return self.phases.shape[-1] * self.beams.shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """How many values i11, i12, i13 and i2 take."""
        return (*self.layer_beams.shape[:3], self.phases.shape[1])

    def layers(self, i11: Indices, i12: Indices, i13: Indices, i2: Indices) -> Complexes:
        """The codewords with these indices, transposed: (..., layer, port)."""
        beams = self.beams[self.layer_beams[i11, i12, i13]] / np.sqrt(self.rank * self.ports)
        products = self.phases[i13, i2][..., None] * beams[..., None, :]
        return products.reshape(*products.shape[:-2], self.ports)


@cache
def codebook(n1: int, n2: int, rank: int) -> Codebook:
    """The codebook of one of the `PANELS`, at a rank that its ports allow."""
    which, cophasing = _LAYERS[rank]
    polarisations = np.array([[(1, _phase(name, 1j**i2)) for name in cophasing.split()] for i2 in range(4)])
    polarisations = polarisations[: 4 if rank == 1 else 2]
    if rank in (3, 4) and 2 * n1 * n2 >= 16:
        return _on_half_panels(n1, n2, which, polarisations)

    beams = _dft_beams(n1, n2)
    across, up = beams.shape[:2]
    offsets = OVERSAMPLING * np.array(_offsets(n1, n2, rank))[:, which]
    i11 = np.arange(across // 2 if rank >= 7 and (n1, n2) == (4, 1) else across)[:, None, None, None]
    i12 = np.arange(up // 2 if rank >= 7 and n1 > n2 == 2 else up)[:, None, None]
    layer_beams = (i11 + offsets[..., 0]) % across * up + (i12 + offsets[..., 1]) % up
    return Codebook(beams.reshape(across * up, -1), layer_beams, np.stack([polarisations] * len(offsets)))


def _on_half_panels(n1: int, n2: int, which: tuple[int, ...], polarisations: Complexes) -> Codebook:
    """All layers share a beam of half the panel. On the other half it has the phase ±exp(jπ i13 / 4)."""
    beams = _dft_beams(n1 // 2, n2)
    across, up = beams.shape[:2]
    halves = np.array([[(1, (-1) ** beam * np.exp(1j * np.pi * i13 / 4)) for beam in which] for i13 in range(4)])
    phases = np.einsum("clp,tlh->tclph", polarisations, halves).reshape(4, 2, len(which), 4)
    layer_beams = np.broadcast_to(np.arange(across * up).reshape(across, up, 1, 1), (across, up, 4, len(which)))
    return Codebook(beams.reshape(across * up, -1), layer_beams, phases)


def _phase(name: str, f: complex) -> complex:
    return {"1": 1, "-1": -1, "f": f, "-f": -f}[name]


def _dft_beams(n1: int, n2: int) -> Complexes:
    """v(l, m), as (l, m, antenna)."""
    sizes = [(n, OVERSAMPLING * n if n > 1 else 1) for n in (n1, n2)]
    first, second = (np.exp(2j * np.pi * np.outer(range(beams), range(n)) / beams) for n, beams in sizes)
    return np.einsum("la,mb->lmab", first, second).reshape(len(first), len(second), n1 * n2)


def _offsets(n1: int, n2: int, rank: int) -> list[Offsets]:
    """For each i13, how many orthogonal beams away from the first each beam lies, in the panel's two directions."""
    if rank == 1 or n1 == 1:
        return [((0, 0), (0, 0))]
    if rank == 2 and n2 == 1:
        return [((0, 0), (step, 0)) for step in range(min(n1, 4))]
    if rank == 2:
        return [((0, 0), second) for second in ((0, 0), (1, 0), (0, 1), (1, 1) if n1 == n2 else (2, 0))]
    if rank <= 4:
        return [((0, 0), second) for second in _SECOND_BEAMS_AT_RANKS_3_AND_4[n1, n2]]
    if n2 == 1:
        return [((0, 0), (1, 0), (2, 0), (3, 0))]
    return [((0, 0), (1, 0), (1, 1)) if rank <= 6 else ((0, 0), (1, 0), (0, 1), (1, 1))]
