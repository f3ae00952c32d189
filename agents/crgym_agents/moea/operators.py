"""Crossover and mutation (Algorithms 2 and 3 of the paper).

On the channels, crossover is uniform crossover, and mutation shuffles half of the links' channels.
On the powers, both use the paper's modified Laplace crossover, `blend_power`.
"""

import math
from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.kernels.streams import Stream, fill_uniform, next_bits, random_index
from crgym.model.radio import Radio
from crgym_agents.moea.population import Point

_LAPLACE_LIMIT = 5.0  # the Laplace distribution is truncated to [-5, 5]
_LAPLACE_MASS = 1 - math.exp(-_LAPLACE_LIMIT)  # the probability of that interval
_LN2 = math.log(2)
_BITS_PER_DRAW = 64


class MutationBuffers(NamedTuple):
    """The working arrays of `mutate`.

    Attributes:
        links: (L,) the links in any order. Each mutation reorders them.
        draws: (L,) uniform random numbers.
    """

    links: Ints
    draws: Floats


def new_mutation_buffers(link_count: int) -> MutationBuffers:
    """Allocate the buffers for points of `link_count` links."""
    return MutationBuffers(links=np.arange(link_count, dtype=np.int64), draws=np.zeros(link_count))


@kernel
def crossover(stream: Stream, radio: Radio, first: Point, second: Point, child: Point) -> None:
    """Make a child of two parents (Algorithm 2).

    Each link takes its channel from either parent with equal probability (equation 24), and a blend
    of the parents' powers (equation 25).

    Args:
        stream: the source of random numbers.
        radio: gives the minimum power.
        first: one parent.
        second: the other parent.
        child: the arrays that receive the child.
    """
    first_ranks, first_power_mw = first
    second_ranks, second_power_mw = second
    ranks, power_mw = child

    # One random draw has a bit for each link in a block of 64.
    for start in range(0, len(ranks), _BITS_PER_DRAW):
        bits = np.int64(next_bits(stream))
        first_block, second_block = first_ranks[start:], second_ranks[start:]
        child_block = ranks[start : start + _BITS_PER_DRAW]
        for link in range(len(child_block)):
            first_rank, second_rank = first_block[link], second_block[link]
            child_block[link] = second_rank if (bits >> link) & 1 else first_rank

    fill_uniform(stream, power_mw)  # holds each link's random draw until its power is written
    for link in range(len(ranks)):
        beta = laplace_beta(power_mw[link])
        power_mw[link] = blend_power(
            first_power_mw[link], second_power_mw[link], beta, radio.min_power_mw
        )


@kernel
def mutate(
    stream: Stream, radio: Radio, parent: Point, buffers: MutationBuffers, child: Point
) -> None:
    """Make a child of one parent (Algorithm 3).

    Half of the links, rounded up, are chosen at random, and their channels are shuffled among them.
    Every link's power is blended with a uniformly random power (equation 25).

    Args:
        stream: the source of random numbers.
        radio: gives the range of powers.
        parent: the point to mutate. It is not changed.
        buffers: working arrays.
        child: the arrays that receive the child.
    """
    parent_ranks, parent_power_mw = parent
    ranks, power_mw = child
    links, link_count = buffers.links, len(ranks)

    for link in range(link_count):
        ranks[link] = parent_ranks[link]
    # Two Fisher-Yates shuffles run together. One draws the next link into `links[drawn]`. The other
    # swaps its channel with that of a random link among those drawn so far.
    for drawn in range((link_count + 1) // 2):
        pick = drawn + random_index(stream, link_count - drawn)
        links[drawn], links[pick] = links[pick], links[drawn]
        link = links[drawn]
        other = links[random_index(stream, drawn + 1)]
        ranks[link], ranks[other] = ranks[other], ranks[link]

    fill_uniform(stream, power_mw)  # holds each link's random draw until its power is written
    fill_uniform(stream, buffers.draws)
    power_span_mw = radio.max_power_mw - radio.min_power_mw
    for link in range(link_count):
        random_mw = radio.min_power_mw + buffers.draws[link] * power_span_mw
        beta = laplace_beta(power_mw[link])
        power_mw[link] = blend_power(parent_power_mw[link], random_mw, beta, radio.min_power_mw)


@inlined
def blend_power(first_mw: float, second_mw: float, beta: float, min_power_mw: float) -> float:
    """Return a child's power from its parents' powers and a β in [0, 1] (equation 25)."""
    return (first_mw + beta * abs(first_mw - second_mw) - min_power_mw) / (1 + beta) + min_power_mw


@inlined
def laplace_beta(uniform_draw: float) -> float:
    """Turn a uniform draw in [0, 1) into the random factor β of `blend_power`.

    Args:
        uniform_draw: the value at which the inverse distribution function is evaluated.

    Returns:
        A sample of Laplace(0, 1), truncated to [-5, 5] and then mapped linearly onto [0, 1].
    """
    signed_draw = 2.0 * uniform_draw - 1.0
    magnitude = -_LN2 * log2(1.0 - abs(signed_draw) * _LAPLACE_MASS)
    sample = magnitude if signed_draw > 0 else -magnitude
    return 0.5 + sample / (2 * _LAPLACE_LIMIT)
