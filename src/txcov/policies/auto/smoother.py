"""Taking noise out of a report across subcarriers, with a short Wiener filter. It needs the reports' SNR.

The filter keeps the channel's own gain, since the filter over time comes after it. So on a channel whose
subcarriers are independent it changes nothing.
"""

from typing import Any, TypeAlias

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.algebra import factor, solve
from txcov.kernels.vectors import ENTRIES, inner, padded, weighted_sum
from txcov.simd.matrix import load, scratch, store
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, flat, reserve

_SPAN = 9  # subcarriers
_FORCE = 0.25  # of the noise, designed for: filtering over time removes more noise later, but no distortion

Smoother: TypeAlias = Any  # a record of this dtype
SMOOTHER = np.dtype(
    [
        ("correlation", complex, _SPAN),  # E[y(k + lag) y(k)*]
        ("taps", complex, (_SPAN, _SPAN)),  # for each position in the span, so that the band's edges have theirs
        ("noise_gain", float),  # Σ|tap|², as a mean over the band; 0 until there are taps
    ]
)


@kernel
def observe(smoother: Smoother, report: Array, step: float) -> None:
    entries, size, gain = flat(report), report[0].size, arrays.energy(report) / report.size
    for lag in range(min(len(report), _SPAN)):
        later = entries[lag * size :]
        seen = inner(entries, later) * (1.0 / (len(later) * gain))
        smoother.correlation[lag] += step * (seen - smoother.correlation[lag])


@kernel
def _invert(work: Workspace, smoother: Smoother, less: float, out: Array) -> bool:
    """The inverse of the span's covariance, over its diagonal, less `less` I. False if that is not definite."""
    span, unit = out.shape[-1], 1.0 / smoother.correlation[0].real
    a, work = scratch(work, span, span)
    identity, work = scratch(work, span, span)
    inverse, work = scratch(work, span, span)
    for i in range(span):
        for j in range(span):
            out[0, i, j] = smoother.correlation[abs(j - i)].conjugate() * unit
            identity[i, j] = 1.0 if i == j else 0.0
    load(out, 0, a)
    if not factor(a, -less):
        return False
    solve(a, identity, inverse)
    store(inverse, out, 0)
    return True


@kernel
def redesign(work: Workspace, smoother: Smoother, subcarriers: int, noise: float) -> None:
    """`noise` is its share of a report's energy. If the reports show that it is less, the filter assumes less."""
    span = min(subcarriers, _SPAN)
    inverse, work = reserve(work, (1, span, span), np.complex128)
    for _ in range(12):
        if _invert(work, smoother, noise * (1.0 - 0.5 * _FORCE), inverse):
            break
        noise *= 0.7
    else:
        return
    _invert(work, smoother, noise * (1.0 - _FORCE), inverse)
    force, smoother.noise_gain = _FORCE * noise, 0.0
    for i in range(span):
        error = force * (1.0 - force * inverse[0, i, i].real)
        scale, taps = 1.0 / max(1.0 - error / (1.0 - noise), 0.05), smoother.taps[i][:span]
        for j in range(span):
            taps[j] = ((1.0 if i == j else 0.0) - force * inverse[0, i, j]) * scale
        smoother.noise_gain += arrays.energy(taps) * (subcarriers - span + 1 if i == span // 2 else 1) / subcarriers


@kernel
def smooth(work: Workspace, smoother: Smoother, report: Array, out: Array) -> None:
    subcarriers, size = len(report), report[0].size
    span = min(subcarriers, _SPAN)
    source, work = reserve(work, (report.size + ENTRIES,), np.complex128)
    smoothed, work = reserve(work, (padded(size),), np.complex128)
    starts, work = reserve(work, (span,), np.intp)
    arrays.copy(report, source[: report.size])
    for k in range(subcarriers):
        first = min(max(k - span // 2, 0), subcarriers - span)
        for j in range(span):
            starts[j] = (first + j) * size
        weighted_sum(flat(smoother.taps)[(k - first) * _SPAN :][:span], source, starts, smoothed)
        arrays.copy(smoothed, out[k])
