"""log and exp for lanes. The C library's would take them one at a time."""

import math

from txcov.simd.lanes import Real, binary_exponent, maximum, nearest_whole, power_of_two, where
from txcov.simd.subroutine import inlined


@inlined
def log1p(x: Real) -> Real:
    """log(1 + x) for x ≥ 0, to full precision."""
    exponent = binary_exponent((1.0 + x) * math.sqrt(2.0))
    fraction = where(exponent > 0.0, (1.0 + x) * power_of_two(-exponent) - 1.0, x)
    z = fraction / (2.0 + fraction)  # log(1 + fraction) = 2 artanh z, and |z| < 0.18
    square = z * z
    even, odd = 0.0, 0.0  # two short chains of multiply-adds finish sooner than one long one
    for term in range(17, 0, -4):
        even, odd = even * (square * square) + 2.0 / term, odd * (square * square) + 2.0 / (term + 2)
    return exponent * math.log(2.0) + z * (even + odd * square)


@inlined
def decay(x: Real) -> Real:
    """exp(x) for x ≤ 0, to within 1e-13, and never less than exp(-600)."""
    halvings = maximum(x, -600.0) * -(1.0 / math.log(2.0))
    whole = nearest_whole(halvings)
    small, result = (whole - halvings) * math.log(2.0), 1.0
    for term in range(11, 0, -1):
        result = 1.0 + result * (small * (1.0 / term))
    return result * power_of_two(-whole)
