"""Takes some links out of a plan, so that the scorer can place them as if they came last."""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    apply_action,
    assign_link,
    clear_placement,
)
from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index, uniform
from crgym.model.radio import Network
from crgym_agents.learned.incumbents import Plans
from crgym_agents.learned.policy_network import LEVELS

_FEWEST_LIFTED, _MOST_LIFTED = 2, 7
_LIFTED = -1.0


class Lifting(NamedTuple):
    weakest_first: Ints  # (L,)
    urge: Floats  # (L,) the links with the most are lifted
    load: Ints  # (channels,)
    fullest_first: Ints  # (channels,)
    place_of: Ints  # (channels,) in that order


def new_lifting(link_count: int, channel_count: int) -> Lifting:
    per_channel = np.zeros((3, channel_count), np.int64)
    return Lifting(np.zeros(link_count, np.int64), np.zeros(link_count), *per_channel)


@kernel
def sort_channels(ranks: Ints, lifting: Lifting) -> int:
    """Returns how many are in use."""
    load, used = lifting.load, 0
    for channel in range(len(load)):
        load[channel] = 0
    for rank in ranks:
        if rank >= 0:
            load[rank] += 1
    for channel in range(len(load)):
        ahead = 0
        for other in range(len(load)):
            ahead += load[other] + (other < channel) > load[channel]
        lifting.fullest_first[ahead], lifting.place_of[channel] = channel, ahead
        used += load[channel] > 0
    return used


@kernel
def rename(ranks: Ints, names: Ints, out: Ints) -> None:
    for link, rank in enumerate(ranks):
        out[link] = names[rank] if rank >= 0 else rank


@inlined
def _choose_links(
    stream: Stream, network: Network, ranks: Ints, count: int, source: int, lifting: Lifting
) -> None:
    """Those of the lightest channel, or some for a new one, or else a link and its neighbours."""
    urge, links = lifting.urge, len(ranks)
    if not source or count < source:
        for link in range(links):
            urge[link] = 0.0 if source and lifting.place_of[ranks[link]] < count else _LIFTED
        return
    if count > source:
        wanted = 2 * links // count
        for link in range(links):
            urge[link] = (lifting.load[ranks[link]] > 1) + uniform(stream)
    else:
        wanted = _FEWEST_LIFTED + random_index(stream, _MOST_LIFTED - _FEWEST_LIFTED + 1)
        centre = random_index(stream, links)
        for link in range(links):
            nearness = network.gain[centre, link] + network.gain[link, centre]
            urge[link] = nearness * uniform(stream) ** 4
    for _ in range(wanted):
        most = 0
        for link in range(links):
            most = link if urge[link] > urge[most] else most
        urge[most] = _LIFTED


@kernel
def lift_from(
    stream: Stream,
    network: Network,
    task: PlacementTask,
    placement: Placement,
    plans: Plans,
    count: int,
    source: int,
    lifting: Lifting,
) -> int:
    """Set out the plan in row `source`, but for some links, to be finished on `count` channels.

    Returns the first step that is left. With NO_PLAN, all links are lifted.
    """
    ranks, order = plans.ranks[source], placement.order
    sort_channels(ranks if source else network.last_channel, lifting)
    _choose_links(stream, network, ranks, count, source, lifting)
    for channel in range(len(task.idle)):
        task.idle[channel] = lifting.place_of[channel] < count
    clear_placement(network, placement)
    step = 0
    for link in lifting.weakest_first:
        if lifting.urge[link] != _LIFTED:
            assign_link(network, placement, link, ranks[link], plans.power_mw[source, link])
            order[step], step = link, step + 1
    end = step
    for link in lifting.weakest_first:
        if lifting.urge[link] == _LIFTED:
            order[end], end = link, end + 1
    # The scorer would not open a channel this late, as a link alone on one is too fast to be fair.
    for channel in lifting.fullest_first[: count if count > source else 0]:
        if not placement.load[channel]:
            apply_action(network, task, placement, step, channel * LEVELS)
            step += 1
    return step
