"""The action mask: the channels and powers that keep the links above the SINR threshold."""

from crgym.envs.sequential.features.statistics import POWER_LIMIT_MW
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    count_idle_channels,
    has_retuning,
)
from crgym.kernels.arrays import Bools, Floats
from crgym.kernels.compiled import inlined
from crgym.model.radio import NO_CHANNEL, SAFETY_MARGIN, Network


@inlined
def fill_mask(
    network: Network,
    task: PlacementTask,
    placement: Placement,
    link: int,
    previous_channel: int,
    impact: Floats,
    mask: Bools,
) -> int:
    """Allow the actions that keep `link`, and the links on its new channel, out of outage.

    Empty idle channels are interchangeable, so only one of them is a candidate. Under retuning they
    differ, and all are candidates. If no action qualifies, the mask allows some all the same.

    Args:
        network: the slot's gains and constants.
        task: the idle channels and the power levels.
        placement: the partial allocation, in which `link` has no channel.
        link: the current link.
        previous_channel: the link's channel in the previous pass, or NO_CHANNEL.
        impact: (channels, 4) from `measure_impact`.
        mask: (channels, levels) receives the result.

    Returns:
        The number of channels in use that the link can join without causing an outage.
    """
    empty_channel = _choose_empty_channel(task, placement, previous_channel)
    power_per_interference = network.radio.min_sinr * SAFETY_MARGIN / network.gain[link, link]
    allowed_count = joinable_count = 0
    for channel in range(len(mask)):
        is_used = placement.load[channel] > 0
        is_candidate = task.idle[channel] if has_retuning(task) else channel == empty_channel
        lowest_mw = power_per_interference * placement.interference_mw[channel, link]
        highest_mw = impact[channel, POWER_LIMIT_MW]
        # Branches here are hard to predict, so `&`, `|` and sums are faster than `and` and `if`.
        is_allowed = False
        for level in range(len(task.levels_mw)):
            power_mw = task.levels_mw[level]
            is_in_range = (lowest_mw <= power_mw) & (power_mw <= highest_mw)
            mask[channel, level] = (is_used | is_candidate) & is_in_range
            is_allowed |= mask[channel, level]
        allowed_count += is_allowed
        joinable_count += is_allowed & is_used
    if allowed_count == 0:
        _fill_fallback_mask(task, placement, empty_channel, mask)
    return joinable_count


@inlined
def _choose_empty_channel(task: PlacementTask, placement: Placement, previous_channel: int) -> int:
    """Return the previous channel if it is empty, else the first empty idle one, or NO_CHANNEL."""
    if previous_channel != NO_CHANNEL and placement.load[previous_channel] == 0:
        return previous_channel
    for channel in range(len(task.idle)):
        if task.idle[channel] and placement.load[channel] == 0:
            return channel
    return NO_CHANNEL


@inlined
def _fill_fallback_mask(
    task: PlacementTask, placement: Placement, empty_channel: int, mask: Bools
) -> None:
    """Allow every power on the channels in use and on `empty_channel`, or on all if none is idle.

    MaskablePPO would sample from all actions, busy channels included, if the mask were all False.
    """
    none_is_idle = count_idle_channels(task) == 0
    for channel in range(len(mask)):
        is_allowed = placement.load[channel] > 0 or channel == empty_channel or none_is_idle
        for level in range(len(task.levels_mw)):
            mask[channel, level] = is_allowed
