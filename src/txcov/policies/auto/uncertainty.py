"""How much the error counts, when the channel is H = Ĥ + error and each row of the error has the covariance E.

The covariance with the best expected rate is very nearly water-filling on ĤᴴĤ / (1 + δ̃) + δ E (the deterministic
equivalent of Dumont and others, arXiv:0710.4051). At low SNR δ = rx and δ̃ = 0, which is the expected HᴴH. At high SNR
the error counts for little beside the forecast's modes, and acts as noise. δ and δ̃ are found here for a typical slot,
whose forecast has equal modes. Beside the expected HᴴH, that gains 2% on Rician fading at 20 dB, and up to 4% on very
noisy reports.
"""

from typing import Any, TypeAlias

import numpy as np

from txcov.kernels import arrays
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array, Workspace, reserve

_PASSES = 8
_STEADY = 0.1  # the relative change of either variance that does not call for new weights

Weighing: TypeAlias = Any  # a record of this dtype
WEIGHING = np.dtype(
    [
        ("error_weight", float),  # δ
        ("known_weight", float),  # 1 / (1 + δ̃)
        ("error", float),  # the mean variances for which they were found
        ("known", float),
    ]
)


@inlined
def _directions(beam: int, beams: int, tx: int) -> int:
    """How many an entry of a table of beams stands for."""
    return 1 if beam < beams else tx - beams


@inlined
def mean_variance(by_beam: Array, tx: int) -> float:
    beams = len(by_beam) - 1
    return (arrays.total(by_beam[:beams]) + by_beam[beams] * (tx - beams)) / tx


@kernel
def _used_shares(gains: Array, counts: Array, out: Array) -> None:
    """Water-fill a power of 1 on `counts` modes of each gain, and give Σ p / (1 + gain p) over each one's modes."""
    best = 1e-300
    for i in range(len(gains)):
        best = max(best, gains[i] if counts[i] > 1e-6 else 0.0)
    depth, wet = np.inf, np.inf
    while True:
        filled, still_wet = 1.0, 0.0
        for i in range(len(gains)):
            out[i] = max(1.0 / gains[i] - 1.0 / best, 0.0)
            if out[i] < depth:
                filled, still_wet = filled + counts[i] * out[i], still_wet + counts[i]
        if not still_wet < wet:
            break
        depth, wet = filled / still_wet, still_wet
    for i in range(len(gains)):
        power = max(depth - out[i], 0.0)
        out[i] = counts[i] * power / (1.0 + gains[i] * power)


@kernel
def _equivalent(work: Workspace, known: Array, error: Array, rx: int, tx: int, power: float) -> tuple[float, float]:
    """δ and δ̃, from the forecast's and the error's variance on each beam."""
    beams, total, squares = len(known) - 1, 1e-30, 1e-60
    for b in range(beams + 1):
        total += power * known[b] * _directions(b, beams, tx)
        squares += (power * known[b]) ** 2 * _directions(b, beams, tx)
    table, work = reserve(work, (4, beams + 2), np.float64)
    counts, errors, gains, used = table[0], table[1], table[2], table[3]  # the forecast's modes come last
    modes, error_on_modes = 1e-30, 0.0
    for b in range(beams + 1):
        overlap = min(power * known[b] * min(min(rx, tx) / total, total / squares), 1.0) * _directions(b, beams, tx)
        counts[b], errors[b] = _directions(b, beams, tx) - overlap, power * error[b] + 1e-100
        modes, error_on_modes = modes + overlap, error_on_modes + overlap * errors[b]
    counts[-1], errors[-1], mode_gain = modes, error_on_modes / modes + 1e-100, rx * total / modes

    delta, noise = 1.0 * rx, 0.0
    for _ in range(_PASSES):
        arrays.copy_scaled(errors, delta, gains)
        gains[-1] += mode_gain / (1.0 + noise)
        _used_shares(gains, counts, used)
        delta = max(rx - mode_gain * used[-1] / (1.0 + noise), 1e-9) / (1.0 + noise)
        noise = 0.0
        for i in range(beams + 2):
            noise += errors[i] * used[i]
    return delta, noise


@inlined
def weigh(work: Workspace, weighing: Weighing, known: Array, errors: Array, rx: int, tx: int, power: float) -> None:
    """Bring the weights up to date for a forecast with these variances on each beam."""
    mean_known, mean_error = mean_variance(known, tx), mean_variance(errors, tx)
    moved = abs(mean_error - weighing.error) > _STEADY * mean_error
    if moved or abs(mean_known - weighing.known) > _STEADY * max(mean_known, 0.3 * mean_error):
        weighing.error_weight, noise = _equivalent(work, known, errors, rx, tx, power)
        weighing.known_weight, weighing.error, weighing.known = 1.0 / (1.0 + noise), mean_error, mean_known
