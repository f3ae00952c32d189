"""The arrays that describe the current slot of a batch of B worlds. All are updated in place."""

from dataclasses import dataclass
from typing import NamedTuple

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import inlined
from crgym.model.radio import Network


class SlotArrays(NamedTuple):
    """What scoring needs: the slot of each world, and the allocation that is played in it."""

    gain: Floats  # (B, L, L), or (1, L, L) when all worlds share it
    idle: Bools  # (B, channels) as sensed
    last_channel: Ints  # (B, L) NO_CHANNEL where any channel is free of cost
    channels: Ints  # (B, L)
    power_mw: Floats  # (B, L)


@dataclass(eq=False)
class WorldState:
    slot: int  # 0 at the start of an episode
    slots: SlotArrays
    positions: Floats  # (B, N, 2), or (1, N, 2) when all worlds share them
    truly_idle: Bools  # (B, channels)
    shown: dict[str, Floats32]  # the observation without `idle`, each part (B, size)


@inlined
def network_of_world(shared: Network, slots: SlotArrays, world: int) -> Network:
    """One world's slot. `shared` supplies what all worlds have in common."""
    gain = slots.gain[world if len(slots.gain) > 1 else 0]
    last = slots.last_channel[world]
    return Network(gain, shared.airtime, shared.flow_start, shared.flow_links, last, shared.radio)
