"""The cost of inserting a link into a channel: the penalties of the links that it must eject.

Finding the cheapest set to eject is hard, so this is a greedy heuristic. It first ejects the links
that conflict with the new one. While the rest do not fit, it looks for the cheapest single link
whose ejection makes them fit. If there is none, it ejects the link that does the most harm for its
penalty, and looks again.
"""

import numpy as np

from crgym.kernels.compiled import inlined
from crgym_agents.packing.power_control import FITS, LinkSet, PowerConstraints, run_power_control
from crgym_agents.packing.state import Packing, count_power_control, failing_link

_MIN_HARM = 0.05  # ejecting a link that couples less than this seldom helps, so it is not tested
_BELOW_ANY_PENALTY = 0.5
_NEW_LINK = 0  # the index of the new link in the trial set. It is never ejected.


@inlined
def _start_trial(
    constraints: PowerConstraints, packing: Packing, link: int, channel: int, ejected_count: int
) -> int:
    """Fill the trial set with `link` and the members that do not conflict, and return its size."""
    trial = packing.trial
    required_mw = packing.required_mw[channel]
    coupling = constraints.coupling[link]
    trial.links[_NEW_LINK] = link
    trial.required_mw[_NEW_LINK] = required_mw[link]
    count = 1
    for index in range(packing.members.load[channel]):
        member = packing.members.links[channel, index]
        trial.links[count] = member
        trial.required_mw[count] = required_mw[member] + coupling[member] * constraints.min_mw
        if not constraints.conflict[link, member]:
            count += 1
    for ejected in packing.ejected[:ejected_count]:
        for index in range(count):
            member = trial.links[index]
            trial.required_mw[index] -= constraints.coupling[ejected, member] * constraints.min_mw
    return count


@inlined
def _copy_without(
    constraints: PowerConstraints, trial: LinkSet, count: int, dropped: int, rest: LinkSet
) -> None:
    """Copy the trial set into `rest`, which may be `trial`, without its entry at `dropped`."""
    coupling = constraints.coupling[trial.links[dropped]]
    for index in range(count):
        link = trial.links[index]
        relief_mw = coupling[link] * constraints.min_mw
        rest.links[index] = link
        rest.required_mw[index] = trial.required_mw[index] - relief_mw
        rest.power_mw[index] = constraints.min_mw
    rest.links[dropped] = rest.links[count - 1]
    rest.required_mw[dropped] = rest.required_mw[count - 1]


@inlined
def _fits_without(
    constraints: PowerConstraints, packing: Packing, count: int, dropped: int
) -> bool:
    """Return whether the trial set would fit without its entry at `dropped`."""
    rest = packing.settled
    count_power_control(packing, count)
    _copy_without(constraints, packing.trial, count, dropped, rest)
    failing = run_power_control(constraints, rest.links, count - 1, rest.required_mw, rest.power_mw)
    return failing == FITS


@inlined
def _choose_ejection(
    constraints: PowerConstraints,
    packing: Packing,
    count: int,
    failing: int,
    cost: float,
    limit: float,
) -> tuple[int, bool]:
    """Choose a link to eject from a trial set in which the link `failing` fails.

    Returns:
        Its index in the trial set, and whether the rest then fit. The index is `_NEW_LINK` if
        no link is left whose ejection could help, and would keep the cost below `limit`.
    """
    trial, coupling = packing.trial, constraints.coupling
    link = trial.links[_NEW_LINK]
    sufficient = most_harmful = _NEW_LINK
    most_harm_per_penalty = 0.0
    for index in range(1, count):
        other = trial.links[index]
        penalty = packing.penalty[other]
        if cost + penalty >= limit:
            continue
        # The harm is the link's coupling with the new one, and into the failing one. The failing
        # link has no coupling into itself, but ejecting it surely helps, so it gets 1 instead.
        harm = coupling[other, link] + coupling[link, other] + coupling[other, failing]
        if trial.links[index] == failing:
            harm += 1
        if harm / penalty > most_harm_per_penalty:
            most_harmful = index
            most_harm_per_penalty = harm / penalty
        if harm > _MIN_HARM and _fits_without(constraints, packing, count, index):
            sufficient = index
            limit = cost + penalty  # from here on, only a cheaper link is of interest
    if sufficient != _NEW_LINK:
        return sufficient, True
    return most_harmful, False


@inlined
def insertion_cost(
    constraints: PowerConstraints, packing: Packing, link: int, channel: int, limit: float
) -> tuple[float, int]:
    """Find links to eject from a channel so that one more link fits there.

    Args:
        constraints: the slot's constraints.
        packing: the packing. `packing.ejected` receives the links, but none is moved.
        link: the link to insert.
        channel: the channel to insert it into.
        limit: the search gives up once the cost reaches this.

    Returns:
        The sum of the ejected links' penalties, and their number. The result is (infinity, 0) if
        the cost reaches `limit`, or if the link fails even on an empty channel.
    """
    if constraints.solo_mw[channel, link] > constraints.max_mw:
        return np.inf, 0
    cost = 0.0
    ejected_count = 0
    for index in range(packing.members.load[channel]):
        member = packing.members.links[channel, index]
        if constraints.conflict[link, member]:
            packing.ejected[ejected_count] = member
            ejected_count += 1
            cost += packing.penalty[member]
    if cost >= limit:
        return np.inf, 0
    trial_size = _start_trial(constraints, packing, link, channel, ejected_count)
    for count in range(trial_size, 0, -1):
        failing = failing_link(constraints, packing, count)
        if failing == FITS:
            break
        index, rest_fits = _choose_ejection(constraints, packing, count, failing, cost, limit)
        if index == _NEW_LINK:
            return np.inf, 0
        ejected = packing.trial.links[index]
        packing.ejected[ejected_count] = ejected
        ejected_count += 1
        cost += packing.penalty[ejected]
        if rest_fits:
            break
        _copy_without(constraints, packing.trial, count, index, packing.trial)
    return cost, ejected_count


@inlined
def has_room(constraints: PowerConstraints, packing: Packing, link: int, channel: int) -> bool:
    """Return whether a link fits on a channel without ejecting any other."""
    cost, _ = insertion_cost(constraints, packing, link, channel, _BELOW_ANY_PENALTY)
    return cost == 0
