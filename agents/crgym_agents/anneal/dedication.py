"""Give a whole flow dedicated channels: one for each of its links, which no other link uses.

A link alone on its channel is several times as fast as one that shares it, at no more power. That
raises the energy efficiency, but it is only fair if all links of the flow are alone. Moves of
single links seldom get there, because every allocation on the way is very unfair. So this module
moves all links of a flow at once. That only removes interference, so the result stays feasible.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL, Network, Workspace
from crgym_agents.anneal.archive import Archive, best_entry, offer
from crgym_agents.packing.channels import count_loads
from crgym_agents.packing.power_control import STRICT_MARGIN, PowerConstraints, power_constraints

_ENERGY_WEIGHTS = (0.2, 0.5, 0.9)  # each selects one allocation of a row to start from
_MAX_FLOWS_TRIED = 40  # for one allocation; each trial scores the whole network


class Dedication(NamedTuple):
    """A slot, the flows that may get dedicated channels, and scratch space.

    Attributes:
        network: the slot.
        constraints: its power constraints.
        flows: the indices of those flows.
        ranks: (L,) the channels of the current trial.
        power_mw: (L,) its powers.
        load: (channels,) the number of its links on each channel.
    """

    network: Network
    constraints: PowerConstraints
    flows: Ints
    ranks: Ints
    power_mw: Floats
    load: Ints


def new_dedication(network: Network, flows: Ints) -> Dedication:
    """Return the arrays for a slot, and for the indices of at least one flow."""
    channel_count, link_count = network.noise_mw.shape
    return Dedication(
        network=network,
        constraints=power_constraints(network, STRICT_MARGIN),
        flows=flows,
        ranks=np.zeros(link_count, np.int64),
        power_mw=np.zeros(link_count),
        load=np.zeros(channel_count, np.int64),
    )


@inlined
def _best_empty_channel(constraints: PowerConstraints, load: Ints, link: int) -> int:
    """Return the empty channel on which a link needs the least power, or `NO_CHANNEL`."""
    best = NO_CHANNEL
    best_mw = constraints.max_mw
    for channel in range(len(load)):
        if load[channel] == 0 and constraints.solo_mw[channel, link] < best_mw:
            best, best_mw = channel, constraints.solo_mw[channel, link]
    return best


@inlined
def _dedicate_flow(trial: Dedication, flow: int) -> bool:
    """Move a flow's links off shared channels. Return whether some moved, and all are alone."""
    network, constraints, load = trial.network, trial.constraints, trial.load
    count_loads(trial.ranks, load)
    any_moved = False
    for link in network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]:
        if load[trial.ranks[link]] == 1:
            continue
        channel = _best_empty_channel(constraints, load, link)
        if channel == NO_CHANNEL:
            return False
        load[trial.ranks[link]] -= 1
        load[channel] = 1
        trial.ranks[link] = channel
        trial.power_mw[link] = max(constraints.solo_mw[channel, link], constraints.min_mw)
        any_moved = True
    return any_moved


@fixed_type_kernel
def dedicate_channels(stream: Stream, trial: Dedication, archive: Archive, work: Workspace) -> None:
    """Try each flow on dedicated channels, in the best allocations on each number of channels.

    The rows are taken in ascending order, and each result belongs to a later row. So one call can
    give dedicated channels to several flows of one allocation.

    Args:
        stream: the source of random numbers.
        trial: the slot, the flows to try, and scratch space.
        archive: supplies the allocations, and receives the good results.
        work: scratch space for exact scoring.
    """
    flow_count = len(trial.flows)
    for row in range(1, len(archive.size)):
        last_entry = -1
        for energy_weight in _ENERGY_WEIGHTS:
            entry = best_entry(archive, row, energy_weight)
            if archive.size[row] == 0 or entry == last_entry:
                continue
            last_entry = entry
            first = random_index(stream, flow_count)
            for index in range(first, first + min(flow_count, _MAX_FLOWS_TRIED)):
                for link in range(len(trial.ranks)):
                    trial.ranks[link] = archive.ranks[row, entry, link]
                    trial.power_mw[link] = archive.power_mw[row, entry, link]
                if _dedicate_flow(trial, trial.flows[index % flow_count]):
                    offer(archive, trial.network, trial.ranks, trial.power_mw, work)
