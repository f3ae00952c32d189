"""The flat action: L channel genes, then L power genes, each in [-1, 1]."""

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.misuse import warn_misuse
from crgym.model.radio import NO_CHANNEL, Radio

NOT_FINITE = "the action holds NaN or infinity; every gene must be a finite number"


def as_genes(action: ArrayLike, shape: tuple[int, ...]) -> Floats32:
    """An action in the one array type that the kernels are compiled for."""
    try:
        genes = np.asarray(action)
    except ValueError:
        genes = np.asarray(None)
    if genes.dtype.kind not in "fiu":
        raise ValueError(f"an action is an array of numbers with shape {shape}")
    if genes.shape != shape:
        raise ValueError(
            f"the action has shape {genes.shape}, but must have {shape}: "
            "one channel gene per link, then one power gene per link"
        )
    if genes.dtype != np.float32:
        if not np.isfinite(genes).all():
            raise ValueError(NOT_FINITE)
        genes = np.clip(genes.astype(np.float64), -1e30, 1e30)  # or 1e300 would become infinity
    elif genes.flags.carray:
        return genes
    return np.array(genes, dtype=np.float32, order="C")


def note_physical_units(genes: Floats32, radio: Radio) -> None:
    """Warn of an action in channel ids and milliwatts, which clipping would turn into nonsense."""
    last = genes.reshape(-1)[-genes.shape[-1] :]
    are_powers = (
        (last > 1) & (last >= 0.999 * radio.min_power_mw) & (last <= 1.001 * radio.max_power_mw)
    )
    if last.min() >= 0 and 2 * are_powers.sum() >= len(last):
        warn_misuse(
            "the action seems to hold channel ids and milliwatts, but genes run from -1 to 1 and "
            "are clipped; use problem.encode(Allocation(channels, power_mw)), or "
            "crgym.wrappers.PhysicalAction"
        )


def encode_genes(ranks: Ints, idle_count: int, power_mw: Floats, radio: Radio) -> Floats32:
    """Each channel gene goes to the middle of its interval, where rounding cannot move it."""
    span_mw = radio.max_power_mw - radio.min_power_mw
    channel_share = (ranks + 0.5) / max(idle_count, 1)
    power_share = (power_mw - radio.min_power_mw) / (span_mw or 1.0)
    return (2 * np.concatenate([channel_share, power_share], axis=-1) - 1).astype(np.float32)


@inlined
def _share(gene: float) -> float:
    return (min(max(np.float64(gene), -1.0), 1.0) + 1.0) * 0.5


@inlined
def decode(genes: Floats32, idle: Ints, radio: Radio, channels: Ints, power_mw: Floats) -> None:
    """Equation (23) for the channels, and a linear map for the powers."""
    count, choices = len(channels), len(idle)
    for link in range(count):
        rank = min(int(_share(genes[link]) * choices), choices - 1)
        channels[link] = idle[rank] if choices else NO_CHANNEL
    power_genes, span_mw = genes[count:], radio.max_power_mw - radio.min_power_mw
    for link in range(count):
        power_mw[link] = radio.min_power_mw + span_mw * _share(power_genes[link])


@kernel
def decode_all(genes: Floats32, idle: Ints, radio: Radio, channels: Ints, power_mw: Floats) -> None:
    for index in range(len(genes)):
        decode(genes[index], idle, radio, channels[index], power_mw[index])


@inlined
def all_finite(genes: Floats32) -> bool:
    flat = genes.reshape(-1)
    bad = 0
    for index in range(len(flat)):
        bad += not abs(flat[index]) < np.inf
    return bad == 0


def power_levels(radio: Radio, count: int) -> Floats:
    """Evenly spaced in decibels, and rounded to powers that a flat action can name exactly."""
    wanted_mw = np.geomspace(radio.min_power_mw, radio.max_power_mw, count)[np.newaxis]
    ranks, levels_mw = np.zeros((1, count), np.int64), np.empty((1, count))
    decode_all(encode_genes(ranks, 1, wanted_mw, radio), np.arange(1), radio, ranks, levels_mw)
    return levels_mw[0]
