"""The action mask: the channels and powers that keep the links above the SINR threshold."""

from crgym.envs.sequential.features.statistics import POWER_LIMIT_MW
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    has_retuning,
)
from crgym.kernels.arrays import Bools, Floats
from crgym.kernels.compiled import inlined
from crgym.model.radio import NO_CHANNEL, SAFETY_MARGIN, Network, may_use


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

    Empty idle channels are interchangeable, so only one of them is a candidate. Under retuning, or
    where primary users have positions, they differ, and all are candidates. If no action qualifies,
    the mask allows some all the same.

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
    empty_channel = _choose_empty_channel(network, task, placement, link, previous_channel)
    channels_differ = has_retuning(task) or not network.channels_alike
    power_per_interference = network.radio.min_sinr * SAFETY_MARGIN / network.gain[link, link]
    allowed_count = joinable_count = 0
    for channel in range(len(mask)):
        is_used = placement.load[channel] > 0
        is_candidate = task.idle[channel] if channels_differ else channel == empty_channel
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
        _fill_fallback_mask(network, placement, link, empty_channel, mask)
    return joinable_count


@inlined
def _choose_empty_channel(
    network: Network, task: PlacementTask, placement: Placement, link: int, previous_channel: int
) -> int:
    """Return the previous channel if it is empty, else the first empty usable one, if any."""
    if previous_channel != NO_CHANNEL and placement.load[previous_channel] == 0:
        return previous_channel
    for channel in range(len(task.idle)):
        if task.idle[channel] and placement.load[channel] == 0 and may_use(network, link, channel):
            return channel
    return NO_CHANNEL


@inlined
def _fill_fallback_mask(
    network: Network, placement: Placement, link: int, empty_channel: int, mask: Bools
) -> None:
    """Allow every power on `empty_channel`, and on the channels in use that the link may use.

    If there is no such channel, the link will be silent whatever it chooses, and all are allowed.
    Some libraries cannot handle a mask that is all False.
    """
    any_allowed = False
    for channel in range(len(mask)):
        is_joinable = placement.load[channel] > 0 and may_use(network, link, channel)
        is_allowed = is_joinable or channel == empty_channel
        any_allowed |= is_allowed
        for level in range(mask.shape[1]):
            mask[channel, level] = is_allowed
    if not any_allowed:
        for channel in range(len(mask)):
            for level in range(mask.shape[1]):
                mask[channel, level] = True
