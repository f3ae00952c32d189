"""A partial allocation that is built one link at a time, and the kernels that change it.

Links take their turns in the order of their own gain, weakest first. Without fading or measured
path loss, that is longest first. A *pass* gives every link one turn.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.constructive import sort_weakest_first
from crgym.model.radio import NO_CHANNEL, Network, may_use

# `Placement.gain_cap` is this many times the gain that causes an outage whatever the powers are.
_GAIN_CAP_FACTOR = 4

# Stands in for infinite noise, which would turn some features into NaN. No link can overcome it.
_BARRED_NOISE_MW = 1e100


class PlacementTask(NamedTuple):
    """The inputs of one slot's placement, besides the `Network`.

    Attributes:
        idle: (channels,) True where a channel may be used.
        stay_idle: (channels,) the probability that an idle channel is still idle in the next slot.
            The array is empty unless the scenario has retuning.
        preference: (3,) the weights of energy, fairness and spectrum, with the largest at 1.
        levels_mw: (levels,) the powers that an action can choose, in ascending order.
        passes: the number of passes. Each pass after the first places every link again.
    """

    idle: Bools
    stay_idle: Floats32
    preference: Floats
    levels_mw: Floats
    passes: int


class Placement(NamedTuple):
    """A partial allocation. In a batch, every array has a further first axis.

    Attributes:
        order: (L,) the links, in the order of their turns.
        channels: (L,) each link's channel, or NO_CHANNEL if it is not placed or is silent.
        power_mw: (L,) each link's power, or 0 before its first turn.
        interference_mw: (channels, L) the noise plus interference that each link would receive on
            each channel. It is updated whenever a link is added or removed.
        load: (channels,) the number of links on each channel.
        gain_cap: (L,) the highest gain with which interference at each link is counted. A sender
            with this gain puts the link in outage at any power, so the cap hides no outage.
        mean_conflicts: (1,) how many links the average link would put in outage on its own, at
            equal powers. With an SINR threshold above 0 dB, each link also counts itself.
    """

    order: Ints
    channels: Ints
    power_mw: Floats
    interference_mw: Floats
    load: Ints
    gain_cap: Floats
    mean_conflicts: Floats


def new_placements(count: int, link_count: int, channel_count: int) -> Placement:
    """Return a batch of `count` placements. Each needs `prepare_slot` and `clear_placement`."""
    return Placement(
        order=np.zeros((count, link_count), np.int64),
        channels=np.zeros((count, link_count), np.int64),
        power_mw=np.zeros((count, link_count)),
        interference_mw=np.zeros((count, channel_count, link_count)),
        load=np.zeros((count, channel_count), np.int64),
        gain_cap=np.zeros((count, link_count)),
        mean_conflicts=np.zeros((count, 1)),
    )


@inlined
def placement_at(batch: Placement, index: int) -> Placement:
    """Return one placement of a batch, as views of the batch's arrays."""
    return Placement(
        order=batch.order[index],
        channels=batch.channels[index],
        power_mw=batch.power_mw[index],
        interference_mw=batch.interference_mw[index],
        load=batch.load[index],
        gain_cap=batch.gain_cap[index],
        mean_conflicts=batch.mean_conflicts[index],
    )


@inlined
def current_link(placement: Placement, step: int) -> int:
    """Return the link whose turn it is after `step` steps of the slot."""
    return placement.order[step % len(placement.order)]


@inlined
def has_retuning(task: PlacementTask) -> bool:
    """Return whether the task's scenario has retuning."""
    return len(task.stay_idle) > 0


@inlined
def count_idle_channels(task: PlacementTask) -> int:
    """Return the number of channels that may be used."""
    count = 0
    for channel in range(len(task.idle)):
        if task.idle[channel]:
            count += 1
    return count


@kernel
def prepare_slot(network: Network, placement: Placement) -> None:
    """Fill the placement's `order`, `gain_cap` and `mean_conflicts`, which last for the slot."""
    gain = network.gain
    radio = network.radio
    gain_cap = placement.gain_cap
    sort_weakest_first(gain, placement.order)
    cap_ratio = _GAIN_CAP_FACTOR * radio.max_power_mw / radio.min_power_mw
    for link in range(len(gain)):
        gain_cap[link] = cap_ratio * gain[link, link] / radio.min_sinr
    conflicts = 0
    for link in range(len(gain)):
        for other in range(len(gain)):
            # `cap_ratio` cancels: this asks whether other's own gain / this gain < the threshold.
            if cap_ratio * gain[link, other] > gain_cap[other]:
                conflicts += 1
    placement.mean_conflicts[0] = conflicts / len(gain)


@inlined
def clear_placement(network: Network, placement: Placement) -> None:
    """Remove all links from the placement, so that every channel carries only noise."""
    for link in range(len(placement.channels)):
        placement.channels[link] = NO_CHANNEL
        placement.power_mw[link] = 0.0
    for channel in range(len(placement.load)):
        placement.load[channel] = 0
        for link in range(len(placement.channels)):
            noise_mw = network.noise_mw[channel, link]
            placement.interference_mw[channel, link] = min(noise_mw, _BARRED_NOISE_MW)


@inlined
def _add_interference(
    network: Network, placement: Placement, link: int, channel: int, power_mw: float
) -> None:
    """Add the interference that `link` causes on a channel. A negative power takes it away."""
    interference_mw = placement.interference_mw[channel]
    gain = network.gain[link]
    own_mw = interference_mw[link]
    # A relay's gain from its own sender to its own receiver is huge. Without the cap, adding and
    # later subtracting that term would round away the rest of the sum.
    for other in range(len(gain)):
        interference_mw[other] += min(gain[other], placement.gain_cap[other]) * power_mw
    interference_mw[link] = own_mw  # a link does not interfere with itself


@inlined
def assign_link(
    network: Network, placement: Placement, link: int, channel: int, power_mw: float
) -> None:
    """Put a link that has no channel on `channel`, and update the loads and the interference."""
    placement.channels[link] = channel
    placement.power_mw[link] = power_mw
    placement.load[channel] += 1
    _add_interference(network, placement, link, channel, power_mw)


@inlined
def remove_link(network: Network, placement: Placement, link: int) -> None:
    """Take a link off its channel, if it has one. Its entry of `power_mw` stays."""
    channel = placement.channels[link]
    if channel != NO_CHANNEL:
        placement.channels[link] = NO_CHANNEL
        placement.load[channel] -= 1
        _add_interference(network, placement, link, channel, -placement.power_mw[link])


@inlined
def apply_action(
    network: Network, task: PlacementTask, placement: Placement, step: int, action: int
) -> None:
    """Place the current link as an action says. On a channel that it may not use, it is silent.

    Args:
        network: the slot's gains and constants.
        task: the idle channels and the power levels.
        placement: the partial allocation, in which the current link has no channel.
        step: the number of steps taken in this slot. It determines the current link.
        action: channel × the number of power levels + level. Its range is not checked.
    """
    link = current_link(placement, step)
    channel, level = divmod(action, len(task.levels_mw))
    placement.power_mw[link] = task.levels_mw[level]
    if task.idle[channel] and may_use(network, link, channel):
        assign_link(network, placement, link, channel, placement.power_mw[link])
