"""Whether a set of links can share a channel, under exact power control.

From P_min, each link raises its power to what reaches γ, until none has to. That ends at the least
powers that work, so the set fits if and only if none passes P_max. Any part of a set that fits
fits too.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.model.radio import SAFETY_MARGIN, Network

FITS = -1

_SETTLED = 1.00002  # a link that lacks less than this keeps its power
STRICT_MARGIN, LENIENT_MARGIN = SAFETY_MARGIN * _SETTLED**2, 1 / _SETTLED
"""Factors on γ. What fits under the first surely does, and what surely does fits the second."""


class PowerConstraints(NamedTuple):
    coupling: Floats  # (L, L) the mW that the column's link needs for each mW of the row's
    floor_mw: Floats  # (L,) what each needs against the noise alone
    clash: Bools  # (L, L) pairs that cannot share a channel
    min_mw: float
    max_mw: float


def power_constraints(network: Network, margin: float) -> PowerConstraints:
    radio, count = network.radio, len(network.gain)
    per_heard = margin * radio.min_sinr / network.gain.diagonal()
    constraints = PowerConstraints(
        np.empty((count, count)),
        per_heard * radio.noise_mw,
        np.zeros((count, count), np.bool_),
        radio.min_power_mw,
        radio.max_power_mw,
    )
    _fill(network.gain, per_heard, constraints)
    return constraints


@inlined
def _least_mw(constraints: PowerConstraints, link: int, other: int) -> float:
    """What `link` needs at least when it shares a channel with `other`."""
    heard, caused = constraints.coupling[other, link], constraints.coupling[link, other]
    if heard * caused >= 1:
        return np.inf
    both_mw = (constraints.floor_mw[link] + heard * constraints.floor_mw[other]) / (
        1 - heard * caused
    )
    return max(constraints.floor_mw[link] + heard * constraints.min_mw, both_mw)


@kernel
def _fill(gain: Floats, per_heard: Floats, constraints: PowerConstraints) -> None:
    # Beyond this a pair clashes anyway, and a relay's huge gain would wipe out running sums.
    most = 2 * constraints.max_mw / constraints.min_mw
    for link in range(len(gain)):
        for other in range(len(gain)):
            constraints.coupling[link, other] = min(gain[link, other] * per_heard[other], most)
        constraints.coupling[link, link] = 0.0
    for link in range(len(gain)):
        for other in range(len(gain)):
            heard = (
                constraints.coupling[link, other] * constraints.max_mw + constraints.floor_mw[other]
            )
            if (
                heard > constraints.max_mw
                and _least_mw(constraints, other, link) > constraints.max_mw
            ):
                constraints.clash[link, other] = constraints.clash[other, link] = link != other


@inlined
def run_power_control(
    constraints: PowerConstraints, links: Ints, count: int, need_mw: Floats, power_mw: Floats
) -> int:
    """Raise the first `count` powers and needs. Returns FITS, or the place of one that cannot."""
    raised = True
    while raised:
        raised = False
        for place in range(count):
            if need_mw[place] > constraints.max_mw:
                return place
            if need_mw[place] > power_mw[place] * _SETTLED:
                more_mw, raised = need_mw[place] - power_mw[place], True
                power_mw[place], row = need_mw[place], constraints.coupling[np.uint64(links[place])]
                for other in range(count):
                    need_mw[other] += row[np.uint64(links[other])] * more_mw
    return FITS


class Group(NamedTuple):
    """The links on one channel, at the least powers that work. Callers keep their count."""

    links: Ints
    need_mw: Floats
    power_mw: Floats


def new_group(*shape: int) -> Group:
    return Group(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape))


@inlined
def join(constraints: PowerConstraints, group: Group, count: int, link: int, joined: Group) -> bool:
    """Whether `link` fits beside a group's first `count`. If so, `joined` holds them all."""
    own_mw, row = constraints.floor_mw[link], constraints.coupling[link]
    for place in range(count):
        member = np.uint64(group.links[place])
        if constraints.clash[link, member]:
            return False
        own_mw += constraints.coupling[member, link] * group.power_mw[place]
    if own_mw > constraints.max_mw:
        return False
    power_mw = max(own_mw, constraints.min_mw)
    for place in range(count):
        member = group.links[place]
        joined.links[place], joined.power_mw[place] = member, group.power_mw[place]
        joined.need_mw[place] = group.need_mw[place] + row[np.uint64(member)] * power_mw
    joined.links[count], joined.need_mw[count], joined.power_mw[count] = link, own_mw, power_mw
    return (
        run_power_control(constraints, joined.links, count + 1, joined.need_mw, joined.power_mw)
        == FITS
    )
