"""The functions log2, exp2, sine and cosine, written in plain arithmetic for use in kernels.

A loop that calls the C library's versions cannot be vectorised (compiled to SIMD instructions), and
their last bits differ between platforms. Each function here reduces its argument to a small range,
and evaluates a Taylor series there. `log2` and `exp2` group the terms of the series by Estrin's
scheme, so that the CPU can compute the groups in parallel.
"""

import math

import numpy as np

from crgym.kernels.compiled import inlined

DB_PER_DOUBLING = 10 * math.log10(2)
"""A factor of 2 in power is about 3.01 dB. So x in dB is this constant times log2(x)."""

_LN2 = math.log(2)

# The layout of a float64, as IEEE 754 defines it.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # the bit pattern of 1/√2


@inlined
def log2(x: float) -> float:
    """Return the base-2 logarithm, correct up to the last few bits.

    Args:
        x: A positive, finite number, or zero.

    Returns:
        log2(x). For zero, the result is -1023 and not minus infinity.
    """
    # Write x as mantissa * 2**exponent, with the mantissa between 1/√2 and √2.
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    # ln(mantissa) = 2 atanh(s) = 2 s (1 + s²/3 + s⁴/5 + ...), where |s| < 0.172.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = (1.0 + s2 * (1 / 3)) + s4 * (1 / 5 + s2 * (1 / 7))
    high = (1 / 9 + s2 * (1 / 11)) + s4 * (1 / 13 + s2 * (1 / 15)) + s8 * (1 / 17 + s2 * (1 / 19))
    # AVX2 has a vector instruction that converts int32 to float64, but none for int64.
    return float(np.int32(exponent)) + (2 / _LN2) * s * (low + s8 * high)


@inlined
def exp2(x: float) -> float:
    """Return 2 to the power of x, correct up to the last few bits.

    Args:
        x: A number between -1000 and 1000.

    Returns:
        2**x.
    """
    # 2**x = 2**whole * exp(t), where `whole` is the integer nearest to x.
    whole = np.floor(x + 0.5)
    t = (x - whole) * _LN2
    # exp(t) = 1 + t + t²/2! + ... + t¹²/12!
    t2 = t * t
    t4 = t2 * t2
    low = (1.0 + t) + t2 * (1 / 2 + t * (1 / 6))
    middle = (1 / 24 + t * (1 / 120)) + t2 * (1 / 720 + t * (1 / 5040))
    high = (1 / 40320 + t * (1 / 362880)) + t2 * (1 / 3628800 + t * (1 / 39916800))
    series = low + t4 * (middle + t4 * (high + t4 * (1 / 479001600)))
    # Build 2**whole by writing its exponent bits. The step through int32 is as in `log2`.
    bits = (np.int64(np.int32(whole)) + _EXPONENT_BIAS) << _MANTISSA_BITS
    return series * np.int64(bits).view(np.float64)


@inlined
def sin_cos(angle: float) -> tuple[float, float]:
    """Return the sine and cosine of an angle, with an error of about 1e-8 at most.

    Args:
        angle: In radians, from -π to π.

    Returns:
        The sine, then the cosine.
    """
    # The series converge quickly for a quarter of the angle.
    x = 0.25 * angle
    x2 = x * x
    sin = x * (1 - x2 * (1 / 6 - x2 * (1 / 120 - x2 * (1 / 5040 - x2 * (1 / 362880)))))
    cos = 1 - x2 * (1 / 2 - x2 * (1 / 24 - x2 * (1 / 720 - x2 * (1 / 40320 - x2 * (1 / 3628800)))))
    # Apply the double-angle formulas twice.
    sin, cos = 2 * sin * cos, 1 - 2 * sin * sin
    return 2 * sin * cos, 1 - 2 * sin * sin
