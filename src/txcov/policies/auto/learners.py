"""Algorithm 3 with a step that needs no tuning, as a rival to Auto's model of the channel.

    Q ← project(Q + D / √Σ|D|²),

where Q is in units of the average power, and D is the gradient at Q by each report. This is AdaGrad's step. The
*steady* learner is just that, and the regret bound rests on it. The *quick* one discounts its sum, so it follows
directions that turn.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.capacity import add_gradient
from txcov.kernels.projection import project
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, reserve

STEADY, QUICK, LEARNERS = 0, 1, 2
_FADING = 0.97  # of the quick learner's sum, at each report


@kernel
def learn(work: Workspace, covariances: Array, sizes: Array, report: Array, power: float) -> None:
    """One step of each. `covariances` is (learner, subcarrier, tx, tx), and `sizes` holds each one's Σ|D|²."""
    gradient, work = reserve(work, covariances.shape[1:], np.complex128)
    for learner in range(len(covariances)):
        arrays.set_all(gradient, 0.0)
        add_gradient(work, report, covariances[learner], power, gradient)
        square = arrays.energy(gradient) / len(report)
        sizes[learner] = square + sizes[learner] * (_FADING if learner == QUICK else 1.0)
        if square > 0.0:
            arrays.blend(covariances[learner], 1.0, gradient, power / math.sqrt(sizes[learner]))
            project(work, covariances[learner : learner + 1], power, True)
