"""Statistics that show whether a trace was read as meant, and what kind of channel it is."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from txcov.analysis.spacing import Spacing, spacing
from txcov.channels.checked import read_reports, require_no_overflow, silenced
from txcov.channels.trace import Trace, pieces

_RANK_TOLERANCE = 1e-6  # of the largest singular value: above the rounding of single precision
_MOST_MATRICES, _MOST_OPERATIONS = 20_000, 1e8  # bounds on the sample that is decomposed


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues of HᴴH, as medians over a sample of the matrices that are not zero."""

    rank: int
    spread_db: float
    """The largest eigenvalue over the smallest that is not zero."""
    matrices: int


@dataclass(frozen=True)
class Correlation:
    """How like the slot before each slot is, from 0 to 1."""

    coherent: float
    phase_blind: float
    """With each matrix's common phase ignored. Captures have a random one in each packet, which changes no rate."""


@dataclass(frozen=True)
class Description:
    mean_gain: float
    silent_slots: int
    """Slots in which a link's channel is exactly zero, over all links."""
    lost_slots: int
    """Those in which it is all NaN, as a lost report is. The other statistics leave them out."""
    spectrum: Spectrum | None
    correlation: Correlation | None
    spacing: Spacing | None

    @property
    def snr_db(self) -> float:
        """At power 1 and noise 1."""
        return 10 * math.log10(self.mean_gain) if self.mean_gain else -math.inf


def describe(trace: Trace) -> Description:
    """Describe a trace of any size in bounded memory. A statistic that is not defined for it is None."""
    links, slots, subcarriers, rx, tx = trace.shape
    total = links * slots * subcarriers
    wanted = min(total, _MOST_MATRICES, math.ceil(_MOST_OPERATIONS / (rx * tx * min(rx, tx))))
    picks = np.random.default_rng(0).choice(total, wanted, replace=False)

    singular_values = []
    silent, lost, energy, aligned, norms = 0, 0, 0.0, 0.0, 0.0
    products = np.zeros(links, complex)
    for link_span, slot_span in pieces(trace.shape):
        overlap = min(slot_span.start, 1)  # the slot before this piece, to pair with its first
        h, absent = read_reports(trace, link_span, slice(slot_span.start - overlap, slot_span.stop))
        if absent.any():
            h = silenced(h, absent)
        flat = h.reshape(*h.shape[:3], -1)
        with np.errstate(over="ignore"):
            gains = np.einsum("...i,...i", flat.view(float), flat.view(float)).sum(axis=2)
            energy += float(gains[:, overlap:].sum())
        require_no_overflow(2 * energy)
        inner = np.einsum("...i,...i", flat[:, :-1].conj(), flat[:, 1:])
        products[link_span] += inner.sum(axis=(1, 2))
        aligned += np.abs(inner).sum()
        norms += (gains[:, :-1] + gains[:, 1:])[~absent[:, :-1] & ~absent[:, 1:]].sum() / 2
        silent += int(np.count_nonzero(((gains == 0) & ~absent)[:, overlap:]))
        lost += int(np.count_nonzero(absent[:, overlap:]))

        matrices = h[:, overlap:].reshape(-1, rx, tx)
        singular_values.append(np.linalg.svdvals(matrices[picks[(picks >= 0) & (picks < len(matrices))]]))
        picks -= len(matrices)

    correlation = Correlation(float(np.abs(products).sum() / norms), float(aligned / norms)) if norms else None
    gain = energy / max(1, (links * slots - lost) * subcarriers * rx * tx)
    return Description(gain, silent, lost, _spectrum(np.concatenate(singular_values)), correlation, spacing(trace))


def _spectrum(singular_values: NDArray[np.float64]) -> Spectrum | None:
    values = singular_values[singular_values[:, 0] > 0]
    if not len(values):
        return None
    relative = values / values[:, :1]
    ranks = (relative > _RANK_TOLERANCE).sum(axis=1)
    weakest = relative[np.arange(len(values)), ranks - 1]
    return Spectrum(int(np.median(ranks)), float(np.median(20 * np.log10(1 / weakest))), len(values))
