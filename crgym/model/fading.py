"""Log-normal shadowing and Rician fast fading, for each pair of nodes.

Both are first-order autoregressive in time, the same in both directions and on all channels.
"""

from typing import NamedTuple

import numpy as np

from crgym.model.arrays import Floats, Ints
from crgym.model.compiled import kernel
from crgym.model.simd_math import DB_PER_OCTAVE, exp2
from crgym.model.streams import Stream, fill_normal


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


def node_pairs(links: Ints) -> tuple[Ints, int]:
    senders, receivers = links[:, :1], links[:, 1]
    nodes = links.max() + 1
    codes = np.minimum(senders, receivers) * nodes + np.maximum(senders, receivers)
    is_own = senders == receivers
    distinct = np.unique(codes[~is_own])
    return np.where(is_own, len(distinct), np.searchsorted(distinct, codes)), len(distinct)


def new_fades(rules: FadingRules, count: int) -> Fades:
    pairs = rules.pair_count
    return Fades(np.zeros((count, 3, pairs)), np.zeros(3 * pairs + pairs % 2), np.ones(pairs + 1))


@kernel
def fade(
    stream: Stream,
    rules: FadingRules,
    fades: Fades,
    world: int,
    start: bool,
    ceiling: float,
    gain: Floats,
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
        gains[index] = min(gains[index] * fades.factor[np.uint64(pairs[index])], ceiling)
