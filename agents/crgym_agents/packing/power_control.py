"""Decide whether a set of links can share a channel, by iterative power control.

This is the Foschini-Miljanic iteration, with a lower and an upper limit on the power. Every link
starts at the minimum power. A link whose SINR is below the threshold raises its power to the value
that just reaches it, which may force others to follow. Powers only rise, so the iteration either
settles at the least powers that work, or passes the maximum power, in which case no powers work.

A set of links "fits" if such powers exist. Every subset of a set that fits also fits.

If the range of powers is wide, a set that barely fits or barely fails can take thousands of rounds.
A caller with a time limit can therefore cap the work, and say what an undecided set counts as.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.radio import SAFETY_MARGIN, Network

FITS = -1
"""Returned in place of the index of a link that fails, when none does."""

_TOLERANCE = 1.00002  # a link keeps its power if it needs less than this factor more
_UNLIMITED_WORK = 2**62

STRICT_MARGIN = SAFETY_MARGIN * _TOLERANCE**2
"""A factor on the SINR threshold. What fits under it is feasible in spite of all rounding."""

LENIENT_MARGIN = 1 / _TOLERANCE
"""A factor on the SINR threshold. Whatever is feasible fits under it, as a proof requires."""


class PowerConstraints(NamedTuple):
    """The SINR constraints, written as linear constraints on the powers p.

    Link j reaches the threshold if `p[j] >= solo_mw[c, j] + sum(coupling[i, j] * p[i])`, where i
    runs over the other links on its channel c. The right-hand side is its "required power".

    Attributes:
        coupling: (L, L) the mW that link j needs for each mW that link i sends, at `[i, j]`.
        solo_mw: (channels, L) the power that each link needs against the noise alone. It is
            infinite where the link may not use the channel.
        channels_alike: as in `Network`.
        conflict: (L, L) True for two links that cannot share any channel, even without others.
        min_mw: the lowest power allowed.
        max_mw: the highest power allowed.
        max_work: power control gives up after about so many multiplications.
        undecided_fits: whether a set counts as fitting if power control gave up on it. A proof that
            channels are needed must assume so, and a search for an allocation must not.
    """

    coupling: Floats
    solo_mw: Floats
    channels_alike: bool
    conflict: Bools
    min_mw: float
    max_mw: float
    max_work: int
    undecided_fits: bool


class LinkSet(NamedTuple):
    """Links on one channel, with their powers. Callers keep count of the entries in use.

    Attributes:
        links: the links' indices.
        required_mw: the power that each needs, given the powers of the others.
        power_mw: the power that each sends.
    """

    links: Ints
    required_mw: Floats
    power_mw: Floats


def new_link_set(*shape: int) -> LinkSet:
    """Return an empty set whose arrays have this shape. A further first axis makes a stack."""
    return LinkSet(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape))


def power_constraints(network: Network, margin: float) -> PowerConstraints:
    """Write a slot's SINR constraints as constraints on the powers.

    Args:
        network: the slot.
        margin: a factor on the SINR threshold, such as `STRICT_MARGIN`.

    Returns:
        The constraints, with no cap on the work of power control.
    """
    radio = network.radio
    link_count = len(network.gain)
    mw_per_interference_mw = margin * radio.min_sinr / network.gain.diagonal()
    constraints = PowerConstraints(
        coupling=np.empty((link_count, link_count)),
        solo_mw=mw_per_interference_mw * network.noise_mw,
        channels_alike=network.channels_alike,
        conflict=np.zeros((link_count, link_count), np.bool_),
        min_mw=radio.min_power_mw,
        max_mw=radio.max_power_mw,
        max_work=_UNLIMITED_WORK,
        undecided_fits=False,
    )
    least_solo_mw = constraints.solo_mw.min(axis=0)
    _fill_pairs(network.gain, mw_per_interference_mw, least_solo_mw, constraints)
    return constraints


@inlined
def _least_mw_beside(
    constraints: PowerConstraints, solo_mw: Floats, link: int, other: int
) -> float:
    """Return the least power that `link` needs if it shares a channel with `other` alone."""
    received = constraints.coupling[other, link]
    caused = constraints.coupling[link, other]
    if received * caused >= 1:
        return np.inf
    both_on_threshold_mw = (solo_mw[link] + received * solo_mw[other]) / (1 - received * caused)
    return max(solo_mw[link] + received * constraints.min_mw, both_on_threshold_mw)


@kernel
def _fill_pairs(
    gain: Floats, mw_per_interference_mw: Floats, solo_mw: Floats, constraints: PowerConstraints
) -> None:
    """Fill the `coupling` and `conflict`, given each link's solo power on its best channel."""
    coupling = constraints.coupling
    max_mw = constraints.max_mw
    # Two links that couple this strongly conflict in any case. Without the cap, the huge gain from
    # a relay's sender to its own receiver would destroy the precision of running sums.
    max_coupling = 2 * max_mw / constraints.min_mw
    for link in range(len(gain)):
        for other in range(len(gain)):
            uncapped = gain[link, other] * mw_per_interference_mw[other]
            coupling[link, other] = min(uncapped, max_coupling)
        coupling[link, link] = 0.0
    for link in range(len(gain)):
        for other in range(len(gain)):
            worst_case_mw = coupling[link, other] * max_mw + solo_mw[other]
            if worst_case_mw <= max_mw or link == other:
                continue
            if _least_mw_beside(constraints, solo_mw, other, link) > max_mw:
                constraints.conflict[link, other] = True
                constraints.conflict[other, link] = True


@inlined
def run_power_control(
    constraints: PowerConstraints, links: Ints, count: int, required_mw: Floats, power_mw: Floats
) -> int:
    """Raise the powers of some links on one channel until each has what it requires.

    Args:
        constraints: the slot's constraints.
        links: the links. Only the first `count` entries of this and the other arrays are used.
        count: the number of links.
        required_mw: what each link requires at the given powers. It is updated.
        power_mw: the powers to start from. They are updated.

    Returns:
        `FITS`, or the index in `links` of a link that requires more than the maximum power, or
        that had not settled when the work ran out.
    """
    work = 0
    any_raised = True
    while any_raised:
        any_raised = False
        for index in range(count):
            if required_mw[index] > constraints.max_mw:
                return index
            if required_mw[index] > power_mw[index] * _TOLERANCE:
                if work > constraints.max_work:
                    return FITS if constraints.undecided_fits else index
                work += count
                any_raised = True
                rise_mw = required_mw[index] - power_mw[index]
                power_mw[index] = required_mw[index]
                coupling = constraints.coupling[links[index]]
                for other in range(count):
                    required_mw[other] += coupling[links[other]] * rise_mw
    return FITS


@inlined
def try_adding(
    constraints: PowerConstraints, members: LinkSet, count: int, link: int, enlarged: LinkSet
) -> bool:
    """Test whether one more link fits into a set on channel 0.

    Args:
        constraints: the slot's constraints.
        members: a set that fits, at its least powers. It is left as it is.
        count: the number of links in `members`.
        link: the link to add.
        enlarged: receives the set with `link`, at its least powers, if that fits.

    Returns:
        Whether the link fits.
    """
    required_mw = constraints.solo_mw[0, link]
    for index in range(count):
        member = members.links[index]
        if constraints.conflict[link, member]:
            return False
        required_mw += constraints.coupling[member, link] * members.power_mw[index]
    if required_mw > constraints.max_mw:
        return False
    power_mw = max(required_mw, constraints.min_mw)
    coupling = constraints.coupling[link]
    for index in range(count):
        rise_mw = coupling[members.links[index]] * power_mw
        enlarged.links[index] = members.links[index]
        enlarged.required_mw[index] = members.required_mw[index] + rise_mw
        enlarged.power_mw[index] = members.power_mw[index]
    enlarged.links[count] = link
    enlarged.required_mw[count] = required_mw
    enlarged.power_mw[count] = power_mw
    failing = run_power_control(
        constraints, enlarged.links, count + 1, enlarged.required_mw, enlarged.power_mw
    )
    return failing == FITS
