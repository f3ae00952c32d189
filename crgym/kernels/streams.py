"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood, 2014).

A stream is a one-element uint64 array, keyed from a `numpy.random.Generator`. Handing the Generator
itself to a kernel costs more than an environment step, and NumPy may change its distributions
between releases, which would change published trajectories.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2, sin_cos

Stream: TypeAlias = NDArray[np.uint64]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


def new_stream(rng: np.random.Generator) -> Stream:
    return np.array([rng.bit_generator.random_raw()], dtype=np.uint64)


@inlined
def _scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def next_bits(stream: Stream) -> np.uint64:
    stream[0] += _INCREMENT
    return _scramble(stream[0])


@inlined
def _unit(bits: np.uint64) -> float:
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return _unit(next_bits(stream))


@inlined
def fill_uniform(stream: Stream, out: Floats) -> None:
    """What repeated calls of `uniform` give, in a loop that vectorises."""
    state = stream[0]
    for index in range(len(out)):
        state += _INCREMENT
        out[index] = _unit(_scramble(state))
    stream[0] = state


@kernel
def fill_normal(stream: Stream, out: Floats) -> None:
    """N(0, 1) by the Box-Muller transform. The length must be even."""
    fill_uniform(stream, out)
    first, second = out[: len(out) // 2], out[len(out) // 2 :]
    for index in range(len(first)):
        radius = np.sqrt(-2 * math.log(2) * log2(1.0 - first[index]))
        sin, cos = sin_cos(math.pi * (2 * second[index] - 1))
        first[index], second[index] = radius * cos, radius * sin


@inlined
def uniform_between(stream: Stream, low: float, high: float) -> float:
    return low + (high - low) * uniform(stream)


@inlined
def random_index(stream: Stream, count: int) -> int:
    """An integer in [0, count)."""
    return int(np.int64(next_bits(stream) >> np.uint64(33)) * count >> 31)


@inlined
def shuffle(stream: Stream, values: Ints) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = random_index(stream, last + 1)
        values[last], values[other] = values[other], values[last]
