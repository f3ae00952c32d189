"""One decision of `policy`: the scorer drafts and redrafts, and the model keeps what is better.

Work is counted in the scorer's steps, never in seconds, so that results repeat.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    assign_link,
    clear_placement,
    placement_at,
    prepare_slot,
)
from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import entry_point, inlined
from crgym.kernels.streams import Stream
from crgym.model.radio import Network
from crgym_agents.learned.accept import LINKS_PER_STEP, Goal, Judging, judge, new_judging
from crgym_agents.learned.destroy import lift_from
from crgym_agents.learned.incumbents import (
    NO_PLAN,
    STUCK,
    UNTRIED,
    Draft,
    Plans,
    best_plan,
    next_plan,
    store,
)
from crgym_agents.learned.policy_network import Weights
from crgym_agents.learned.rollouts import Decoding, new_decoding, take_steps

_NOISE = 0.7
_OVERTIME = 4  # times the budget, while nothing is feasible


class Search(NamedTuple):
    """Scratch space for slots with one preference, and one number of links and of idle channels."""

    decoding: Decoding
    judging: Judging
    without_spectrum: Floats  # (3,) the preference, once the number of channels is set


def new_search(network: Network, idle_count: int, preference: Floats) -> Search:
    count, (energy, fairness, _) = len(network.gain), preference
    others = np.array([energy, fairness, not energy + fairness])
    return Search(
        new_decoding(count, idle_count), new_judging(network, idle_count), others / others.max()
    )


@inlined
def _note_attempt(network: Network, placement: Placement, plans: Plans, draft: Draft) -> None:
    links, served = len(draft.ranks), 0
    for link, channel in enumerate(placement.channels):
        draft.ranks[link], draft.power_mw[link] = channel, placement.power_mw[link]
        signal_mw = network.gain[link, link] * placement.power_mw[link]
        served += signal_mw >= network.radio.min_sinr * placement.interference_mw[channel, link]
    if served / links >= plans.value[NO_PLAN]:
        store(plans, NO_PLAN, draft, served / links)


@entry_point
def search(
    stream: Stream,
    goal: Goal,
    weights: Weights,
    plans: Plans,
    space: Search,
    carried: Draft,
    rollouts: int,
    budget: int,
) -> int:
    """Improve `plans` for about `budget` steps. Returns the row to play.

    Unless a plan fits already, it begins with `rollouts` roll-outs, on as many channels as the
    scorer likes. If `carried` is not empty, that allocation and one more pass over it come first.
    """
    network, task, (decoding, judging, counted) = goal.network, goal.task, space
    placement, draft = placement_at(decoding.placements, 0), judging.draft
    links, preference = len(draft.ranks), task.preference
    most = min(links, len(task.idle))
    prepare_slot(network, placement)
    for place in range(links):
        judging.lifting.weakest_first[place] = placement.order[place]
    plans.value[NO_PLAN], work, is_carried = UNTRIED, 0.0, len(carried.ranks) > 0
    best, _ = best_plan(network, preference, plans, most)
    openings, turn = 0 if best else rollouts + is_carried, 0
    while turn < openings or work < (budget if best else _OVERTIME * budget):
        count, source, first, end, noise = most, NO_PLAN, 0, task.passes * links, 0.0
        if turn >= openings:
            count, source = next_plan(stream, network, preference, plans, most)
            plans.visits[count] += 1
            first = end = links
            noise = _NOISE * (plans.visits[count] > 1)
            if plans.value[source] != STUCK:
                first = lift_from(
                    stream, network, task, placement, plans, count, source, judging.lifting
                )
        elif is_carried and turn < 2:
            first, end = links, (1 + turn) * links
            clear_placement(network, placement)
            for link in range(links):
                assign_link(network, placement, link, carried.ranks[link], carried.power_mw[link])
        else:
            clear_placement(network, placement)
            noise = _NOISE * (turn > 0)
        if plans.value[source] == STUCK:
            for link in range(links):
                draft.ranks[link] = plans.ranks[source, link]
        else:
            aims = preference if turn < openings else counted
            turns = PlacementTask(task.idle, task.stay_idle, aims, task.levels_mw, task.passes)
            take_steps(stream, network, turns, weights, decoding, (first, end), noise)
            _note_attempt(network, placement, plans, draft)
        work += 1 + end - first + links / LINKS_PER_STEP
        work += judge(stream, goal, plans, judging, count, source)
        best, _ = best_plan(network, preference, plans, most)
        turn += 1
    return best
