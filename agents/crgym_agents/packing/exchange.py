"""The move by which ejection search changes its set of channels."""

from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL
from crgym_agents.packing.insertion import has_room
from crgym_agents.packing.power_control import PowerConstraints
from crgym_agents.packing.state import Packing, clear_channel, insert_link


@inlined
def _certain_cost(
    constraints: PowerConstraints, packing: Packing, link: int, old: int, new: int
) -> float:
    """Return the penalties of the links on `old` that surely cannot join `link` on `new`."""
    cost = 0.0
    for member in packing.members.links[old, : packing.members.load[old]]:
        fails_alone = constraints.solo_mw[new, member] > constraints.max_mw
        if fails_alone or constraints.conflict[link, member]:
            cost += packing.penalty[member]
    return cost


@kernel
def try_spare_channel(
    stream: Stream,
    constraints: PowerConstraints,
    packing: Packing,
    link: int,
    channel_count: int,
    limit: float,
) -> bool:
    """Try to make room for a waiting link, by replacing a random channel with a random spare one.

    The link goes on the spare channel first. The links of the replaced channel follow if they fit,
    and are ejected otherwise.

    Args:
        stream: the source of random numbers.
        constraints: the slot's constraints.
        packing: the packing, which must have a spare channel.
        link: the waiting link.
        channel_count: the number of channels that the packing uses.
        limit: the move is made only if the ejected links' penalties sum to less than this.

    Returns:
        Whether the move was made.
    """
    channels = packing.channels
    old_position = random_index(stream, channel_count)
    new_position = channel_count + random_index(stream, len(channels) - channel_count)
    old, new = channels[old_position], channels[new_position]
    if constraints.solo_mw[new, link] > constraints.max_mw:
        return False
    if _certain_cost(constraints, packing, link, old, new) >= limit:
        return False

    # The old channel's own arrays stay untouched, so only `ranks` has to be restored on failure.
    members = packing.members.links[old, : packing.members.load[old]]
    clear_channel(constraints, packing, new)
    insert_link(constraints, packing, link, new)
    cost = 0.0
    for member in members:
        if has_room(constraints, packing, member, new):
            insert_link(constraints, packing, member, new)
        else:
            packing.ranks[member] = NO_CHANNEL
            cost += packing.penalty[member]
    if cost >= limit:
        packing.ranks[link] = NO_CHANNEL
        for member in members:
            packing.ranks[member] = old
        return False
    channels[old_position], channels[new_position] = new, old
    return True
