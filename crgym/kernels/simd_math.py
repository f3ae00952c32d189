"""Elementary functions in plain arithmetic. log2 and exp2 are good to the last few bits.

A loop that calls the C library's versions cannot be vectorised, and their last bits differ from
one platform to the next.
"""

import math

import numpy as np

from crgym.kernels.compiled import inlined

DB_PER_OCTAVE = 10 * math.log10(2)
_LN2 = math.log(2)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@inlined
def log2(x: float) -> float:
    """For positive, finite x. Zero gives -1023."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    # ln m = 2 atanh s, and |s| < 0.172 for m between 1/√2 and √2.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (1.0 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
    high = (1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15)) + z4 * (1 / 17 + z * (1 / 19))
    return float(np.int32(exponent)) + (2 / _LN2) * s * (low + z4 * high)


@inlined
def exp2(x: float) -> float:
    """For |x| < 1000."""
    whole = np.floor(x + 0.5)
    t = (x - whole) * _LN2
    t2 = t * t
    t4 = t2 * t2
    low = (1.0 + t) + t2 * (1 / 2 + t * (1 / 6))
    middle = (1 / 24 + t * (1 / 120)) + t2 * (1 / 720 + t * (1 / 5040))
    high = (1 / 40320 + t * (1 / 362880)) + t2 * (1 / 3628800 + t * (1 / 39916800))
    series = low + t4 * (middle + t4 * (high + t4 * (1 / 479001600)))
    return series * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)


@inlined
def sin_cos(angle: float) -> tuple[float, float]:
    """For |angle| ≤ π, to 1e-8: series for a quarter of the angle, which is then doubled twice."""
    x = 0.25 * angle
    z = x * x
    sin = x * (1 - z * (1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * (1 / 362880)))))
    cos = 1 - z * (1 / 2 - z * (1 / 24 - z * (1 / 720 - z * (1 / 40320 - z * (1 / 3628800)))))
    sin, cos = 2 * sin * cos, 1 - 2 * sin * sin
    return 2 * sin * cos, 1 - 2 * sin * sin
