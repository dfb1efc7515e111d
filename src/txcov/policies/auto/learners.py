"""Algorithm 3 with a step that needs no tuning, as a rival to Auto's model of the channel.

    Q ← project(Q + γ D),   γ = min(1 / √Σ|D|², 32 / (G √n)),

where Q is in units of the average power, D is the gradient at Q by the n-th report, and G is the largest |D| so far.
The first term is AdaGrad's. The second limits how far Q moves while a report is on its way, which the regret bound
needs. The *steady* learner is just that. The *quick* one discounts its sum, so it follows directions that turn.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.capacity import add_gradient
from txcov.kernels.projection import project
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, reserve

STEADY, QUICK, LEARNERS = 0, 1, 2
_LONGEST_STEP = 32.0  # over √n. At 1, a rare state 28 dB above the usual one costs 9% of the rate.
_FADING = 0.97  # of the quick learner's sum, at each report


@kernel
def learn(work: Workspace, covariances: Array, sizes: Array, count: int, report: Array, power: float) -> None:
    """One step of both. `covariances` is (learner, subcarrier, tx, tx). `sizes` has each one's Σ|D|², and then G."""
    gradient, work = reserve(work, covariances.shape[1:], np.complex128)
    for learner in range(LEARNERS):
        arrays.set_all(gradient, 0.0)
        add_gradient(work, report, covariances[learner], power, gradient)
        square = arrays.energy(gradient) / len(report)
        sizes[learner] = square + sizes[learner] * (_FADING if learner == QUICK else 1.0)
        if square > 0.0:
            step = 1.0 / math.sqrt(sizes[learner])
            if learner == STEADY:
                sizes[LEARNERS] = max(sizes[LEARNERS], math.sqrt(square))
                step = min(step, _LONGEST_STEP / (sizes[LEARNERS] * math.sqrt(count)))
            arrays.blend(covariances[learner], 1.0, gradient, step * power)
            project(work, covariances[learner : learner + 1], power, True)
