"""Exponential weights over seven candidates, in two layers. One vector holds a layer's weights.

The *quick* layer learns as fast as the spread of the scores allows, and shares a little weight out each slot so that
it follows changes. The *safe* layer weighs the quick layer's mixture, in the last lane, against the candidates
themselves, at the learning rate 1/n for which the total loss to any of them is bounded.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from txcov.kernels.elementary import decay
from txcov.policies.auto.candidates import CANDIDATES
from txcov.simd.lanes import WIDTH, Real, read_lanes, sum_lanes, write_lanes
from txcov.simd.subroutine import inlined
from txcov.simd.workspace import Array

MIXTURE = WIDTH - 1
_TRUST = 0.9  # the mixture's first weight in the safe layer
_SHARED = 1e-3  # of the weight, each slot
_MEMORY = 256  # slots, of the scores' spread
_SPEED = 0.7  # the learning rate, times the root of that spread
_PRIOR = np.array([*CANDIDATES.values(), 0.0])

Hedge: TypeAlias = Any  # a record of this dtype
HEDGE = np.dtype([("quick", float, WIDTH), ("safe", float, WIDTH), ("anchor", float, WIDTH), ("spread", float)])


def new_hedges(links: int) -> Array:
    hedges = np.zeros(links, HEDGE)
    hedges["quick"], hedges["safe"] = _PRIOR, (1 - _TRUST) * _PRIOR
    hedges["safe"][:, MIXTURE] = _TRUST
    hedges["anchor"] = _PRIOR
    return hedges


@inlined
def _reweighted(weights: Real, exponents: Real) -> Real:
    weights = weights * decay(exponents)
    return weights * (1.0 / sum_lanes(weights))


@inlined
def _shortfall(scores: Array) -> Real:
    best = scores[0]
    for lane in range(1, WIDTH):
        best = best if best > scores[lane] else scores[lane]
    return read_lanes(scores, 0) - best


@inlined
def learn_quickly(hedge: Hedge, scores: Array, streams: int) -> None:
    """Take in the rates, in nats, that the candidates would have had in one slot. The last lane must be zero."""
    quick, shortfall, prior = read_lanes(hedge.quick, 0), _shortfall(scores), read_lanes(_PRIOR, 0)
    anchor = read_lanes(hedge.anchor, 0)  # recent weights: with the newest, each slot would wait on the last one's exp
    deviation = shortfall - sum_lanes(anchor * shortfall)
    hedge.spread += sum_lanes(anchor * deviation * deviation) - hedge.spread * (1.0 / _MEMORY)
    rounding = (1e-6 * scores[0]) ** 2 + 1e-300  # so that equal candidates are not told apart by their last digits
    learning_rate = max(_SPEED / math.sqrt(hedge.spread + rounding), 1.0 / streams)
    write_lanes((1.0 - _SHARED) * _reweighted(quick, learning_rate * shortfall) + _SHARED * prior, hedge.quick, 0)


@inlined
def learn_safely(hedge: Hedge, scores: Array, streams: int) -> None:
    """The same, with the mixture's rate in the last lane."""
    safe = _reweighted(read_lanes(hedge.safe, 0), _shortfall(scores) * (1.0 / streams))
    write_lanes(safe + 1e-30, hedge.safe, 0)  # none falls so far that it cannot come back
