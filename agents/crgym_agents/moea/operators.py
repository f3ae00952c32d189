"""Algorithms 2 and 3: crossover and mutation. A point is a pair (channel ranks, powers)."""

import math
from typing import TypeAlias

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.kernels.streams import Stream, fill_uniform, next_bits, random_index
from crgym.model.radio import Radio

Point: TypeAlias = tuple[Ints, Floats]

_LAPLACE_LIMIT = 5.0
_LAPLACE_MASS = 1 - math.exp(-_LAPLACE_LIMIT)
_LN2 = math.log(2)


@inlined
def laplace_share(uniform_draw: float) -> float:
    """β of (25): Laplace(0, 1), truncated to [-5, 5] and moved to [0, 1]."""
    signed = 2.0 * uniform_draw - 1.0
    size = -_LN2 * log2(1.0 - abs(signed) * _LAPLACE_MASS)
    return 0.5 + (size if signed > 0 else -size) / (2 * _LAPLACE_LIMIT)


@inlined
def blend_power(first_mw: float, second_mw: float, beta: float, min_power_mw: float) -> float:
    """Equation (25)."""
    return (first_mw + beta * abs(first_mw - second_mw) - min_power_mw) / (1 + beta) + min_power_mw


@kernel
def crossover(stream: Stream, radio: Radio, first: Point, second: Point, child: Point) -> None:
    """Algorithm 2."""
    ranks, power_mw = child
    for start in range(0, len(ranks), 64):
        coins = np.int64(next_bits(stream))
        these, those, out = first[0][start:], second[0][start:], ranks[start : start + 64]
        for link in range(len(out)):
            this, that = these[link], those[link]
            out[link] = that if (coins >> link) & 1 else this
    fill_uniform(stream, power_mw)
    for link in range(len(ranks)):
        beta = laplace_share(power_mw[link])
        power_mw[link] = blend_power(first[1][link], second[1][link], beta, radio.min_power_mw)


@kernel
def mutate(
    stream: Stream, radio: Radio, parent: Point, scratch: tuple[Ints, Floats], child: Point
) -> None:
    """Algorithm 3. `scratch` is a permutation of the links, and L floats."""
    (ranks, power_mw), (links, draws) = child, scratch
    count = len(ranks)
    for link in range(count):
        ranks[link] = parent[0][link]
    for chosen in range((count + 1) // 2):
        # Draw the next link, then shuffle its channel in among those of the links drawn so far.
        pick = chosen + random_index(stream, count - chosen)
        links[chosen], links[pick] = links[pick], links[chosen]
        link, other = links[chosen], links[random_index(stream, chosen + 1)]
        ranks[link], ranks[other] = ranks[other], ranks[link]
    fill_uniform(stream, power_mw)
    fill_uniform(stream, draws)
    for link in range(count):
        random_mw = radio.min_power_mw + draws[link] * (radio.max_power_mw - radio.min_power_mw)
        beta = laplace_share(power_mw[link])
        power_mw[link] = blend_power(parent[1][link], random_mw, beta, radio.min_power_mw)
