"""What the acknowledgements say of the error in a block's expected effective SINR. In dB, it is taken to be

    true - expected = θ · (1, swing, staleness) + noise.

The first weight is an offset: the receiver's own, interference, and what stale beams lose. `swing` is how far the
expected SINR is from its recent mean, so a weight of 0 trusts its swings and one of -1 ignores them. `staleness` is how
much older the newest report is than usual.

Nobody knows how large the noise is, or how fast the offset drifts. So eight hypotheses run side by side, one in each
lane. Each is a Kalman filter for θ whose observation is one bit, and they are weighed by how well they foresaw those
bits (an interacting multiple model filter).

Some blocks are lost at any SINR: to a collision, a missed grant, a receiver's error floor. Their share is learnt too.
"""

import math

import numpy as np

from txcov.kernels import arrays
from txcov.simd.lanes import (
    WIDTH,
    Real,
    maximum,
    minimum,
    nearest_whole,
    power_of_two,
    read_lanes,
    sqrt,
    sum_lanes,
    write_lanes,
)
from txcov.simd.subroutine import inlined, kernel
from txcov.simd.workspace import Array

Features = tuple[float, float, float]

# The hypotheses: six of a steady offset under more and more noise, and two of an offset on the move.
_NOISE_DB = 0.1, 0.3, 0.7, 1.3, 2.3, 4.0, 0.2, 1.0
_DRIFT_DB = 0.01, 0.02, 0.02, 0.02, 0.02, 0.02, 0.3, 0.8  # from one acknowledgement to the next
_SWITCHING = 0.001  # the chance that the hypothesis changes meanwhile
_FIRST_ERRORS = 3.0, 0.3, 1.5  # θ's standard errors at the start
_MOST_ERRORS = 10.0, 0.3, 1.5  # to which drift can raise them
_SLOPE_DRIFT = 0.005  # of θ's other two weights
_FIRST_FLOOR, _LEAST_FLOOR, _FLOOR_STEP = 0.005, 0.003, 0.005  # of the share that is lost at any SINR
_CAUTION = 0.5  # the share of θ's variance that a choice allows for, since a lost block also teaches
_LOGISTIC = 1.7  # the logistic curve of this slope is nearest to the normal distribution's

# A belief is a table with a column for each hypothesis. These are its rows.
_WEIGHT, _MEAN, _COVARIANCE, _NOISE, _DRIFT, _FLOOR, _ROWS = 0, 1, 4, 13, 14, 15, 16


def first_belief() -> Array:
    belief = np.zeros((_ROWS, WIDTH))
    belief[_WEIGHT] = 1 / WIDTH
    belief[_COVARIANCE:_NOISE] = np.diag(np.square(_FIRST_ERRORS)).reshape(-1, 1)
    belief[_NOISE:_FLOOR], belief[_FLOOR] = np.square([_NOISE_DB, _DRIFT_DB]), _FIRST_FLOOR
    return belief


def is_possible(belief: Array) -> bool:
    """Whether ``learn`` could have left this."""
    weights, covariances = belief[_WEIGHT], belief[_COVARIANCE:_NOISE].T.reshape(-1, 3, 3)
    sound = (
        (abs(belief) < 1e9).all() and (belief[_NOISE:] > 0).all() and (weights > 0).all() and (belief[_FLOOR] < 1).all()
    )
    return bool(sound and abs(weights.sum() - 1) < 1e-6 and (np.linalg.eigvalsh(covariances) > 0).all())


@inlined
def start_again(first: Array, offset_db: float, belief: Array) -> None:
    arrays.copy(first, belief)
    arrays.set_all(belief[_MEAN], offset_db)


@inlined
def is_moving(belief: Array) -> bool:
    """Whether the hypotheses of an offset on the move hold the most weight, as after a burst of lost blocks."""
    return belief[_WEIGHT, -2] + belief[_WEIGHT, -1] > 0.5


@inlined
def _row(belief: Array, row: int) -> Real:
    return read_lanes(belief, row * WIDTH)


@inlined
def _add(belief: Array, row: int, change: Real) -> None:
    write_lanes(_row(belief, row) + change, belief, row * WIDTH)


@inlined
def _dot(belief: Array, row: int, features: Features) -> Real:
    return _row(belief, row) * features[0] + _row(belief, row + 1) * features[1] + _row(belief, row + 2) * features[2]


@inlined
def _logistic(x: Real) -> Real:
    """1 / (1 + exp(-x)), to about six digits."""
    exponent = maximum(minimum(x * -math.log2(math.e), 60.0), -60.0)
    whole = nearest_whole(exponent)
    rest, series = (exponent - whole) * math.log(2.0), 1.0
    for term in range(5, 0, -1):
        series = 1.0 + series * (rest * (1.0 / term))
    return 1.0 / (1.0 + series * power_of_two(whole))


@inlined
def _projected(belief: Array, features: Features) -> tuple[Real, Real, tuple[Real, Real, Real]]:
    """The mean and the variance of θ · features, and its covariance with θ."""
    cross = (
        _dot(belief, _COVARIANCE, features),
        _dot(belief, _COVARIANCE + 3, features),
        _dot(belief, _COVARIANCE + 6, features),
    )
    variance = cross[0] * features[0] + cross[1] * features[1] + cross[2] * features[2]
    return _dot(belief, _MEAN, features), variance, cross


@inlined
def foresee(belief: Array, features: Features) -> tuple[float, float, tuple[Real, Real, Real]]:
    """The mean of a block's error, its standard deviation, and the distribution that ``chance`` takes."""
    weights, (means, variances, _) = _row(belief, _WEIGHT), _projected(belief, features)
    variances = _CAUTION * variances + _row(belief, _NOISE)
    mean = sum_lanes(weights * means)
    deviation = math.sqrt(sum_lanes(weights * (variances + (means - mean) * (means - mean))))
    return mean, deviation, (weights, means, _LOGISTIC / sqrt(variances))


@inlined
def chances(distribution: tuple[Real, Real, Real], margin_db: float) -> Real:
    """By each hypothesis, that a block's SINR is enough, if it is expected to be `margin_db` above its threshold."""
    _, means, slopes = distribution
    return _logistic((means + margin_db) * slopes)


@inlined
def chance(distribution: tuple[Real, Real, Real], margin_db: float) -> float:
    return sum_lanes(distribution[0] * chances(distribution, margin_db))


@inlined
def _observe(belief: Array, features: Features, margin_db: float, foreseen: Real, received: bool) -> float:
    """Each filter steps along the gradient of its log-likelihood, and loses variance by the curvature.

    A hypothesis is judged half by what it has `foreseen` when the block was sent. If only today's view counted, those
    that follow every ripple would win, although a late acknowledgement lets them see none in time.
    """
    means, variances, cross = _projected(belief, features)
    slopes = (_LOGISTIC if received else -_LOGISTIC) / sqrt(variances + _row(belief, _NOISE))
    by_sinr, floor = _logistic((means + margin_db) * slopes), _row(belief, _FLOOR)
    likelihoods = (1.0 - floor) * by_sinr + (0.0 if received else 1.0) * floor
    blame = (1.0 - floor) * by_sinr / likelihoods  # the chance that the SINR decided it
    gradient = blame * slopes * (1.0 - by_sinr)
    curvature = gradient * slopes * by_sinr
    for i in range(3):
        _add(belief, _MEAN + i, gradient * cross[i])
        for j in range(3):
            _add(belief, _COVARIANCE + 3 * i + j, -curvature * (cross[i] * cross[j]))
    at_sending = (1.0 - floor) * foreseen if received else 1.0 - (1.0 - floor) * foreseen
    weights = _row(belief, _WEIGHT) * sqrt(likelihoods * at_sending)
    weights *= 1.0 / sum_lanes(weights)
    write_lanes(weights, belief, _WEIGHT * WIDTH)
    _add(belief, _FLOOR, _FLOOR_STEP * (maximum(1.0 - blame, _LEAST_FLOOR) - floor))
    return sum_lanes(weights * blame)


@inlined
def _from_mixture(belief: Array, weights: Real, row: int) -> Real:
    """From each hypothesis's value to the mean of all."""
    return sum_lanes(weights * _row(belief, row)) - _row(belief, row)


@inlined
def _switch(belief: Array) -> None:
    """Each hypothesis may just have taken over from another. So an unlikely one starts again from the mixture."""
    weights = _row(belief, _WEIGHT)
    _add(belief, _WEIGHT, _SWITCHING * (1.0 / WIDTH - weights))
    share = (_SWITCHING / WIDTH) / _row(belief, _WEIGHT)
    gaps = (
        _from_mixture(belief, weights, _MEAN),
        _from_mixture(belief, weights, _MEAN + 1),
        _from_mixture(belief, weights, _MEAN + 2),
    )
    for i in range(3):
        _add(belief, _MEAN + i, share * gaps[i])
        for j in range(3):
            row, product = _COVARIANCE + 3 * i + j, gaps[i] * gaps[j]
            between = sum_lanes(weights * product) + (1.0 - share) * product
            _add(belief, row, share * (_from_mixture(belief, weights, row) + between))


@inlined
def _drift(belief: Array) -> None:
    for i in range(3):
        room = maximum(1.0 - _row(belief, _COVARIANCE + 4 * i) * (1.0 / _MOST_ERRORS[i] ** 2), 0.0)
        _add(belief, _COVARIANCE + 4 * i, room * (_row(belief, _DRIFT) if i == 0 else _SLOPE_DRIFT**2))


@kernel
def learn(belief: Array, features: Features, margin_db: float, foreseen: Array, received: bool) -> float:
    """Take in the acknowledgement of a block that was expected to be `margin_db` above its threshold.

    `foreseen` holds the ``chances`` that it had then. Returns the chance that its SINR decided its fate.
    """
    blame = _observe(belief, features, margin_db, read_lanes(foreseen, 0), received)
    _switch(belief)
    _drift(belief)
    return blame
