"""log, sine and cosine for lanes. The C library's would take them one at a time."""

import math

from txcov.simd.lanes import Complex, Real, binary_exponent, nearest_whole, power_of_two, where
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
def phasor(cycles: Real) -> Complex:
    """exp(2πj cycles), to within 1e-14."""
    angle = (cycles - nearest_whole(cycles)) * (math.pi / 4)  # an eighth of it, for a short series
    square, cosine, sine = angle * angle, 1.0, 1.0
    for term in range(12, 0, -2):
        cosine = 1.0 - cosine * (square * (1.0 / (term * (term - 1))))
        sine = 1.0 - sine * (square * (1.0 / (term * (term + 1))))
    result = complex(cosine, sine * angle)
    for _ in range(3):
        result *= result
    return result


@inlined
def exp(x: Real) -> Real:
    """eˣ for |x| < 700, to within 1e-14."""
    exponent = nearest_whole(x * (1.0 / math.log(2.0)))
    rest, series = x - exponent * math.log(2.0), 1.0
    for term in range(11, 0, -1):
        series = 1.0 + series * (rest * (1.0 / term))
    return series * power_of_two(exponent)
