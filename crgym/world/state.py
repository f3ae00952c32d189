"""The arrays that describe the current slot of a batch of B worlds. All are updated in place."""

from dataclasses import dataclass
from typing import NamedTuple

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import inlined
from crgym.model.radio import Network


class SlotArrays(NamedTuple):
    """The current slot of each world and its latest allocation, in the arrays that kernels take.

    Attributes:
        gain: (B, L, L) linear power gain from the row's sender to the column's receiver. The shape
            is (1, L, L) if all worlds always have the same gains.
        noise_mw: (B, C, L) as in `Network`. Unless primary users have positions, the shape is
            (1, C, L), and all of it is the thermal noise, on busy channels too.
        idle: (B, C) whether each channel is sensed as idle, for at least one link.
        last_channel: (B, L) the id of the channel that each link can use without a retuning cost.
            NO_CHANNEL means that every channel is free of that cost.
        channels: (B, L) each link's channel id in the latest allocation, or NO_CHANNEL.
        power_mw: (B, L) each link's transmit power in the latest allocation.
    """

    gain: Floats
    noise_mw: Floats
    idle: Bools
    last_channel: Ints
    channels: Ints
    power_mw: Floats


@dataclass(eq=False)
class WorldState:
    """The part of a batch of worlds that effects may read and change.

    Attributes:
        slot: The index of the current slot, which is 0 at the start of an episode.
        slots: The arrays of the current slot, with one entry for each world.
        positions: (B, N, 2) the nodes' x and y in metres. The shape is (1, N, 2) if all worlds
            always have the same gains.
        truly_idle: (B, C) whether each channel is really idle. Without sensing errors, this is the
            same array as `slots.idle`.
        observation: A (B, size) array for each key of the observation except `idle`.
    """

    slot: int
    slots: SlotArrays
    positions: Floats
    truly_idle: Bools
    observation: dict[str, Floats32]


@inlined
def world_network(shared: Network, slots: SlotArrays, world: int) -> Network:
    """Return the network of one world in its current slot.

    Args:
        shared: Supplies the airtimes, flows and constants, which all worlds have in common.
        slots: The current slot of every world.
        world: The world's index in the batch.

    Returns:
        A network whose gains, noise and last channels are views of `slots`.
    """
    gain_index = world if len(slots.gain) > 1 else 0
    noise_index = world if len(slots.noise_mw) > 1 else 0
    return Network(
        gain=slots.gain[gain_index],
        noise_mw=slots.noise_mw[noise_index],
        channels_alike=shared.channels_alike,
        airtime=shared.airtime,
        flow_start=shared.flow_start,
        flow_links=shared.flow_links,
        last_channel=slots.last_channel[world],
        radio=shared.radio,
    )
