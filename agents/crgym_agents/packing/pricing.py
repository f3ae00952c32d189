"""The pricing problem of column generation: the heaviest set of links that can share a channel.

It is a maximum-weight independent set problem, in which power control decides what is independent.
There is a quick local search, which finds heavy sets, and an exact search, which proves that none
is heavier. The exact one is Östergård's (2001) Russian-doll search for the maximum-weight clique.
It solves the problem for the last link alone, then for the last two, and so on, and each of those
optima prunes the next search.
"""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream, random_index, uniform
from crgym_agents.packing.power_control import LinkSet, PowerConstraints, new_link_set, try_adding

_NO_LINK = -1
_ACCEPTED_LOSS = 0.01  # the local search moves to a set that is lighter by up to this


class ExactSearch(NamedTuple):
    """The state of a depth-first search over n links, which can be paused.

    A "position" is an index into `order`. Row d of an array belongs to the set of d links on the
    search's current path.

    Attributes:
        order: (n,) the links with a positive weight.
        weights: (L,) each link's weight.
        optimum_from: (n + 1,) entry i is the weight of the heaviest set within `order[i:]`.
        path: a stack of n + 2 sets, each with room for n + 1 links.
        path_weight: (n + 1,) the weight of each set on the path.
        candidates: (n + 1, n) the positions of the links that fit into each set, in falling order.
        candidate_count: (n + 1,) how many of them are still to be tried.
        gain_bound: (n + 1, n) at `[d, i]`, the most weight that `candidates[d, :i + 1]` can add.
        heaviest: (n,) begins with the links of the heaviest set so far.
        heaviest_size: (1,) the number of those links.
        depth: (1,) the number of links on the current path.
        start: (1,) the position i whose `optimum_from[i]` is being found, or -1 at the end.
    """

    order: Ints
    weights: Floats
    optimum_from: Floats
    path: LinkSet
    path_weight: Floats
    candidates: Ints
    candidate_count: Ints
    gain_bound: Floats
    heaviest: Ints
    heaviest_size: Ints
    depth: Ints
    start: Ints

    def is_finished(self) -> bool:
        """Return whether `heaviest_links` is proven to be the heaviest set."""
        return bool(self.start[0] < 0)

    def heaviest_weight(self) -> float:
        """Return the weight of the heaviest set so far."""
        return float(self.optimum_from.max())

    def heaviest_links(self) -> Ints:
        """Return the links of the heaviest set so far."""
        return self.heaviest[: self.heaviest_size[0]]


def new_exact_search(weights: Floats) -> ExactSearch:
    """Return a search that is ready for `continue_search`, from the (L,) weights of the links."""
    order = np.flatnonzero(weights)  # the links' own order follows the routes, and prunes well
    count = len(order)
    return ExactSearch(
        order=order,
        weights=weights,
        optimum_from=np.zeros(count + 1),
        path=new_link_set(count + 2, count + 1),
        path_weight=np.zeros(count + 1),
        candidates=np.zeros((count + 1, count), np.int64),
        candidate_count=np.zeros(count + 1, np.int64),
        gain_bound=np.zeros((count + 1, count)),
        heaviest=np.zeros(count, np.int64),
        heaviest_size=np.zeros(1, np.int64),
        depth=np.zeros(1, np.int64),
        start=np.array([count]),
    )


@inlined
def _set_at(stack: LinkSet, row: int) -> LinkSet:
    """Return one set of a stack."""
    return LinkSet(stack.links[row], stack.required_mw[row], stack.power_mw[row])


@inlined
def _gain_beside(
    constraints: PowerConstraints, search: ExactSearch, depth: int, count: int, link: int
) -> float:
    """Return the most weight that the first `count` candidates can add to a set with `link`."""
    # A set with this link has none of the latest candidates, as far back as they conflict with it.
    while count > 0:
        if not constraints.conflict[link, search.order[search.candidates[depth, count - 1]]]:
            return search.gain_bound[depth, count - 1]
        count -= 1
    return 0.0


@inlined
def _descend(constraints: PowerConstraints, search: ExactSearch, depth: int, position: int) -> None:
    """Add a link to the path, and keep those of the untried candidates that still fit."""
    link = search.order[position]
    enlarged = _set_at(search.path, depth + 1)
    if not try_adding(constraints, _set_at(search.path, depth), depth, link, enlarged):
        search.path_weight[depth + 1] = -np.inf
        search.candidate_count[depth + 1] = 0
        return
    search.path_weight[depth + 1] = search.path_weight[depth] + search.weights[link]
    scratch = _set_at(search.path, depth + 2)
    count = 0
    gain = 0.0
    for index in range(search.candidate_count[depth]):
        candidate = search.candidates[depth, index]
        other = search.order[candidate]
        if constraints.conflict[link, other]:
            continue
        if try_adding(constraints, enlarged, depth + 1, other, scratch):
            beside = _gain_beside(constraints, search, depth + 1, count, other)
            gain = min(max(gain, search.weights[other] + beside), search.optimum_from[candidate])
            search.candidates[depth + 1, count] = candidate
            search.gain_bound[depth + 1, count] = gain
            count += 1
    search.candidate_count[depth + 1] = count


@inlined
def _begin_subproblem(search: ExactSearch, start: int) -> None:
    """Prepare to search the sets whose first link is `order[start]`."""
    search.optimum_from[start] = search.optimum_from[start + 1]
    search.candidate_count[0] = len(search.order) - start - 1
    for index in range(search.candidate_count[0]):
        search.candidates[0, index] = len(search.order) - 1 - index


@inlined
def _can_improve(search: ExactSearch, depth: int, start: int) -> bool:
    """Return whether the untried candidates could make the path heavier than the best set."""
    count = search.candidate_count[depth]
    if count == 0:
        return False
    bound = search.path_weight[depth] + search.gain_bound[depth, count - 1]
    return bound > search.optimum_from[start]


@kernel
def continue_search(
    constraints: PowerConstraints, search: ExactSearch, limit: float, steps: int
) -> None:
    """Go on with the exact search until it is finished, or pause it.

    Args:
        constraints: the constraints of the links.
        search: the search's state, which is updated.
        limit: the search pauses when it finds a set that is heavier than this.
        steps: the search pauses after so many moves up or down its tree.
    """
    depth = search.depth[0]
    start = search.start[0]
    for _ in range(steps):
        if depth == 0:
            start -= 1
            if start < 0:
                break
            _begin_subproblem(search, start)
            position = start
        elif _can_improve(search, depth, start):
            search.candidate_count[depth] -= 1
            position = search.candidates[depth, search.candidate_count[depth]]
        else:
            depth -= 1
            continue
        _descend(constraints, search, depth, position)
        depth += 1
        if search.path_weight[depth] > search.optimum_from[start]:
            search.optimum_from[start] = search.path_weight[depth]
            search.heaviest_size[0] = depth
            for index in range(depth):
                search.heaviest[index] = search.path.links[depth, index]
            if search.path_weight[depth] > limit:
                break
    search.depth[0] = depth
    search.start[0] = start


@kernel
def _add_if_fits(constraints: PowerConstraints, buffers: LinkSet, size: int, link: int) -> int:
    """Try to add a link to the set in row `size % 2` of two buffers, and return the new size."""
    current = _set_at(buffers, size % 2)
    if try_adding(constraints, current, size, link, _set_at(buffers, 1 - size % 2)):
        return size + 1
    return size


@inlined
def _rebuild(
    constraints: PowerConstraints,
    order: Ints,
    is_member: Bools,
    forced: int,
    dropped: int,
    buffers: LinkSet,
) -> int:
    """Add `forced`, the members but `dropped`, and whatever else fits. Return the set's size."""
    size = 0
    if forced != _NO_LINK:
        size = _add_if_fits(constraints, buffers, size, forced)
    for wants_kept_links in (True, False):
        for link in order:
            is_kept = is_member[link] and link != dropped
            if is_kept == wants_kept_links and link != forced:
                size = _add_if_fits(constraints, buffers, size, link)
    return size


@kernel
def improve_sets(
    stream: Stream,
    constraints: PowerConstraints,
    weights: Floats,
    order: Ints,
    buffers: LinkSet,
    sets: Bools,
    rounds: int,
) -> None:
    """Make sets of links heavier by local search. Each ends with no room for another link.

    Args:
        stream: the source of random numbers.
        constraints: the constraints of the links.
        weights: (L,) each link's weight.
        order: (L,) the links, heaviest first.
        buffers: scratch space: a stack of two sets, each with room for L + 1 links.
        sets: (sets, L) True for the members of each set. They are changed in place.
        rounds: how often each set is rebuilt.
    """
    for is_member in sets:
        current_weight = -1.0
        for round_index in range(rounds):
            # The nested draw favours heavy links.
            forced = order[random_index(stream, 1 + random_index(stream, len(order)))]
            dropped = random_index(stream, len(order))
            if round_index == 0:
                forced = _NO_LINK
            size = _rebuild(constraints, order, is_member, forced, dropped, buffers)
            links = buffers.links[size % 2, :size]
            weight = 0.0
            for link in links:
                weight += weights[link]
            if weight >= current_weight - _ACCEPTED_LOSS * uniform(stream):
                current_weight = weight
                for link in range(len(order)):
                    is_member[link] = False
                for link in links:
                    is_member[link] = True
