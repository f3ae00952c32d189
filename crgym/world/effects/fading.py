"""Log-normal shadowing and Rician fast fading, for each pair of nodes.

Both are first-order autoregressive in time, the same in both directions and on all channels.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import entry_point, kernel
from crgym.kernels.simd_math import DB_PER_OCTAVE, exp2
from crgym.kernels.streams import Stream, fill_normal
from crgym.world.base_rules import BaseRules
from crgym.world.effect import Effect, Stage
from crgym.world.fields import CONFIG, Number, Share
from crgym.world.state import WorldState


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class FadingSection:
    """Correlations are between one slot and the next."""

    shadowing_db: Annotated[Number, Field(ge=0, le=20)] = 4.0
    shadowing_correlation: Share = 0.95
    rician_k_db: Annotated[Number, Field(ge=-100, le=100)] = 10.0
    fast_correlation: Share = 0.5


class FadingRules(NamedTuple):
    shadowing_db: float
    shadowing_correlation: float
    direct_share: float  # of the mean power, K / (K + 1)
    fast_correlation: float
    pair: Ints  # (L, L) which node pair a gain belongs to; `pair_count` for a node with itself
    pair_count: int


class Fades(NamedTuple):
    normals: Floats  # (B, 3, P) each N(0, 1): the shadowing, and the scattered wave's two parts
    draws: Floats  # scratch, of even length at least 3P
    factor: Floats  # (P + 1,) scratch


class Fading(Effect):
    stage = Stage.GAINS

    def __init__(self, section: FadingSection, setting: BaseRules) -> None:
        k_factor = 10 ** (section.rician_k_db / 10)
        self._rules = FadingRules(
            section.shadowing_db,
            section.shadowing_correlation,
            k_factor / (k_factor + 1),
            section.fast_correlation,
            *node_pairs(setting.topology.links),
        )

    def new_memory(self, count: int) -> Fades:
        pairs = self._rules.pair_count
        draws = np.zeros(3 * pairs + pairs % 2)
        return Fades(np.zeros((count, 3, pairs)), draws, np.ones(pairs + 1))

    def step(self, streams: Stream, memory: Fades, state: WorldState) -> None:
        _fade_all(streams, self._rules, memory, state.slot == 0, state.slots.gain)


def node_pairs(links: Ints) -> tuple[Ints, int]:
    senders, receivers = links[:, :1], links[:, 1]
    nodes = links.max() + 1
    codes = np.minimum(senders, receivers) * nodes + np.maximum(senders, receivers)
    is_own = senders == receivers
    distinct = np.unique(codes[~is_own])
    return np.where(is_own, len(distinct), np.searchsorted(distinct, codes)), len(distinct)


@kernel
def fade(
    stream: Stream, rules: FadingRules, fades: Fades, world: int, start: bool, gain: Floats
) -> None:
    """Move one world's fades on by a slot, and multiply them into its path gains."""
    normals, count = fades.normals[world], rules.pair_count
    fill_normal(stream, fades.draws)
    for part in range(3):
        kept = 0.0 if start else rules.fast_correlation if part else rules.shadowing_correlation
        renewed, values, draws = (
            np.sqrt(1 - kept * kept),
            normals[part],
            fades.draws[part * count :],
        )
        for pair in range(count):
            values[pair] = kept * values[pair] + renewed * draws[pair]
    direct, scattered = np.sqrt(rules.direct_share), np.sqrt((1 - rules.direct_share) / 2)
    octaves = rules.shadowing_db / DB_PER_OCTAVE
    for pair in range(count):
        real, imaginary = direct + scattered * normals[1, pair], scattered * normals[2, pair]
        fades.factor[pair] = exp2(octaves * normals[0, pair]) * (
            real * real + imaginary * imaginary
        )
    gains, pairs = gain.reshape(-1), rules.pair.reshape(-1)
    for index in range(len(gains)):
        gains[index] *= fades.factor[np.uint64(pairs[index])]


@entry_point
def _fade_all(streams: Stream, rules: FadingRules, fades: Fades, start: bool, gain: Floats) -> None:
    for world in range(len(gain)):
        fade(streams[world], rules, fades, world, start, gain[world])
