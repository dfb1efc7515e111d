"""Refusing a stored ``Memory`` that no reports could have left, since compiled code checks no index."""

import numpy as np

from txcov.prediction.state import BINS, Memory

_LARGEST = 1e45  # of a report's entries, which aligning may take a little beyond what is let in


def check_memory(memory: Memory) -> None:
    """Raise a ValueError, with a sentence about "It". The memory has one link, and its numbers are finite."""
    stats, taps = memory.stats[0], memory.reports.shape[1]
    lists = stats["places"][:taps], memory.order[0]
    counts = (
        min(stats["heard"], 1) <= stats["kept"] <= min(taps, stats["heard"]) <= stats["age"] * taps
        and 0 <= stats["pairs"] <= stats["heard"]
    )
    if not (counts and -BINS < stats["first_bin"] <= 0 and all((np.sort(x) == np.arange(len(x))).all() for x in lists)):
        raise ValueError("Its counts and places of reports do not fit each other.")
    if (np.diff(stats["times"][: stats["kept"]]) > 0).any():
        raise ValueError("Its reports are out of order.")
    positive = [stats["pooled"], stats["gap"], memory.class_powers]
    positive += [stats[name] for name in ("gain", "floor", "ridge", "chance") if stats["kept"]]
    variances = [memory.powers, memory.tones, 1 - stats["likeness"] + 1e-12, 1 - stats["aliasing"]]
    variances += [stats[name] for name in ("noise", "gain_chance", "aliasing")]
    if any(np.min(x) <= 0 for x in positive) or any(np.min(x) < 0 for x in variances):
        raise ValueError("Its statistics have negative powers.")
    if max(abs(memory.reports).max(), abs(memory.sketch).max()) > _LARGEST or abs(memory.tilts).max() > 100:
        raise ValueError("Its reports or spectra are too large.")
    beams, sketch = memory.beams[0], memory.sketch[0]
    if not np.allclose(beams @ beams.conj().T, np.eye(len(beams)), atol=1e-4):
        raise ValueError("Its beams are not orthonormal.")
    core = sketch / (1 + abs(sketch).max()) @ beams.conj().T  # Uᴴ mean(HᴴH) U
    if abs(core - core.conj().T).max() > 1e-6 or np.linalg.eigvalsh(core)[0] < -1e-6:
        raise ValueError("Its mean of HᴴH is not a covariance.")
