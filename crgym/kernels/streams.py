"""Random numbers inside kernels, from the generator SplitMix64 (Steele, Lea and Flood, 2014).

A "stream" is the state of one generator: a uint64 array with one element, which each draw updates
in place. Its seed comes from a `numpy.random.Generator`.

Kernels do not use NumPy's generator itself, for two reasons. Passing it to a kernel takes longer
than a whole environment step. And NumPy may change its distributions between releases, which would
change published trajectories.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2, sin_cos

Stream: TypeAlias = NDArray[np.uint64]
"""One stream has the shape (1,). A batch of B streams has the shape (B, 1)."""

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64 adds this constant to its state for each draw."""


def new_stream(rng: np.random.Generator) -> Stream:
    """Create a stream.

    Args:
        rng: The generator that supplies the seed. It advances by one draw.

    Returns:
        A stream of shape (1,).
    """
    return np.array([rng.bit_generator.random_raw()], dtype=np.uint64)


@inlined
def _mix_bits(state: np.uint64) -> np.uint64:
    """Return the 64 random bits for a state. This is the output function of SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def next_bits(stream: Stream) -> np.uint64:
    """Draw 64 random bits.

    Args:
        stream: The stream to draw from.

    Returns:
        The bits, as one unsigned integer.
    """
    stream[0] += _INCREMENT
    return _mix_bits(stream[0])


@inlined
def _to_unit_interval(bits: np.uint64) -> float:
    """Return a number in [0, 1) from the top 53 bits, which is all that a float64 can hold."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """Draw a uniform number.

    Args:
        stream: The stream to draw from.

    Returns:
        A number in [0, 1).
    """
    return _to_unit_interval(next_bits(stream))


@inlined
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Fill an array with the numbers that repeated calls of `uniform` would give.

    The state stays in a local variable during the loop, so that the loop can be vectorised.

    Args:
        stream: The stream to draw from.
        out: (n,) receives numbers in [0, 1).
    """
    state = stream[0]
    for index in range(len(out)):
        state += _INCREMENT
        out[index] = _to_unit_interval(_mix_bits(state))
    stream[0] = state


@kernel
def fill_normal(stream: Stream, out: Floats) -> None:
    """Fill an array with standard normal numbers, by the Box-Muller transform.

    Args:
        stream: The stream to draw from.
        out: (n,) receives the numbers. n must be even, because they are made in pairs.
    """
    fill_uniform(stream, out)
    half = len(out) // 2
    first, second = out[:half], out[half:]
    for index in range(len(first)):
        radius = np.sqrt(-2 * math.log(2) * log2(1.0 - first[index]))  # √(-2 ln u)
        sin, cos = sin_cos(math.pi * (2 * second[index] - 1))
        first[index] = radius * cos
        second[index] = radius * sin


@inlined
def uniform_between(stream: Stream, low: float, high: float) -> float:
    """Draw a uniform number from an interval.

    Args:
        stream: The stream to draw from.
        low: The lower end of the interval.
        high: The upper end of the interval.

    Returns:
        A number from `low` to `high`.
    """
    return low + (high - low) * uniform(stream)


@inlined
def random_index(stream: Stream, count: int) -> int:
    """Draw a uniform integer.

    Args:
        stream: The stream to draw from.
        count: The number of possible results, from 1 to 2**31.

    Returns:
        An integer from 0 to `count - 1`.
    """
    # This is floor(u * count) in integer arithmetic, where u = top_31_bits / 2**31.
    top_31_bits = np.int64(next_bits(stream) >> np.uint64(33))
    return int((top_31_bits * count) >> 31)


@inlined
def shuffle(stream: Stream, values: Ints) -> None:
    """Put an array in random order, by the Fisher-Yates shuffle.

    Args:
        stream: The stream to draw from.
        values: (n,) is shuffled in place.
    """
    for last in range(len(values) - 1, 0, -1):
        other = random_index(stream, last + 1)
        values[last], values[other] = values[other], values[last]
