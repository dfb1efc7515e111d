"""Forecasts for a run of slots, as compiled code passes them on."""

from typing import NamedTuple

import numpy as np

from txcov.kernels import arrays
from txcov.prediction.alignment import is_coherent
from txcov.prediction.cells import from_cells
from txcov.prediction.checking import error_odds
from txcov.prediction.learning import make_ready
from txcov.prediction.state import Layout, Link
from txcov.prediction.wiener import ERROR, KNOWN, apply_filter, filter_for
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

_WEAK_TONE = 0.25  # of the band's gain: a subcarrier with less has as much less error


class Forecasts(NamedTuple):
    """Every array starts with the axes (slot, link). Before the first report all are zero, but for `nmse`."""

    channel: Array  # (subcarrier, rx, tx)
    nmse: Array
    coherent: Array
    noise: Array  # the variance of an entry of a report's
    beams: Array  # the strongest rows of Uᴴ, (beam, tx)
    variances: (
        Array  # of an entry of the ERROR and of the KNOWN part of H u, (2, beam + 1); the last is for any other u
    )
    tones: Array  # each subcarrier's error over the band's

    @classmethod
    def empty(cls, batch: tuple[int, int], layout: Layout, beams: int) -> "Forecasts":
        return cls(
            np.empty((*batch, *layout), np.complex128),
            np.empty(batch),
            np.empty(batch, np.bool_),
            np.empty(batch),
            np.empty((*batch, beams, layout.tx), np.complex128),
            np.empty((*batch, 2, beams + 1)),
            np.empty((*batch, layout.subcarriers)),
        )


@inlined
def _calibrated(link: Link, variances: Array, out: Array) -> float:
    """Scale the odds of error to what the reports have borne out, keep as many beams as fit, and return the NMSE."""
    tx, beams, kept = link.reports.shape[-1], len(link.beams), out.shape[1] - 1
    odds = error_odds(link.stats)
    arrays.set_all(out, 0.0)
    errors, totals = 0.0, 1e-300
    for b in range(beams + (beams < tx)):
        error, known, directions = variances[ERROR, b], variances[KNOWN, b], 1 if b < beams else tx - beams
        total = error + known
        error = total * (odds * error / (odds * error + known + 1e-300))
        share = 1.0 if b < kept else directions / (tx - kept)
        out[ERROR, min(b, kept)] += share * error
        out[KNOWN, min(b, kept)] += share * (total - error)
        errors, totals = errors + directions * error, totals + directions * total
    return min(errors / totals, 1.0)


@kernel
def forecast(work: Workspace, link: Link, time: float, out: Forecasts, t: int, i: int) -> None:
    """Fill in the entries (t, i)."""
    channel, beams, tones = out.channel[t, i], out.beams[t, i], out.tones[t, i]
    out.coherent[t, i], out.noise[t, i] = is_coherent(link.stats), link.stats.noise
    for b in range(len(beams)):
        arrays.copy(link.beams[b], beams[b])
    for k in range(len(tones)):
        tones[k] = min(link.tones[k] * (1.0 / _WEAK_TONE), 1.0)
    if link.stats.kept == 0:
        arrays.set_all(channel, 0.0)
        arrays.set_all(out.variances[t, i], 0.0)
        out.nmse[t, i] = 1.0
        return
    make_ready(work, link)
    index = filter_for(work, link, time)
    cells, work = reserve(work, link.cells.shape[1:], np.complex128)
    from_cells(work, link, apply_filter(work, link, index, cells), link.fresh.columns[index], channel)
    for k in range(len(tones)):
        if tones[k] == 0.0:
            arrays.set_all(channel[k], 0.0)
    out.nmse[t, i] = _calibrated(link, link.beam_variances[index], out.variances[t, i])
