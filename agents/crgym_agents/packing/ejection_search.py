"""Fitting all links on one channel fewer, by guided ejection (Nagata and Bräysy, 2009).

Every channel stays feasible, and links without one wait. A waiting link takes the channel where it
pushes out the least weight. Waiting adds weight, so the hard links stay and the easy ones move.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model.radio import NO_CHANNEL
from crgym_agents.packing.power_control import (
    FITS,
    Group,
    PowerConstraints,
    new_group,
    run_power_control,
)

_NEAR = 0.05  # pushing out a link that couples less with the trouble seldom helps
_FREE = 0.5  # less than any link's weight
_STIRS = 4  # after each placement; from 0 to 10 makes little difference


class Packing(NamedTuple):
    ranks: Ints  # (L,) NO_CHANNEL while a link waits
    members: Ints  # (channels, L)
    load: Ints  # (channels,)
    need_mw: Floats  # (channels, L) of any link there, if all members sent at P_min
    weight: Floats  # (L,)
    waiting: Ints  # (L,)
    trial: Group  # at P_min
    settled: Group
    pushed: Ints  # (2, L) out by the trial, and by the best so far
    work: Ints  # (1,) steps spent


def new_packing(link_count: int, channel_count: int) -> Packing:
    shape = channel_count, link_count
    return Packing(
        np.zeros(link_count, np.int64),
        np.zeros(shape, np.int64),
        np.zeros(channel_count, np.int64),
        np.zeros(shape),
        np.ones(link_count),
        np.zeros(link_count, np.int64),
        new_group(link_count),
        new_group(link_count),
        np.zeros((2, link_count), np.int64),
        np.zeros(1, np.int64),
    )


@inlined
def _radiate(constraints: PowerConstraints, need_mw: Floats, link: int, power_mw: float) -> None:
    row = constraints.coupling[link]
    for other in range(len(row)):
        need_mw[other] += row[other] * power_mw


@inlined
def _empty(constraints: PowerConstraints, packing: Packing, channel: int) -> None:
    packing.load[channel] = 0
    for link in range(len(packing.ranks)):
        packing.need_mw[channel, link] = constraints.floor_mw[link]


@inlined
def place_link(constraints: PowerConstraints, packing: Packing, link: int, channel: int) -> None:
    packing.ranks[link], packing.members[channel, packing.load[channel]] = channel, link
    packing.load[channel] += 1
    _radiate(constraints, packing.need_mw[channel], link, constraints.min_mw)


@inlined
def lift_link(constraints: PowerConstraints, packing: Packing, link: int) -> None:
    channel = packing.ranks[link]
    members, at = packing.members[channel], 0
    for place in range(packing.load[channel]):
        at = place if members[place] == link else at
    packing.load[channel] -= 1
    members[at], packing.ranks[link] = members[packing.load[channel]], NO_CHANNEL
    _radiate(constraints, packing.need_mw[channel], link, -constraints.min_mw)


@inlined
def _leave_trial(
    constraints: PowerConstraints, trial: Group, count: int, place: int, rest: Group
) -> None:
    """`rest`, which may be `trial`, becomes the trial without one link."""
    row, last = constraints.coupling[np.uint64(trial.links[place])], count - 1
    for other in range(count):
        link = trial.links[other]
        rest.links[other], rest.power_mw[other] = link, constraints.min_mw
        rest.need_mw[other] = trial.need_mw[other] - row[np.uint64(link)] * constraints.min_mw
    rest.links[place], rest.need_mw[place] = rest.links[last], rest.need_mw[last]


@inlined
def _trouble(constraints: PowerConstraints, packing: Packing, count: int) -> int:
    """A link of the trial that cannot reach γ, or FITS."""
    trial, settled = packing.trial, packing.settled
    packing.work[0] += 1 + count // 8
    for place in range(count):
        settled.need_mw[place], settled.power_mw[place] = trial.need_mw[place], constraints.min_mw
    place = run_power_control(constraints, trial.links, count, settled.need_mw, settled.power_mw)
    return FITS if place == FITS else trial.links[place]


@inlined
def _begin_trial(
    constraints: PowerConstraints, packing: Packing, link: int, channel: int, pushed: int
) -> int:
    """`link` and the channel's links, but for the first few in `pushed[0]`. Returns how many."""
    trial, need_mw, row = packing.trial, packing.need_mw[channel], constraints.coupling[link]
    trial.links[0], trial.need_mw[0], count = link, need_mw[link], 1
    for place in range(packing.load[channel]):
        member = np.uint64(packing.members[channel, place])
        trial.links[count], trial.need_mw[count] = (
            member,
            need_mw[member] + row[member] * constraints.min_mw,
        )
        count += not constraints.clash[link, member]
    for leaver in packing.pushed[0, :pushed]:
        for place in range(count):
            trial.need_mw[place] -= (
                constraints.coupling[leaver, np.uint64(trial.links[place])] * constraints.min_mw
            )
    return count


@kernel
def _price(
    constraints: PowerConstraints, packing: Packing, link: int, channel: int, limit: float
) -> tuple[float, int]:
    """The weight and number of the links that have to leave, if that weight is below `limit`."""
    trial, settled, coupling = packing.trial, packing.settled, constraints.coupling
    cost, pushed = 0.0, 0
    for place in range(packing.load[channel]):
        member = np.uint64(packing.members[channel, place])
        clashes = constraints.clash[link, member]
        packing.pushed[0, pushed] = member
        pushed += clashes
        cost += packing.weight[member] * clashes
    if cost >= limit:
        return np.inf, 0
    size = _begin_trial(constraints, packing, link, channel, pushed)
    for count in range(size, 0, -1):
        trouble = _trouble(constraints, packing, count)
        if trouble == FITS:
            break
        cure, worst, worst_harm = 0, 0, 0.0
        for place in range(1, count):
            other = np.uint64(trial.links[place])
            weight = packing.weight[other]
            if cost + weight >= limit:
                continue
            harm = coupling[other, link] + coupling[link, other] + coupling[other, trouble]
            harm += trial.links[place] == trouble
            if harm / weight > worst_harm:
                worst, worst_harm = place, harm / weight
            if harm > _NEAR:
                packing.work[0] += 1 + count // 8
                _leave_trial(constraints, trial, count, place, settled)
                if (
                    run_power_control(
                        constraints, settled.links, count - 1, settled.need_mw, settled.power_mw
                    )
                    == FITS
                ):
                    cure, limit = place, cost + weight
        leaver = cure or worst
        if not leaver:
            return np.inf, 0
        packing.pushed[0, pushed] = trial.links[leaver]
        cost, pushed = cost + packing.weight[trial.links[leaver]], pushed + 1
        if cure:
            break
        _leave_trial(constraints, trial, count, leaver, trial)
    return cost, pushed


@kernel
def load_packing(
    constraints: PowerConstraints, packing: Packing, ranks: Ints, channel_count: int
) -> None:
    """Links on further channels wait, and so does any that does not fit."""
    for channel in range(channel_count):
        _empty(constraints, packing, channel)
    for link in range(len(ranks)):
        channel, packing.ranks[link], packing.weight[link] = ranks[link], NO_CHANNEL, 1.0
        if (
            0 <= channel < channel_count
            and _price(constraints, packing, link, channel, _FREE)[0] == 0
        ):
            place_link(constraints, packing, link, channel)


@inlined
def _stir(
    stream: Stream, constraints: PowerConstraints, packing: Packing, channel_count: int
) -> None:
    """Move some link to another channel that has room for it."""
    link, channel = random_index(stream, len(packing.ranks)), random_index(stream, channel_count)
    is_elsewhere = packing.ranks[link] not in (NO_CHANNEL, channel)
    if is_elsewhere and _price(constraints, packing, link, channel, _FREE)[0] == 0:
        lift_link(constraints, packing, link)
        place_link(constraints, packing, link, channel)


@kernel
def place_waiting_links(
    stream: Stream, constraints: PowerConstraints, packing: Packing, channel_count: int, steps: int
) -> bool:
    """Go on for so many steps at most. Returns whether every link has a channel."""
    waiting, count, end = packing.waiting, 0, packing.work[0] + steps
    for link in range(len(waiting)):
        waiting[count] = link
        count += packing.ranks[link] == NO_CHANNEL
    while count and packing.work[0] < end:
        pick, channel = random_index(stream, count), random_index(stream, channel_count)
        link, best, best_cost, pushed = waiting[pick], NO_CHANNEL, np.inf, 0
        for _ in range(channel_count):
            channel = channel + 1 if channel + 1 < channel_count else 0
            cost, leaving = _price(constraints, packing, link, channel, best_cost)
            if cost < best_cost:
                best, best_cost, pushed = channel, cost, leaving
                for place in range(pushed):
                    packing.pushed[1, place] = packing.pushed[0, place]
        packing.work[0] += channel_count
        if best == NO_CHANNEL:  # it fails even alone
            continue
        count -= 1
        waiting[pick] = waiting[count]
        for leaver in packing.pushed[1, :pushed]:
            lift_link(constraints, packing, leaver)
            waiting[count] = leaver
            count += 1
        place_link(constraints, packing, link, best)
        packing.weight[link] += 1
        for _ in range(_STIRS):
            _stir(stream, constraints, packing, channel_count)
    return count == 0


@kernel
def least_total_mw(constraints: PowerConstraints, packing: Packing, channel: int) -> float:
    """Of a channel's links, or infinity. Each one's power is left in `packing.settled`."""
    count, trial = packing.load[channel], packing.trial
    for place in range(count):
        link = trial.links[place] = packing.members[channel, place]
        trial.need_mw[place] = packing.need_mw[channel, link]
    if _trouble(constraints, packing, count) != FITS:
        return np.inf
    total_mw = 0.0
    for place in range(count):
        total_mw += packing.settled.power_mw[place]
    return total_mw


@kernel
def fill_least_powers(
    constraints: PowerConstraints, packing: Packing, channel_count: int, out: Floats
) -> None:
    for channel in range(channel_count):
        least_total_mw(constraints, packing, channel)
        for place in range(packing.load[channel]):
            out[packing.members[channel, place]] = packing.settled.power_mw[place]


@kernel
def first_fit(constraints: PowerConstraints, packing: Packing) -> int:
    """Fill one channel after another. Returns how many, or 0 if a link fails even alone."""
    ranks, placed = packing.ranks, 0
    for link in range(len(ranks)):
        ranks[link] = NO_CHANNEL
    for channel in range(len(ranks)):
        _empty(constraints, packing, channel)
        for link in range(len(ranks)):
            if (
                ranks[link] == NO_CHANNEL
                and _price(constraints, packing, link, channel, _FREE)[0] == 0
            ):
                place_link(constraints, packing, link, channel)
        placed += packing.load[channel]
        if placed == len(ranks) or not packing.load[channel]:
            return channel + 1 if packing.load[channel] else 0
    return 0


def fullest_first(ranks: Ints) -> Ints:
    """The same groups of links, renumbered so that the last channels are the easiest to empty."""
    return np.argsort(np.argsort(-np.bincount(ranks), kind="stable"))[ranks]
