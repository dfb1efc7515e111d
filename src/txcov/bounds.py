"""The paper's guarantees: Theorem 1 for `DriftPlusPenalty`, and Theorem 2 and Lemma 7 for `ProjectedGradient`.

`auto_gap` is a bound like Theorem 2's for `Auto`.
`b` and `delta` are as `txcov.csit.norms` measures them, divided by the square root of the noise power.
"""

from txcov.analysis.bounds import adaptive_gap, auto_gap, fixed_gap, max_mean_power, max_queue, phi, psi, v_for

__all__ = ["adaptive_gap", "auto_gap", "fixed_gap", "max_mean_power", "max_queue", "phi", "psi", "v_for"]
