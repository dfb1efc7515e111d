"""How to send when the channel is H = Ĥ + error, and each row of the error has the covariance E.

The covariance with the best expected rate is very nearly water-filling on ĤᴴĤ / (1 + δ̃) + δ E (the deterministic
equivalent of Dumont and others, arXiv:0710.4051). At low SNR δ = rx and δ̃ = 0, which is the expected HᴴH. At high SNR
the error counts for little beside the estimate's modes, and acts as noise. δ and δ̃ are found here for a typical
slot, whose estimate has equal modes, so that they cost nothing in each real one.
"""

import numpy as np

from txcov.kernels import arrays
from txcov.policies.auto.eigenbeams import dimensions
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, reserve

_PASSES = 8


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
def equivalent(work: Workspace, known: Array, error: Array, rx: int, tx: int, snr: float) -> tuple[float, float]:
    """δ and δ̃, from the estimate's and the error's variance on each eigenbeam, in units whose SNR is `snr`."""
    beams, total, squares = len(known) - 1, 1e-30, 1e-60
    for b in range(beams + 1):
        total += known[b] * dimensions(b, beams, tx)
        squares += known[b] ** 2 * dimensions(b, beams, tx)
    table, work = reserve(work, (4, beams + 2), np.float64)
    counts, errors, gains, used = table[0], table[1], table[2], table[3]  # the estimate's modes come last
    modes, error_on_modes = 1e-30, 0.0
    for b in range(beams + 1):
        overlap = min(known[b] * min(min(rx, tx) / total, total / squares), 1.0) * dimensions(b, beams, tx)
        counts[b], errors[b] = dimensions(b, beams, tx) - overlap, snr * error[b] + 1e-100
        modes, error_on_modes = modes + overlap, error_on_modes + overlap * errors[b]
    counts[-1], errors[-1], mode_gain = modes, error_on_modes / modes + 1e-100, snr * rx * total / modes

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
