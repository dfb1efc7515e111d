"""How each subcarrier's long-run mean of HᴴH differs from the band's, which is all that the eigenbeams know.

A static or frequency-selective channel has such differences, and they are what is left to send for when a slot cannot
be predicted. A small array keeps a tx × tx matrix for each subcarrier, and a wide one only its mean diagonal.
"""

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import multiply_hermitian
from txcov.kernels.vectors import inner
from txcov.policies.auto.history import History
from txcov.simd.matrix import load, scratch, store
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.views import Stack
from txcov.simd.workspace import Array, Workspace, flat, reserve, stack_kernel


@stack_kernel
def _grams(work: Workspace, report: Stack, out: Stack) -> None:
    subcarriers, rx, tx = report.shape
    if out.shape[1] < tx:
        for k in range(subcarriers):
            out[k, 0, 0] = arrays.energy(report[k]) / tx
        return
    h, work = scratch(work, rx, tx)
    gram, work = scratch(work, tx, tx)
    for first in range(0, subcarriers, work.width):
        load(report, first, h)
        multiply_hermitian(h.H, h, gram)
        store(gram, out, first)


@kernel
def observe(work: Workspace, history: History, deviations: Array, report: Array, step: float) -> None:
    """Add a report to the `deviations`, after seeing how well they foretold its own."""
    subcarriers = len(report)
    own, work = reserve(work, deviations.shape, np.complex128)
    band, work = reserve(work, deviations.shape[1:], np.complex128)
    _grams(work, report, own)
    arrays.set_all(band, 0.0)
    for k in range(subcarriers):
        arrays.blend(band, 1.0, own[k], 1.0 / subcarriers)
    for k in range(subcarriers):
        arrays.blend(own[k], 1.0 / history.gain, band, -1.0 / history.gain)
    history.foretold += step * (inner(flat(deviations), flat(own)).real / subcarriers - history.foretold)
    history.deviation += step * (arrays.energy(deviations) / subcarriers - history.deviation)
    arrays.blend(deviations, 1.0 - step, own, step)


@inlined
def trust(history: History) -> float:
    """The share of the deviations that holds for new reports, and so is not chance."""
    return min(max(history.foretold / (history.deviation + 1e-30), 0.0), 1.0)


@inlined
def relative_gain(history: History, deviation: Array, rx: int) -> float:
    """A subcarrier's long-run gain over the band's."""
    excess = 0.0
    for i in range(len(deviation)):
        excess += deviation[i, i].real
    return max(1.0 + trust(history) * excess / (rx * len(deviation)), 1e-3)


@inlined
def relative_attenuation(gain: float, attenuation: float) -> float:
    """A subcarrier's over the band's, since its error acts as noise in proportion to its relative `gain`."""
    return 1.0 / (attenuation + (1.0 - attenuation) * gain)
