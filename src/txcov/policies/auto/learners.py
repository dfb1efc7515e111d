"""Algorithm 3 with a step that needs no tuning, as a rival to Auto's model of the channel.

    Q ← project(Q + γ D),   γ = 1 / (G √n),

where Q is in units of the average power, D is the gradient at Q by the n-th report, and G is the largest |D| so far.
The *steady* learner is just that, and has the regret bound. The *quick* one stops counting early and lets G fade, so
it follows directions that turn.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.kernels.capacity import add_gradient
from txcov.kernels.projection import project
from txcov.simd.subroutine import kernel
from txcov.simd.workspace import Array, Workspace, reserve

STEADY, QUICK, LEARNERS = 0, 1, 2
_QUICK_COUNT, _FADING = 8, 0.97  # with 30 and 0.99, directions that turn every 150 slots lose 3%


@kernel
def learn(work: Workspace, covariances: Array, scales: Array, count: int, report: Array, power: float) -> None:
    """One step of both. `covariances` is (learner, subcarrier, tx, tx), and `scales` holds each one's G."""
    gradient, work = reserve(work, covariances.shape[1:], np.complex128)
    for learner in range(LEARNERS):
        arrays.set_all(gradient, 0.0)
        add_gradient(work, report, covariances[learner], power, gradient)
        size = math.sqrt(arrays.energy(gradient) / len(report))
        scales[learner] = max(size, scales[learner] * (_FADING if learner == QUICK else 1.0))
        if size > 0.0:
            step = 1.0 / (scales[learner] * math.sqrt(min(count, _QUICK_COUNT) if learner == QUICK else count))
            arrays.blend(covariances[learner], 1.0, gradient, step * power)
            project(work, covariances[learner : learner + 1], power, True)
