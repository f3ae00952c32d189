"""Lower the total power of a packing, by simulated annealing over the channel assignment.

On the fewest channels, many links are exactly at the SINR threshold, so a move that leaves the
other links' powers alone is hardly ever feasible. Here each move therefore runs power control on
both channels that it changes, and its cost is the change in their total power.
"""

import numpy as np

from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.kernels.streams import Stream, random_index, uniform
from crgym_agents.packing.power_control import PowerConstraints
from crgym_agents.packing.state import Packing, insert_link, least_total_mw, remove_link

_NO_LINK = -1
_FIRST_TEMPERATURE = 0.4  # as a multiple of the minimum power; it falls linearly to 0


@inlined
def _swap_partner(
    constraints: PowerConstraints, packing: Packing, link: int, channel: int, min_coupling: float
) -> int:
    """Return the channel's link that couples most with `link`, or `_NO_LINK` if all are weak."""
    partner = _NO_LINK
    strongest = min_coupling
    for member in packing.members.links[channel, : packing.members.load[channel]]:
        coupling = constraints.coupling[link, member] + constraints.coupling[member, link]
        if coupling > strongest:
            partner, strongest = member, coupling
    return partner


@inlined
def _cannot_replace(
    constraints: PowerConstraints, packing: Packing, link: int, leaving: int, channel: int
) -> bool:
    """Return whether `link` fails on a channel without `leaving`, even at the others' least."""
    required_mw = packing.required_mw[channel, link]
    if leaving != _NO_LINK:
        required_mw -= constraints.coupling[leaving, link] * constraints.min_mw
    return required_mw > constraints.max_mw


@inlined
def _move(
    constraints: PowerConstraints, packing: Packing, link: int, partner: int, target: int
) -> None:
    """Move `link` to the target channel, and any partner to the channel that `link` leaves."""
    source = packing.ranks[link]
    remove_link(constraints, packing, link)
    insert_link(constraints, packing, link, target)
    if partner != _NO_LINK:
        remove_link(constraints, packing, partner)
        insert_link(constraints, packing, partner, source)


@kernel
def minimise_total_power(
    stream: Stream,
    constraints: PowerConstraints,
    packing: Packing,
    channel_count: int,
    totals_mw: Floats,
    steps: int,
) -> None:
    """Move and swap links between channels so that they need less power in all.

    Args:
        stream: the source of random numbers.
        constraints: the slot's constraints.
        packing: a packing in which every link has a channel. It is changed in place.
        channel_count: the number of channels that the packing uses.
        totals_mw: (channels,) scratch space for the total power on each channel.
        steps: the budget, in the unit of `packing.steps`.
    """
    last_step = packing.steps[0] + steps
    for channel in packing.channels[:channel_count]:
        totals_mw[channel] = least_total_mw(constraints, packing, channel)
    while packing.steps[0] < last_step:
        packing.steps[0] += 1
        link = random_index(stream, len(packing.ranks))
        target = packing.channels[random_index(stream, channel_count)]
        min_coupling = uniform(stream)
        source = packing.ranks[link]
        if source == target:
            continue
        partner = _swap_partner(constraints, packing, link, target, min_coupling)
        if _cannot_replace(constraints, packing, link, partner, target):
            continue
        if partner != _NO_LINK and _cannot_replace(constraints, packing, partner, link, source):
            continue

        _move(constraints, packing, link, partner, target)
        target_mw = least_total_mw(constraints, packing, target)
        source_mw = np.inf
        if target_mw < np.inf:
            source_mw = least_total_mw(constraints, packing, source)
        rise_mw = source_mw + target_mw - totals_mw[source] - totals_mw[target]
        steps_left = last_step - packing.steps[0]
        temperature_mw = _FIRST_TEMPERATURE * constraints.min_mw * steps_left / steps
        if rise_mw <= -temperature_mw * log2(1 - uniform(stream)):  # the Metropolis criterion
            totals_mw[source] = source_mw
            totals_mw[target] = target_mw
        else:
            _move(constraints, packing, link, partner, source)
