"""Telling that reports cannot be of a channel: they are in other units, or were rearranged on the way.

Reports may be noisy, quantised, late, free of phase or a codebook's. So little likeness proves nothing, and only two
things count: a scale that their likeness cannot explain, and a rearrangement that fits far better than chance.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from txcov.channels.trace import Trace, read

Slots = NDArray[np.complex128]
"""(slot, subcarrier, rx, tx)"""

_SAMPLE_ENTRIES, _FEWEST_SLOTS, _MOST_SLOTS = 8192, 2, 128
_CALIBRATION_DB = 5  # an error in gain that real reports may have
_LEAST_LIKENESS = 1e-3  # of reports that are still worth their name: noise 30 dB above the channel
_SAFETY = 1.5  # an estimator's idea of the channel's power may be off too
_FEWEST_MATRICES = 8
_FEWEST_LEVELS = 16
_CHANCE = 1e-6
_LEAST_GAIN = 0.3

_REARRANGED: dict[str, tuple[Callable[[Slots], Slots], str]] = {
    "conjugated": (np.conj, "Pass their complex conjugate."),
    "transposed": (lambda r: _transposed(r), "Swap their rx and tx axes, as for an uplink's estimates."),
    "conjugated and transposed": (lambda r: _transposed(r).conj(), "Pass H, not Hᴴ: the model is y = H x."),
    "in the reverse order of subcarriers": (lambda r: r[:, ::-1], "Reverse them."),
    "shifted by half the band": (lambda r: np.fft.fftshift(r, 1), "Apply fftshift to their subcarriers."),
}


@np.errstate(all="ignore")  # the values are not checked yet
def disagreement(channel: Trace, csit: Trace) -> str | None:
    """A warning if the reports, which have the channel's shape, cannot be of it. A sample of slots is read."""
    h, reports = _sample(channel), _sample(csit)
    if _plainly_agree(h, reports):
        return None
    sizes = [abs(each).max(axis=(1, 2, 3)) for each in (h, reports)]
    usable = (np.isfinite(sizes) & np.greater(sizes, np.finfo(float).tiny)).all(axis=0)
    if not usable.any():
        return None
    scales = [float(size[usable].max()) for size in sizes]
    h, reports = h[usable] / scales[0], reports[usable] / scales[1]
    excess_db = 20 * (math.log10(scales[1]) - math.log10(scales[0]))
    excess_db += 10 * math.log10(_energy(reports).sum() / _energy(h).sum())

    if _lost_a_part(h, reports):
        return (
            "The reports (csit) are real and the channel is not, so they may be magnitudes, decibels or real parts "
            "alone. Give the complex estimates."
        )
    likeness = _likeness(h, reports)
    found = [_in_other_units(h, reports, excess_db), None if likeness > 0.9 else _rearranged(h, reports, likeness)]
    return " ".join(filter(None, found)) or None


def _sample(trace: Trace) -> Slots:
    links, slots, *matrices = trace.shape
    wanted = min(max(_SAMPLE_ENTRIES // math.prod(matrices), _FEWEST_SLOTS), _MOST_SLOTS)
    links = min(links, max(wanted // 2, 1))
    count = min(slots, wanted // links)
    # The middle of a trace has reports even if the first were lost, and the widest span has the most fades.
    span = min(slots, max(count, 16 * _SAMPLE_ENTRIES // (links * math.prod(matrices))))
    step = span // count
    block = read(trace, slice(0, links), slice((slots - span) // 2, (slots + span) // 2))
    return block[:, :: step - (step > 1 and step % 2 == 0)].astype(complex).reshape(-1, *matrices)


def _plainly_agree(h: Slots, reports: Slots) -> bool:
    """Three products clear good reports, at little cost to a short run."""
    power, reported, inner = (abs(complex(np.vdot(a, b))) for a, b in ((h, h), (reports, reports), (h, reports)))
    return power / 2 < reported < 2 * power and inner > 0.85 * math.sqrt(power) * math.sqrt(reported)


def _lost_a_part(h: Slots, reports: Slots) -> bool:
    """A codebook's reports may be real, but they have few different values."""
    if reports.imag.any() or np.square(h.imag).sum() < 0.2 * _energy(h).sum():
        return False
    return len(np.unique(reports.real)) >= _FEWEST_LEVELS and not _has_one_norm(reports)


def _in_other_units(h: Slots, reports: Slots, excess_db: float) -> str | None:
    """Noise that leaves a squared correlation c raises the power by 1 / c, and an MMSE estimate lowers it by c."""
    directions_alone = _has_one_norm(reports)
    if abs(excess_db) < _CALIBRATION_DB or (directions_alone and not _has_one_norm(h)):
        return None
    correlation = 0 if directions_alone or _count(_energy(h)) < _FEWEST_MATRICES else _sure_correlation(h, reports)
    if abs(excess_db) < _CALIBRATION_DB - 10 * math.log10(max(correlation**_SAFETY, _LEAST_LIKENESS)):
        return None
    return (
        f"The reports (csit) are {abs(excess_db):.0f} dB {'stronger' if excess_db > 0 else 'weaker'} than the "
        "channel, which their errors cannot explain, so policies will misjudge the SNR. Give both in the same units."
    )


def _has_one_norm(slots: Slots) -> bool:
    """As a codebook's reports have, which tell directions alone."""
    energy = _energy(slots)
    return bool(np.ptp(energy) <= 1e-4 * energy.max())


def _sure_correlation(h: Slots, reports: Slots) -> float:
    """A lower bound on the squared correlation, whether or not the matrices share a phase."""
    entries, matrices = math.prod(h.shape[2:]), _count(_energy(h))
    coherent = abs(np.vdot(h, reports)) / math.sqrt(_energy(h).sum() * _energy(reports).sum())
    bound = max(coherent - 4 * math.sqrt((1 - min(coherent, 1) ** 2) / (entries * matrices)), 0) ** 2
    if entries == 1:
        return float(bound)
    blind = (_likeness(h, reports) - 1 / entries) / (1 - 1 / entries)
    return float(max(bound, blind - 4 * (1 - blind) / math.sqrt(matrices)))


def _rearranged(h: Slots, reports: Slots, likeness: float) -> str | None:
    fits = {how: _likeness(h, undo(reports)) for how, (undo, _) in _REARRANGED.items()}
    how = max(fits, key=fits.__getitem__)
    gain = (fits[how] - likeness) / (1 - likeness)
    # A random direction closes over a share g of the gap with probability (1 - g)ⁿ, for n degrees of freedom.
    if gain < _LEAST_GAIN or max(1 - gain, 0) ** _freedom(h) > _CHANCE:
        return None
    return (
        f"The reports (csit) seem to be {how}: undoing that raises their likeness to the channel from {likeness:.0%} "
        f"to {fits[how]:.0%}. {_REARRANGED[how][1]}"
    )


def _transposed(reports: Slots) -> Slots:
    """If they are not square, they were also reshaped to fit."""
    *outer, rx, tx = reports.shape
    return reports.reshape(*outer, tx, rx).swapaxes(-1, -2)


def _likeness(h: Slots, reports: Slots) -> float:
    """The squared cosine between a matrix and its report, whatever their phases, as a mean weighted by power."""
    inner = np.einsum("...ij,...ij", h.conj(), reports)
    return float((abs(inner) ** 2).sum() / ((_energy(h) * _energy(reports)).sum() or 1))


def _freedom(h: Slots) -> float:
    """The independent directions in a sample: few if the channel stands still. Antennas are seldom independent."""
    entries = math.prod(h.shape[2:])
    rows = h.reshape(-1, entries)[_energy(h).ravel() > 0]
    rows = rows[:: 1 + len(rows) // _MOST_SLOTS]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    overlap = (np.mean(abs(rows.conj() @ rows.T) ** 2) - 1 / entries) / (1 - 1 / entries)
    return float(min(entries - 1, 6) / max(overlap, 1 / len(rows)))


def _energy(slots: Slots) -> NDArray[np.float64]:
    return np.einsum("...ij,...ij", slots.conj(), slots).real


def _count(weights: NDArray[np.float64]) -> float:
    """How many equal weights would give a mean that is as steady."""
    return float(weights.sum() ** 2 / (weights**2).sum())
