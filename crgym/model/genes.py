"""The flat action of `CRAlloc-v0`, and its conversion to and from channels and powers.

An action is a vector of 2L numbers in [-1, 1], which are called "genes" as in evolutionary
algorithms. The first L genes choose the links' channels, and the last L their powers. A gene is
clipped to [-1, 1] and mapped to the fraction u = (gene + 1) / 2. Then, with n idle channels:

    channel = idle[min(floor(u * n), n - 1)]
    power = min_power + u * (max_power - min_power)

The first line follows equation 23 of the paper, with channels counted from 0.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.misuse import warn_misuse
from crgym.model.radio import NO_CHANNEL, Radio

NOT_FINITE_MESSAGE = "the action holds NaN or infinity; every gene must be a finite number"

_LARGEST_GENE = 1e30
"""Genes are clipped to this size before the cast to float32, where 1e300 would become infinity."""


def as_genes(action: ArrayLike, shape: tuple[int, ...]) -> Floats32:
    """Convert an action to the array type that the kernels are compiled for.

    For speed, a float32 action is not checked for NaN or infinity here. The caller must do that.

    Args:
        action: What the user passed as an action.
        shape: The shape that it must have, (..., 2L).

    Returns:
        A writable, C-contiguous float32 array. That is `action` itself if it already is one.

    Raises:
        ValueError: If the action is not an array of numbers with that shape, or if it needs a cast
            to float32 and holds NaN or infinity.
    """
    try:
        genes = np.asarray(action)
        is_numeric = genes.dtype.kind in "fiu"  # floats, signed or unsigned integers
    except ValueError:  # nested lists of unequal lengths
        is_numeric = False
    if not is_numeric:
        raise ValueError(f"an action is an array of numbers with shape {shape}")
    if genes.shape != shape:
        raise ValueError(
            f"the action has shape {genes.shape}, but must have {shape}: "
            "one channel gene per link, then one power gene per link"
        )
    if genes.dtype != np.float32:
        if not np.isfinite(genes).all():
            raise ValueError(NOT_FINITE_MESSAGE)
        genes = np.clip(genes.astype(np.float64), -_LARGEST_GENE, _LARGEST_GENE)
    elif genes.flags.carray:  # C-contiguous, aligned and writable
        return genes
    return np.array(genes, dtype=np.float32, order="C")


def warn_if_physical_units(genes: Floats32, radio: Radio) -> None:
    """Warn if an action seems to hold channel ids and milliwatts in place of genes.

    Clipping would silently turn such an action into a different allocation. The warning is given
    if no value is negative, and at least half of the values are above 1 and within the power range.

    Args:
        genes: (..., 2L) actions. Only the last one is examined, and only if its last gene is
            above 1, so that the check costs almost nothing for valid actions.
        radio: The constants that hold the power range.
    """
    if genes.size == 0 or not genes.item(-1) > 1:
        return
    action = genes.reshape(-1, genes.shape[-1])[-1]
    in_power_range = (action >= 0.999 * radio.min_power_mw) & (action <= 1.001 * radio.max_power_mw)
    power_like_count = np.count_nonzero(in_power_range & (action > 1))
    if action.min() >= 0 and 2 * power_like_count >= len(action):
        warn_misuse(
            "the action seems to hold channel ids and milliwatts, but genes run from -1 to 1 and "
            "are clipped; use problem.encode(Allocation(channels, power_mw)), or "
            "crgym.wrappers.PhysicalAction"
        )


def encode_genes(ranks: Ints, idle_count: int, power_mw: Floats, radio: Radio) -> Floats32:
    """Return the actions that `decode` turns into the given channels and powers.

    Each channel gene lies in the middle of its channel's interval, so rounding to float32 cannot
    change the channel.

    Args:
        ranks: (..., L) the index of each link's channel among the idle channels.
        idle_count: The number of idle channels.
        power_mw: (..., L) transmit powers.
        radio: The constants that hold the power range.

    Returns:
        (..., 2L) genes.
    """
    span_mw = radio.max_power_mw - radio.min_power_mw
    if span_mw == 0:  # the power is fixed, so any gene will do
        span_mw = 1.0
    channel_fraction = (ranks + 0.5) / max(idle_count, 1)
    power_fraction = (power_mw - radio.min_power_mw) / span_mw
    fractions = np.concatenate([channel_fraction, power_fraction], axis=-1)
    return (2 * fractions - 1).astype(np.float32)


@inlined
def _gene_to_fraction(gene: float) -> float:
    """Clip a gene to [-1, 1], and map it linearly to [0, 1]."""
    return (min(max(np.float64(gene), -1.0), 1.0) + 1.0) * 0.5


@inlined
def decode(genes: Floats32, idle: Ints, radio: Radio, channels: Ints, power_mw: Floats) -> None:
    """Turn one action into a channel and a power for each link.

    Args:
        genes: (2L,) finite genes.
        idle: The ids of the idle channels, in ascending order.
        radio: The constants that hold the power range.
        channels: (L,) receives ids from `idle`, or NO_CHANNEL if no channel is idle.
        power_mw: (L,) receives the transmit powers.
    """
    link_count = len(channels)
    idle_count = len(idle)
    for link in range(link_count):
        rank = min(int(_gene_to_fraction(genes[link]) * idle_count), idle_count - 1)
        channels[link] = idle[rank] if idle_count > 0 else NO_CHANNEL
    power_genes = genes[link_count:]
    span_mw = radio.max_power_mw - radio.min_power_mw
    for link in range(link_count):
        power_mw[link] = radio.min_power_mw + span_mw * _gene_to_fraction(power_genes[link])


@kernel
def decode_all(genes: Floats32, idle: Ints, radio: Radio, channels: Ints, power_mw: Floats) -> None:
    """Apply `decode` to each of n actions for the same slot.

    Args:
        genes: (n, 2L) finite genes.
        idle: The ids of the idle channels, in ascending order.
        radio: The constants that hold the power range.
        channels: (n, L) receives the channel ids.
        power_mw: (n, L) receives the transmit powers.
    """
    for index in range(len(genes)):
        decode(genes[index], idle, radio, channels[index], power_mw[index])


@inlined
def all_finite(genes: Floats32) -> bool:
    """Check that no gene is NaN or infinite.

    Args:
        genes: A C-contiguous array of any shape.

    Returns:
        Whether all genes are finite.
    """
    flat = genes.reshape(-1)
    finite_count = 0  # a loop that counts can be vectorised, unlike one that returns early
    for index in range(len(flat)):
        if abs(flat[index]) < np.inf:
            finite_count += 1
    return finite_count == len(flat)


def power_levels(radio: Radio, count: int) -> Floats:
    """Return discrete power levels that are evenly spaced in dB over the power range.

    Each level is rounded to a power that a float32 gene decodes to, so that a flat action can
    choose exactly the same power.

    Args:
        radio: The constants that hold the power range.
        count: The number of levels.

    Returns:
        (count,) powers in mW, in ascending order.
    """
    # Encode and decode one action with `count` links, all on a single idle channel.
    exact_mw = np.geomspace(radio.min_power_mw, radio.max_power_mw, count)[np.newaxis]
    channels = np.zeros((1, count), np.int64)
    genes = encode_genes(ranks=channels, idle_count=1, power_mw=exact_mw, radio=radio)
    rounded_mw = np.empty((1, count))
    decode_all(genes, idle=np.arange(1), radio=radio, channels=channels, power_mw=rounded_mw)
    return rounded_mw[0]
