"""What the spectra say of the reports: how much of them is noise, and whether their phase can be used."""

import numpy as np

from txcov.policies.auto.eigenbeams import dimensions
from txcov.policies.auto.history import static_share
from txcov.policies.auto.link import Link
from txcov.policies.auto.spectrum import GRAM, lane_of
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

# The rows of the table `found`, which has a column for each lane. All but the last are shares of the lane's power.
ERROR = 0  # the variance of the estimate's error
NOISE = 1  # the reports' noise: what is assumed, or less if they allow no more
INNOVATION = 2  # the variance of the newest report, given those before it
FLOOR = 3  # that of a report given those on both sides, which is about the spectrum's floor
SMOOTHNESS = 4  # the correlation of one report with the next
POWER, ROWS = 5, 6

_SPARSE = 3  # slots between reports, from which they may be too rare for the Doppler shift
_ALIASED = 0.3  # the correlation that such reports can still show
_ALIASED_FLOOR = 0.4  # the floor by which they are known
_ALIASING_ODDS = 0.012  # how much more correlation is put down to aliasing for each slot of the period
_BEYOND_ALIASING = 0.2  # the correlation past that, from which a floor is surely noise
_CHANCE = 0.05  # the correlation that independent reports can seem to have
_ALIKE = 1.4  # the ratio within which floors count as equal
_CLEARLY_BETTER = 0.8  # the ratio of errors from which HᴴH is filtered, and not H
_DOUBT = 4.0  # how many times the told noise the reports' own floor may make it


@kernel
def _over_beams(by_lane: Array, gains: Array, tx: int) -> float:
    """The mean over all directions, weighted by their gain."""
    beams, total = len(gains) - 1, 0.0
    for b in range(beams + (beams < tx)):
        total += by_lane[lane_of(b, beams, tx)] * gains[b] * dimensions(b, beams, tx)
    return total / tx


@kernel
def _lowest_floor(found: Array, gains: Array, tx: int) -> float:
    """Noise is the same on every eigenbeam, so it is at most this: the mean of the floors that are about the lowest."""
    beams, lowest, total, count = len(gains) - 1, np.inf, 0.0, 0
    for b in range(beams + (beams < tx)):
        lowest = min(lowest, found[FLOOR, lane_of(b, beams, tx)] * gains[b])
    for b in range(beams + (beams < tx)):
        floor = found[FLOOR, lane_of(b, beams, tx)] * gains[b]
        if floor <= _ALIKE * lowest:
            total, count = total + floor, count + 1
    return total / count


@inlined
def floor_noise(link: Link, found: Array, gains: Array) -> float:
    """A floor is taken for noise if the rest of the spectrum is a fading that the reports are frequent enough for.

    If the rest is static the floor may as well be scattering, and if it is faint in sparse reports, aliasing. Then
    half of it is. With no rest at all, the slots are independent.
    """
    tx, gap = link.reports.shape[-1], link.spectra.gap
    smooth = _over_beams(found[SMOOTHNESS], gains, tx) - _CHANCE - min(_ALIASING_ODDS * (gap - 1), _ALIASED)
    surely = smooth - static_share(link.history) - _BEYOND_ALIASING * (gap >= _SPARSE)
    share = max(min(10.0 * surely, 1.0), min(10.0 * smooth, 0.5), 0.0)
    return _lowest_floor(found, gains, tx) * share * (link.history.heard > 8)


@inlined
def assumed_noise(link: Link, told: float) -> float:
    """The share of noise in the kept reports, given the share that was `told` of those that arrive, or 0."""
    if told == 0.0:
        return link.history.floor_noise
    ratio = told / (1.0 - told) * (link.smoother.noise_gain if link.smoother.noise_gain > 0.0 else 1.0)
    return max(ratio / (1.0 + ratio), min(link.history.floor_noise, _DOUBT * ratio / (1.0 + _DOUBT * ratio)))


@inlined
def prefers_gram(link: Link, found: Array, gains: Array) -> bool:
    """Whether HᴴH is easier to predict than H. If H leaves the share f unknown, it leaves 1 - (1 - f)² of HᴴH."""
    tx, power = link.reports.shape[-1], found[POWER, GRAM]
    unknown = _over_beams(found[INNOVATION], gains, tx)
    # Correlated receive antennas give HᴴH more power than Rayleigh fading's, which must not make its noise look small.
    by_gram = found[INNOVATION, GRAM] * (unknown * min(1.5 * power, 1.0) + (1.0 - unknown) * 1.2 * power)
    if link.history.is_feedback or (unknown > 1e-3 and by_gram < _CLEARLY_BETTER * (1.0 - (1.0 - unknown) ** 2)):
        return True
    # Aliasing turns the phases between reports the wrong way. It shows as a floor that only strong eigenbeams have.
    own_floor = _over_beams(found[FLOOR], gains, tx) - _lowest_floor(found, gains, tx)
    return link.spectra.gap >= _SPARSE and own_floor > _ALIASED_FLOOR
