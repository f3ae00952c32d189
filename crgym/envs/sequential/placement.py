"""An allocation that is built one link at a time, longest link first."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.constructive import sort_weakest_first
from crgym.model.radio import NO_CHANNEL, Network


class PlacementTask(NamedTuple):
    """What the links are placed for."""

    idle: Bools  # (channels,)
    stay_idle: Floats32  # (channels,) the chance of staying idle; empty unless there is retuning
    preference: Floats  # (3,) with the largest weight at 1
    levels_mw: Floats  # (levels,) ascending from P_min
    passes: int  # after the first, each pass lifts and places every link again


class Placement(NamedTuple):
    order: Ints  # (L,)
    channels: Ints  # (L,) NO_CHANNEL until placed
    power_mw: Floats  # (L,) 0 until placed
    interference_mw: Floats  # (channels, L) noise and interference that each link would meet there
    load: Ints  # (channels,)
    hopeless_gain: Floats  # (L,) an interferer with this gain puts the link in outage at any power
    crowding: Floats  # (1,) how many links the average link conflicts with


def new_placements(count: int, link_count: int, channel_count: int) -> Placement:
    """A batch: every array has `count` as a further, first axis."""
    return Placement(
        np.zeros((count, link_count), np.int64),
        np.zeros((count, link_count), np.int64),
        np.zeros((count, link_count)),
        np.zeros((count, channel_count, link_count)),
        np.zeros((count, channel_count), np.int64),
        np.zeros((count, link_count)),
        np.zeros((count, 1)),
    )


@inlined
def placement_at(batch: Placement, index: int) -> Placement:
    return Placement(
        batch.order[index],
        batch.channels[index],
        batch.power_mw[index],
        batch.interference_mw[index],
        batch.load[index],
        batch.hopeless_gain[index],
        batch.crowding[index],
    )


@kernel
def prepare_slot(network: Network, placement: Placement) -> None:
    """Work out what stays the same throughout a slot."""
    gain, radio, hopeless = network.gain, network.radio, placement.hopeless_gain
    sort_weakest_first(gain, placement.order)
    headroom = 4 * radio.max_power_mw / radio.min_power_mw
    for link in range(len(gain)):
        hopeless[link] = headroom * gain[link, link] / radio.min_sinr
    conflicts = 0
    for link in range(len(gain)):
        for other in range(len(gain)):
            conflicts += headroom * gain[link, other] > hopeless[other]
    placement.crowding[0] = conflicts / len(gain)


@kernel
def clear_placement(network: Network, placement: Placement) -> None:
    for link in range(len(placement.channels)):
        placement.channels[link], placement.power_mw[link] = NO_CHANNEL, 0.0
    for channel in range(len(placement.load)):
        placement.load[channel] = 0
        for link in range(len(placement.channels)):
            placement.interference_mw[channel, link] = network.radio.noise_mw


@inlined
def _radiate(network: Network, placement: Placement, link: int, channel: int, mw: float) -> None:
    # Capping the gain keeps a relay's huge gain to itself from wiping out the sums' precision.
    interference_mw, gain = placement.interference_mw[channel], network.gain[link]
    own_mw = interference_mw[link]
    for other in range(len(gain)):
        interference_mw[other] += min(gain[other], placement.hopeless_gain[other]) * mw
    interference_mw[link] = own_mw


@inlined
def assign_link(
    network: Network, placement: Placement, link: int, channel: int, power_mw: float
) -> None:
    placement.channels[link], placement.power_mw[link] = channel, power_mw
    placement.load[channel] += 1
    _radiate(network, placement, link, channel, power_mw)


@kernel
def apply_action(
    network: Network, task: PlacementTask, placement: Placement, step: int, action: int
) -> None:
    """`action` is channel × levels + level. A link on a busy channel stays silent."""
    link = placement.order[step % len(placement.order)]
    channel, level = divmod(action, len(task.levels_mw))
    placement.power_mw[link] = task.levels_mw[level]
    if task.idle[channel]:
        assign_link(network, placement, link, channel, placement.power_mw[link])


@inlined
def lift(network: Network, placement: Placement, link: int) -> None:
    channel = placement.channels[link]
    if channel != NO_CHANNEL:
        placement.channels[link] = NO_CHANNEL
        placement.load[channel] -= 1
        _radiate(network, placement, link, channel, -placement.power_mw[link])
