"""The channel that a choice rested on, for a policy that makes no forecast; and how far off any forecast was."""

from collections.abc import Mapping

import numpy as np

from txcov.engine.intake import Mask
from txcov.kernels import arrays
from txcov.kernels.batched import Matrices, Reals
from txcov.policies.base import Expectation, Group
from txcov.simd.jit import Entry
from txcov.simd.workspace import Array

_OVERSAMPLING = 8  # of the first search for a slope, which then lies well within the reach of Newton's method
_NEWTON_STEPS = 3


class NewestReport:
    """Takes each link's newest report for its channel. Runs of slots must come in order."""

    def __init__(self, group: Group, columns: int) -> None:
        self.report, self.heard = np.zeros(group.size, np.complex128), np.zeros(group.links, np.bool_)
        self._columns = columns

    def expect(self, reports: Matrices, arrived: Mask) -> Expectation:
        """Its channel may be `reports` itself."""
        slots, links, subcarriers = reports.shape[:3]
        channel, heard = reports, arrived
        if not arrived.all():
            newest = np.maximum.accumulate(np.where(arrived, np.arange(slots)[:, None], -1))
            channel, heard = reports[newest, np.arange(links)], self.heard | (newest >= 0)
            np.copyto(channel, self.report, where=(newest < 0)[..., None, None, None])
        self.report[...], self.heard[...] = channel[-1], heard[-1]
        error = np.zeros((slots, links, subcarriers, self._columns))
        return Expectation(channel, 1.0 - heard, error, np.ones((slots, links), np.bool_))


def with_forecasts(expected: Expectation, forecasts: Mapping[tuple[int, int], Matrices]) -> Expectation:
    """With a user's own forecasts, by (slot, link), in place of the newest report."""
    channel, nmse = expected.channel.copy(), expected.nmse.copy()
    for place, forecast in forecasts.items():
        channel[place], nmse[place] = forecast, 0.0
    return expected._replace(channel=channel, nmse=nmse)


def squared_errors(forecast: Matrices, channel: Matrices, coherent: Mask) -> Reals:
    """Σ|H - forecast|² and Σ|H|², (slot, link, 2), of contiguous arrays (slot, link, subcarrier, rx, tx).

    Where it is not `coherent`, the forecast first gets the phase, and the slope across subcarriers, that fit best.
    """
    if not coherent.all():
        forecast = forecast * np.where(coherent[..., None], 1, _best_turns(forecast, channel))[..., None, None]
    out = np.empty((*channel.shape[:2], 2))
    _squared_errors(forecast, channel, out)
    return out


def _best_turns(forecast: Matrices, channel: Matrices) -> Matrices:
    """exp(i(φ + θk)) for each subcarrier k. θ maximises |S|², where S = Σₖ exp(-iθk) ⟨forecastₖ, Hₖ⟩, and φ = arg S."""
    overlaps = np.vecdot(forecast, channel).sum(-1)
    overlaps /= abs(overlaps).max(-1, keepdims=True).clip(min=arrays.TINY)
    k = np.arange(overlaps.shape[-1])
    points = _OVERSAMPLING * len(k)
    cell = 2 * np.pi / points
    slope = cell * abs(np.fft.fft(overlaps, points)).argmax(-1, keepdims=True)
    for _ in range(_NEWTON_STEPS):
        terms = overlaps * np.exp(-1j * slope * k)
        s, first, second = ((terms * k**n).sum(-1, keepdims=True) for n in range(3))
        rise, bend = (s.conj() * first).imag, (s.conj() * second).real - abs(first) ** 2
        slope += np.divide(rise, bend, out=np.zeros_like(slope), where=abs(rise) < cell * bend)
    turns = np.exp(1j * slope * k)
    return turns * np.exp(1j * np.angle(np.vecdot(turns, overlaps)))[..., None]


@Entry
def _squared_errors(forecast: Array, channel: Array, out: Array) -> None:
    for t in range(len(out)):
        for link in range(out.shape[1]):
            out[t, link, 0] = arrays.distance(forecast[t, link], channel[t, link])
            out[t, link, 1] = arrays.energy(channel[t, link])
