"""The window of recent reports from which the spectra learn, as time series for each lane."""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.policies.auto.eigenbeams import diagonal_entry
from txcov.policies.auto.history import KEPT, History, place, time_of
from txcov.policies.auto.link import Link
from txcov.policies.auto.selectivity import relative_gain, trust
from txcov.policies.auto.spectrum import GRAM, Spectra, lane_of, learn, restart
from txcov.simd.lanes import WIDTH
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_GRAM_ANTENNAS = 4  # whose block of HᴴH stands for the whole
SERIES = 32  # at most, in a lane
_BACK = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 15, 18, 22, 26, 31])  # every lag to 31, from half the reports


@kernel
def _fit_band(history: History, spectra: Spectra) -> None:
    """Start again if the reports' spacing has changed. Losses and jitter leave the band as it is."""
    gaps, shortest, shorter = min(history.heard, KEPT) - 1, 2**62, 0
    for back in range(gaps):
        gap = time_of(history, back) - time_of(history, back + 1)
        shortest, shorter = min(shortest, gap), shorter + (4 * gap < 3 * spectra.gap)
    if 4 * shorter > gaps or 2 * shortest > 3 * spectra.gap:
        restart(spectra, shortest)
        history.age = min(history.age, KEPT)


@inlined
def _pick(s: int, count: int, total: int, turn: int) -> int:
    """Number `s` of `count` items spread over `total`, and others at each turn."""
    return (turn + s * total // count) % total


@kernel
def _beam_series(link: Link, places: Array, gains: Array, first: int, beams: int, out: Array) -> float:
    """Fill (time, series) with coefficients of these beams, and return how many series there are."""
    total = beams * link.reports.shape[1] * link.reports.shape[2]
    count = min(total, out.shape[1])
    for s in range(count):
        row, beam = divmod(_pick(s, count, total, link.history.heard), beams)
        scale = 1.0 / math.sqrt(gains[first + beam] * count)
        for i in range(len(places)):
            out[i, s] = link.coefficients[places[i], first + beam, row] * scale
    return count


@kernel
def _rest_series(link: Link, places: Array, gain: float, out: Array) -> float:
    """The same for what the beams leave of some entries."""
    (tx, beams), total = link.eigenbeams.from_beams.shape, link.reports[0].size
    count = min(total, out.shape[1])
    scale = 1.0 / math.sqrt(gain * count * (tx - beams) / tx)
    for s in range(count):
        row, antenna = divmod((_pick(s, count, total, link.history.heard) + s) % total, tx)
        for i in range(len(places)):
            entry = flat(link.reports[places[i]])[row * tx + antenna]
            for b in range(beams):
                entry -= link.coefficients[places[i], b, row] * link.eigenbeams.from_beams[antenna, b]
            out[i, s] = entry * scale
    return count


@inlined
def _window_gain(link: Link, places: Array, k: int) -> float:
    """The mean |h|² of a subcarrier in the window. One that is merely strong must not seem predictable."""
    if link.reports.shape[1] == 1:
        return link.history.gain
    energy = 0.0
    for i in range(len(places)):
        energy += arrays.energy(link.reports[places[i], k])
    return energy / (len(places) * link.reports[0, k].size) + 1e-3 * link.history.gain


@kernel
def _gram_series(link: Link, places: Array, gains: Array, out: Array) -> float:
    """The same for the entries of HᴴH on a few antennas, less their means, over their variance in Rayleigh fading."""
    (subcarriers, rx, tx), history, s = link.reports.shape[1:], link.history, 0
    antennas = min(tx, _GRAM_ANTENNAS)
    count = min(subcarriers, out.shape[1] // (antennas * (antennas + 1) // 2))
    for taken in range(count):
        k, turn = _pick(taken, count, subcarriers, history.heard), history.heard + taken
        unit = 1.0 / _window_gain(link, places, k)
        for first in range(antennas):
            for second in range(first, antennas):
                a, b = _pick(first, antennas, tx, turn), _pick(second, antennas, tx, turn)
                mean = diagonal_entry(link.eigenbeams.from_beams, gains, a, b) * (rx / history.gain)
                if subcarriers > 1 and link.deviations.shape[1] == tx:
                    mean += link.deviations[k, a, b] * trust(history)
                    mean *= 1.0 / relative_gain(history, link.deviations[k], rx)
                scale = math.sqrt((1.0 if a == b else 2.0) / (rx * count)) / antennas
                for i in range(len(places)):
                    h, entry = link.reports[places[i], k], 0j
                    for row in range(rx):
                        entry += h[row, a].conjugate() * h[row, b]
                    out[i, s] = (entry * unit - mean) * scale
                s += 1
    strongest = gains[:antennas]
    return min(1.5 * count * arrays.total(strongest) ** 2 / arrays.energy(strongest), s)


@kernel
def learn_from_window(work: Workspace, link: Link, gains: Array) -> bool:
    """One step of ``spectrum.learn``. `gains` are the eigenbeams', in the reports' units."""
    history, (_, subcarriers, rx, tx), beams = link.history, link.reports.shape, len(gains) - 1
    _fit_band(history, link.spectra)
    length = 0
    while length < len(_BACK) and _BACK[length] < history.heard:
        length += 1
    places, work = reserve(work, (length,), np.intp)
    times, work = reserve(work, (length,), np.intp)
    for i in range(length):
        places[i], times[i] = place(history, _BACK[i]), time_of(history, _BACK[i])

    block = min(tx, _GRAM_ANTENNAS)
    most = min(SERIES, subcarriers * max(rx * (tx - beams + (beams + 3) // 4), block * (block + 1) // 2))
    series, work = reserve(work, (WIDTH, length, most), np.complex128)
    counts, work = reserve(work, (WIDTH,), np.float64)
    arrays.set_all(series, 0.0)
    arrays.set_all(counts, 0.0)
    first = 0
    for last in range(1, beams + 1):
        lane = lane_of(first, beams, tx)
        if lane_of(last, beams, tx) != lane:
            counts[lane], first = _beam_series(link, places, gains, first, last - first, series[lane]), last
    if beams < tx:
        counts[GRAM - 1] = _rest_series(link, places, gains[beams], series[GRAM - 1])
    counts[GRAM] = _gram_series(link, places, gains, series[GRAM])
    return learn(work, link.spectra, times, series, counts, history.age)
