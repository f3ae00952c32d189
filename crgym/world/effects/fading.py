"""Log-normal shadowing and Rician fast fading, for each pair of nodes.

The path gain between two nodes is multiplied by

    10**(shadowing_db * s / 10) * |sqrt(K / (K + 1)) + sqrt(1 / (2 (K + 1))) * (a + ib)|²

where K is the Rician K-factor, and s, a and b are independent standard normal variables. Each of
them is a first-order autoregressive (Gauss-Markov) process with a correlation ρ between slots:

    x(t) = ρ x(t - 1) + sqrt(1 - ρ²) * a new standard normal number

The factor is the same in both directions and on all channels.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.kernels.simd_math import DB_PER_DOUBLING, exp2
from crgym.kernels.streams import Stream, fill_normal
from crgym.model.topology import RECEIVER, SENDER
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, EffectStage
from crgym.world.fields import CONFIG, Number, UnitInterval
from crgym.world.state import WorldState

# The three normal variables of a pair of nodes: s, a and b in the formula above.
_VARIABLE_COUNT = 3
_SHADOWING, _IN_PHASE, _QUADRATURE = range(_VARIABLE_COUNT)


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class FadingSection:
    """The `[fading]` section of a scenario.

    Attributes:
        shadowing_db: The standard deviation of the shadowing.
        shadowing_correlation: The correlation of the shadowing in dB between consecutive slots.
        rician_k_db: The Rician K-factor: the power of the line-of-sight wave over the mean power of
            the scattered waves. A very low value gives Rayleigh fading.
        fast_correlation: The correlation of the scattered waves' complex amplitude between
            consecutive slots.
    """

    shadowing_db: Annotated[Number, Field(ge=0, le=20)] = 4.0
    shadowing_correlation: UnitInterval = 0.95
    rician_k_db: Annotated[Number, Field(ge=-100, le=100)] = 10.0
    fast_correlation: UnitInterval = 0.5


class FadingRules(NamedTuple):
    """The constants of the fading, in the form that its kernels take.

    Attributes:
        shadowing_db: As in `FadingSection`.
        shadowing_correlation: As in `FadingSection`.
        line_of_sight_fraction: K / (K + 1), the fraction of the mean power that is not scattered.
        fast_correlation: As in `FadingSection`.
        pair_index: (L, L) for each gain, the index of its pair of nodes. The gain from a relay node
            to itself has the index `pair_count`, and does not fade.
        pair_count: P, the number of pairs of different nodes that have a gain.
    """

    shadowing_db: float
    shadowing_correlation: float
    line_of_sight_fraction: float
    fast_correlation: float
    pair_index: Ints
    pair_count: int


class FadingMemory(NamedTuple):
    """The state of the fading in B worlds with P pairs of nodes, and scratch space.

    Attributes:
        normals: (B, 3, P) the three standard normal variables of each pair.
        innovations: Scratch space for 3P new normal numbers, rounded up to an even length.
        factors: (P + 1,) scratch space for each pair's factor on the gain. The last one stays 1.
    """

    normals: Floats
    innovations: Floats
    factors: Floats


class Fading(Effect):
    """The effect that multiplies the path gains by shadowing and fast fading.

    Args:
        section: The scenario's `[fading]` section.
        rules: The scenario's constants.
    """

    stage = EffectStage.GAINS

    def __init__(self, section: FadingSection, rules: BaseRules) -> None:
        k_factor = 10 ** (section.rician_k_db / 10)
        pair_index, pair_count = _number_node_pairs(rules.topology.links)
        self._rules = FadingRules(
            shadowing_db=section.shadowing_db,
            shadowing_correlation=section.shadowing_correlation,
            line_of_sight_fraction=k_factor / (k_factor + 1),
            fast_correlation=section.fast_correlation,
            pair_index=pair_index,
            pair_count=pair_count,
        )

    def allocate_memory(self, world_count: int) -> FadingMemory:
        """Allocate the normal variables of each world, and the scratch space."""
        pair_count = self._rules.pair_count
        draw_count = _VARIABLE_COUNT * pair_count
        return FadingMemory(
            normals=np.zeros((world_count, _VARIABLE_COUNT, pair_count)),
            innovations=np.zeros(draw_count + draw_count % 2),  # `fill_normal` needs an even length
            factors=np.ones(pair_count + 1),
        )

    def step(self, streams: Stream, memory: FadingMemory, state: WorldState) -> None:
        """Advance the fading by one slot, and apply it to the gains."""
        _fade_all(streams, self._rules, memory, state.slot == 0, state.slots.gain)


def _number_node_pairs(links: Ints) -> tuple[Ints, int]:
    """Return `pair_index` and `pair_count` of `FadingRules` for the given links."""
    senders = links[:, SENDER, np.newaxis]  # a column, so that the arrays below are (L, L)
    receivers = links[:, RECEIVER]
    node_count = links.max() + 1
    # Both directions between two nodes get the same key.
    keys = np.minimum(senders, receivers) * node_count + np.maximum(senders, receivers)
    is_same_node = senders == receivers
    pair_keys = np.unique(keys[~is_same_node])
    pair_count = len(pair_keys)
    return np.where(is_same_node, pair_count, np.searchsorted(pair_keys, keys)), pair_count


@fixed_type_kernel
def _fade_all(
    streams: Stream, rules: FadingRules, memory: FadingMemory, is_first_slot: bool, gain: Floats
) -> None:
    """Apply `fade` to every world."""
    for world in range(len(gain)):
        fade(streams[world], rules, memory, world, is_first_slot, gain[world])


@kernel
def fade(
    stream: Stream,
    rules: FadingRules,
    memory: FadingMemory,
    world: int,
    is_first_slot: bool,
    gain: Floats,
) -> None:
    """Advance the fading of one world by one slot, and multiply its path gains by it.

    Args:
        stream: The world's stream.
        rules: The constants of the fading.
        memory: The state of the fading, which is updated in place.
        world: The world's index in the batch.
        is_first_slot: Whether to draw the fading anew, independently of the last slot.
        gain: (L, L) the world's linear path gains, which are changed in place.
    """
    normals = memory.normals[world]
    fill_normal(stream, memory.innovations)
    for variable in range(_VARIABLE_COUNT):
        if is_first_slot:
            correlation = 0.0
        elif variable == _SHADOWING:
            correlation = rules.shadowing_correlation
        else:
            correlation = rules.fast_correlation
        innovations = memory.innovations[variable * rules.pair_count :]
        _step_autoregression(normals[variable], correlation, innovations)
    _fill_fading_factors(rules, normals, memory.factors)
    gains = gain.reshape(-1)
    pair_index = rules.pair_index.reshape(-1)
    for index in range(len(gains)):
        gains[index] *= memory.factors[pair_index[index]]


@inlined
def _step_autoregression(values: Floats, correlation: float, innovations: Floats) -> None:
    """Advance first-order autoregressive processes of variance 1 by one step, in place."""
    innovation_scale = np.sqrt(1 - correlation * correlation)
    for index in range(len(values)):
        values[index] = correlation * values[index] + innovation_scale * innovations[index]


@inlined
def _fill_fading_factors(rules: FadingRules, normals: Floats, factors: Floats) -> None:
    """Compute each pair's factor on the gain from its normal variables, which are (3, P)."""
    line_of_sight = np.sqrt(rules.line_of_sight_fraction)
    scattered = np.sqrt((1 - rules.line_of_sight_fraction) / 2)
    shadowing_log2 = rules.shadowing_db / DB_PER_DOUBLING
    for pair in range(rules.pair_count):
        real = line_of_sight + scattered * normals[_IN_PHASE, pair]
        imaginary = scattered * normals[_QUADRATURE, pair]
        shadowing = exp2(shadowing_log2 * normals[_SHADOWING, pair])
        factors[pair] = shadowing * (real * real + imaginary * imaginary)
