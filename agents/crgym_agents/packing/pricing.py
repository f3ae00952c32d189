"""Heavy sets of links that can share a channel: a quick search for some, and a complete one."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index, uniform
from crgym_agents.packing.power_control import Group, PowerConstraints, join, new_group

DEPTH, FIRST, FOUND = range(3)


class Search(NamedTuple):
    """A depth-first search that can be paused. Row d is for the set of d links on its path."""

    order: Ints  # (n,) the links with any weight
    weights: Floats  # (L,)
    ceiling: Floats  # (n + 1,) no set from order[i:] is heavier than ceiling[i]
    groups: Group  # (n + 2, n + 1)
    weight: Floats  # (n + 1,)
    candidates: Ints  # (n + 1, n) places in `order` that fit beside the set, last first
    left: Ints  # (n + 1,) how many of them are still to be tried
    gains: Floats  # (n + 1, n) the most that candidates[d, :i + 1] can add
    heaviest: Ints  # (n,) the set behind the latest ceiling
    progress: Ints  # DEPTH; FIRST, the place whose ceiling is being found; FOUND, that set's size


def new_search(order: Ints, weights: Floats) -> Search:
    count = len(order)
    return Search(
        order,
        weights,
        np.zeros(count + 1),
        new_group(count + 2, count + 1),
        np.zeros(count + 1),
        np.zeros((count + 1, count), np.int64),
        np.zeros(count + 1, np.int64),
        np.zeros((count + 1, count)),
        np.zeros(count, np.int64),
        np.array([0, count, 0]),
    )


@inlined
def _row(groups: Group, row: int) -> Group:
    return Group(groups.links[row], groups.need_mw[row], groups.power_mw[row])


@inlined
def _descend(constraints: PowerConstraints, search: Search, depth: int, place: int) -> None:
    """Add a link to the set, and keep those of the candidates before it that still fit."""
    link, group = search.order[place], _row(search.groups, depth + 1)
    fits = join(constraints, _row(search.groups, depth), depth, link, group)
    search.weight[depth + 1] = search.weight[depth] + search.weights[link] if fits else -np.inf
    count, gain, scratch = 0, 0.0, _row(search.groups, depth + 2)
    for index in range(search.left[depth] if fits else 0):
        candidate = search.candidates[depth, index]
        other = search.order[candidate]
        if not constraints.clash[link, other] and join(
            constraints, group, depth + 1, other, scratch
        ):
            # A set with it has none of the candidates just before, if it clashes with those.
            before = count
            while (
                before
                and constraints.clash[other, search.order[search.candidates[depth + 1, before - 1]]]
            ):
                before -= 1
            beside = search.gains[depth + 1, before - 1] if before else 0.0
            gain = min(max(gain, search.weights[other] + beside), search.ceiling[candidate])
            search.candidates[depth + 1, count], search.gains[depth + 1, count] = candidate, gain
            count += 1
    search.left[depth + 1] = count


@kernel
def search_on(constraints: PowerConstraints, search: Search, limit: float, steps: int) -> None:
    """Russian-doll search (Östergård, 2001): each ceiling prunes the search for the next.

    It ends with FIRST at -1, or pauses after `steps`, or at a set heavier than `limit`.
    """
    depth, first = search.progress[DEPTH], search.progress[FIRST]
    for _ in range(steps):
        if depth == 0:
            first -= 1
            if first < 0:
                break
            search.ceiling[first], search.left[0] = (
                search.ceiling[first + 1],
                len(search.order) - first - 1,
            )
            for index in range(search.left[0]):
                search.candidates[0, index] = len(search.order) - 1 - index
            place = first
        else:
            index = search.left[depth] - 1
            if (
                index < 0
                or search.weight[depth] + search.gains[depth, index] <= search.ceiling[first]
            ):
                depth -= 1
                continue
            place, search.left[depth] = search.candidates[depth, index], index
        _descend(constraints, search, depth, place)
        depth += 1
        if search.weight[depth] > search.ceiling[first]:
            search.ceiling[first], search.progress[FOUND] = search.weight[depth], depth
            for index in range(depth):
                search.heaviest[index] = search.groups.links[depth, index]
            if search.weight[depth] > limit:
                break
    search.progress[DEPTH], search.progress[FIRST] = depth, first


@kernel
def improve(
    stream: Stream,
    constraints: PowerConstraints,
    weights: Floats,
    order: Ints,
    groups: Group,
    sets: Bools,
    rounds: int,
) -> None:
    """Make each row of `sets` heavier and full. `order` lists all links, heaviest first."""
    count = len(order)
    for chosen in sets:
        total = -1.0
        for attempt in range(rounds):
            # A random link goes first, then most of the set, and then whatever still fits.
            newcomer, size, weight = (
                order[random_index(stream, 1 + random_index(stream, count))],
                0,
                0.0,
            )
            dropped = random_index(stream, count)
            for turn in range(-1 if attempt else 0, 2 * count):
                link = newcomer if turn < 0 else order[turn - count * (turn >= count)]
                is_due = turn < 0 or (
                    (chosen[link] and link != dropped) == (turn < count)
                    and not (attempt and link == newcomer)
                )
                if is_due and join(
                    constraints, _row(groups, size & 1), size, link, _row(groups, ~size & 1)
                ):
                    size, weight = size + 1, weight + weights[link]
            if weight >= total - 0.01 * uniform(stream):
                total = weight
                for link in range(count):
                    chosen[link] = False
                for link in groups.links[size & 1, :size]:
                    chosen[link] = True
