"""What periodic reports cannot tell, but the slots between them need: which alias is real, and what is noise."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.prediction.alignment import is_coherent
from txcov.prediction.doppler import atoms_at, series_of
from txcov.prediction.state import ATOMS, BINS, STATIC, WHITE, Link, Stats
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

_GAP_SHAPE = np.hanning(20)[1:-1] / np.hanning(20).sum()
_CENTRED = 0.5  # nats by which a gap must be emptier, for the band to move all the way round
_NOISIEST = 8.0  # how many times the slowly changing power the noise can be: reports at -9 dB
_DOUBT = 4.0  # how many times the told noise the reports' own white level may make it
_ALIASING = 0.33  # of a correlation. It gains 5% on CDL-C at 100 km/h; twice that loses 6% near 0.4 cycles a report.
_FOLDED = 0.4  # more, where Jakes' peaks seem to be folded to zero. It gains 2% at 2 and 3 cycles a report.
_SIDE_LOBE, _LOBE_SPREAD = 0.2, 0.15  # of J₀. Measured tracks are more alike than this, and would lose 1.5%.
_PRIOR_FADED = 16  # reports, before which any spectrum peaks at zero


@kernel
def cut_band(work: Workspace, link: Link) -> None:
    """Put the ends of the band in the spectrum's widest gap, or at ±½ cycle a report if that is about as empty."""
    levels, work = reserve(work, (ATOMS,), np.float64)
    arrays.set_all(levels, 1e-12)
    for c in range(len(link.spectra)):
        weight = series_of(link, c) * link.class_powers[c, 0] / link.class_powers[0, 0]
        arrays.blend(levels, 1.0, link.spectra[c], weight)
    levels[0] += levels[STATIC]
    for i in range(BINS):
        levels[i] = math.log(levels[i] + levels[WHITE] / BINS)
    lowest = np.inf
    for cut in range(1, BINS + 1):
        level = _CENTRED * abs(cut - BINS // 2) / (BINS // 2)
        for i in range(len(_GAP_SHAPE)):
            level += _GAP_SHAPE[i] * levels[(cut + i - len(_GAP_SHAPE) // 2) & (BINS - 1)]
        if level < lowest:
            lowest, link.stats.first_bin = level, cut - BINS


@inlined
def _white_level(link: Link) -> float:
    """The level of the weakest class's spectrum, floor and all, in its emptiest quarter. Noise is at most that."""
    spectrum, lowest = link.spectra[len(link.spectra) - 1], np.inf
    for start in range(0, BINS, 2):
        total = 0.0
        for i in range(start, start + BINS // 4):
            total += spectrum[i & (BINS - 1)]
        lowest = min(lowest, total)
    return link.stats.floor + link.class_powers[len(link.spectra) - 1, 0] * (spectrum[WHITE] + 4.0 * lowest)


@inlined
def _noise(link: Link, level: float, lasting: Array, told: float) -> float:
    """Nothing in the reports tells noise from fading that is independent from one to the next.

    The level is taken for noise as far as the rest of the channel changes slowly enough to show that the reports are
    frequent. Aligning makes even unrelated feedback seem to, so there none of it is.
    """
    stats, cells, smooth = link.stats, len(link.powers), 0.0
    for c in range(len(lasting)):
        size = math.hypot(lasting[c].real, lasting[c].imag)
        rest = max(link.class_powers[c, 0] * arrays.total(link.spectra[c]) + stats.floor - level, size, 1e-300)
        smooth += series_of(link, c) * size * (size / rest) ** 3.0
    noise = min(level, _NOISIEST * smooth / (cells * link.reports.shape[2])) * (stats.feedback_votes <= 0)
    if told:
        return min(max(noise, told * stats.gain), _DOUBT * told * stats.gain, level)
    return noise


@inlined
def _aliasing(link: Link, level: float, lasting: Array, told: float) -> float:
    """A spectrum that predicts little, beyond what is surely noise, is probably aliased.

    All the more so if neighbouring reports are just as alike as on a positive side lobe of J₀. Fading that only just
    fits the band has a negative correlation there, and slow fading a higher one.
    """
    stats, likeness = link.stats, 0.0
    noise = stats.noise if told else stats.noise * (stats.noise / level) ** 3.0
    sign = min(max(2.5 * (stats.unexplained - noise / stats.gain - 0.5), 0.0), 1.0)
    if is_coherent(stats) and stats.age > _PRIOR_FADED:
        for c in range(len(lasting)):
            likeness += series_of(link, c) * lasting[c].real / (len(link.powers) * link.reports.shape[2] * stats.gain)
    folded = min(max(2.0 - 2.0 * abs(likeness - _SIDE_LOBE) / _LOBE_SPREAD, 0.0), 1.0)
    return sign * (_ALIASING + _FOLDED * folded)


@kernel
def explain_white_level(work: Workspace, link: Link, told: float) -> None:
    """As noise, or as fading too fast for the reports. `told` is the noise's share of a report's energy, or 0."""
    stats, level = link.stats, _white_level(link)
    lag, work = reserve(work, (1,), np.float64)
    atoms, work = reserve(work, (1, ATOMS), np.complex128)
    lasting, work = reserve(work, (len(link.spectra),), np.complex128)  # each class's covariance between neighbours
    lag[0] = stats.gap
    atoms_at(stats, lag, atoms)
    for c in range(len(lasting)):
        correlation = 0j
        for a in range(ATOMS):
            correlation += atoms[0, a] * link.spectra[c, a]
        lasting[c] = correlation * link.class_powers[c, 0]
    stats.noise = _noise(link, level, lasting, told)
    stats.aliasing = _aliasing(link, level, lasting, told)


@inlined
def between_reports(stats: Stats, lags: Array, atoms: Array) -> None:
    """Amend the atoms at the lags from a slot to the kept reports, for a slot that lies off the reports' grid.

    Fading that is white from report to report is taken to linger for less than a gap. If slots are really independent,
    that costs up to 7% of the rate. If the reports are just too rare, it gains up to 20%.
    """
    trust = 1.0 - stats.aliasing * min(2.0 * math.sin(math.pi * lags[0] / stats.gap) ** 2, 1.0)
    for i in range(len(lags)):
        if 0.0 < abs(lags[i]) < stats.gap:
            atoms[i, WHITE] = math.cos(0.5 * math.pi * lags[i] / stats.gap) ** 2
        arrays.copy_scaled(atoms[i], trust, atoms[i])
        atoms[i, STATIC] = 1.0
