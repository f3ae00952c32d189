"""One decision of `policy`: a large neighbourhood search with a learned repair step.

Each iteration chooses a number of channels (`incumbents`), removes some links from the best
allocation on that number (`destroy`), lets the policy network place them again (`rollouts`), and
keeps the result if it is better (`accept`). Unlike the usual form of the method, it has one
incumbent for each number of channels, and it never accepts a worse allocation.

Work is counted in steps of the policy network, never in seconds, so that results repeat.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.placement import (
    PlacementTask,
    assign_link,
    clear_placement,
    placement_at,
    prepare_slot,
)
from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.streams import Stream
from crgym.model.radio import NO_CHANNEL, Network
from crgym_agents.learned.accept import (
    LINKS_PER_POLICY_STEP,
    AcceptScratch,
    SearchProblem,
    accept_if_better,
)
from crgym_agents.learned.destroy import DestroyScratch, destroy, new_destroy_scratch
from crgym_agents.learned.incumbents import (
    INCOMPLETE,
    NO_INCUMBENT,
    UNTRIED,
    Candidate,
    Incumbents,
    best_incumbent,
    choose_channel_count,
    new_candidate,
    store,
)
from crgym_agents.learned.policy_network import Weights
from crgym_agents.learned.rollouts import RolloutScratch, new_rollout_scratch, take_steps
from crgym_agents.packing.power_allocation import new_power_scratch
from crgym_agents.packing.state import new_packing

_TEMPERATURE = 0.7  # of every rollout but the first of its kind, which takes the likeliest actions
_INFEASIBLE_BUDGET_FACTOR = 4  # while nothing is feasible, the search may take longer


class SearchScratch(NamedTuple):
    """The arrays of the search, for one preference and one number of links and of idle channels.

    Attributes:
        rollout: scratch space for the repair step.
        destroy: scratch space for the destroy step.
        accept: scratch space for the acceptance step.
        repair_preference: (3,) the preference without its spectrum weight. The policy network
            repairs under it, because the number of channels is already chosen.
    """

    rollout: RolloutScratch
    destroy: DestroyScratch
    accept: AcceptScratch
    repair_preference: Floats


class SearchBudget(NamedTuple):
    """How much a search may do.

    Attributes:
        rollouts: the number of whole rollouts that it starts with, if no incumbent is feasible.
        steps: the total work, in steps of the policy network.
    """

    rollouts: int
    steps: int


def new_search_scratch(network: Network, channel_count: int, preference: Floats) -> SearchScratch:
    """Return the arrays for a network, so many idle channels, and a (3,) preference."""
    link_count = len(network.gain)
    energy, fairness, _ = preference
    repair_preference = preference
    if energy + fairness > 0:
        repair_preference = np.array([energy, fairness, 0.0])
    destroy_scratch = new_destroy_scratch(link_count, channel_count)
    return SearchScratch(
        rollout=new_rollout_scratch(link_count, channel_count),
        destroy=destroy_scratch,
        accept=AcceptScratch(
            candidate=new_candidate(link_count),
            order=destroy_scratch.order,
            packing=new_packing(link_count, channel_count),
            powers=new_power_scratch(network, channel_count),
        ),
        repair_preference=repair_preference / repair_preference.max(),
    )


@inlined
def _take_candidate(network: Network, incumbents: Incumbents, scratch: SearchScratch) -> None:
    """Copy the finished placement into the candidate, and into the fallback if it is better."""
    placement = placement_at(scratch.rollout.placements, 0)
    candidate = scratch.accept.candidate
    served = 0
    for link, channel in enumerate(placement.channels):
        candidate.ranks[link] = channel
        candidate.power_mw[link] = placement.power_mw[link]
        signal_mw = network.gain[link, link] * placement.power_mw[link]
        if channel == NO_CHANNEL:
            continue
        if signal_mw >= network.radio.min_sinr * placement.interference_mw[channel, link]:
            served += 1
    served_fraction = served / len(candidate.ranks)
    if served_fraction >= incumbents.value[NO_INCUMBENT]:
        store(incumbents, NO_INCUMBENT, candidate, served_fraction)


@inlined
def _construct(
    stream: Stream,
    problem: SearchProblem,
    weights: Weights,
    scratch: SearchScratch,
    last_played: Candidate,
    attempt: int,
) -> int:
    """Build a first allocation on any channels.

    If there is a last applied allocation, attempt 0 is that, and attempt 1 is that after one more
    pass. All other attempts are whole rollouts.

    Returns:
        The steps that the policy network took.
    """
    network, task = problem.network, problem.task
    placement = placement_at(scratch.rollout.placements, 0)
    link_count = len(placement.order)
    clear_placement(network, placement)
    if len(last_played.ranks) > 0 and attempt < 2:
        for link, channel in enumerate(last_played.ranks):
            placement.power_mw[link] = last_played.power_mw[link]
            if channel != NO_CHANNEL:
                assign_link(network, placement, link, channel, last_played.power_mw[link])
        first, end = link_count, (1 + attempt) * link_count
        temperature = 0.0
    else:
        first, end = 0, task.passes * link_count
        temperature = _TEMPERATURE if attempt > 0 else 0.0
    take_steps(stream, network, task, weights, scratch.rollout, (first, end), temperature)
    return end - first


@inlined
def _destroy_and_repair(
    stream: Stream,
    problem: SearchProblem,
    weights: Weights,
    incumbents: Incumbents,
    scratch: SearchScratch,
    count: int,
    source: int,
) -> int:
    """Make a candidate on `count` channels from row `source`, and return the network's steps."""
    network, task = problem.network, problem.task
    placement = placement_at(scratch.rollout.placements, 0)
    link_count = len(placement.order)
    if incumbents.value[source] == INCOMPLETE:  # the ejection search goes on where it stopped
        for link in range(link_count):
            scratch.accept.candidate.ranks[link] = incumbents.ranks[source, link]
        return 0
    first = destroy(stream, network, task, placement, incumbents, (count, source), scratch.destroy)
    repair = PlacementTask(
        idle=task.idle,
        stay_idle=task.stay_idle,
        preference=scratch.repair_preference,
        levels_mw=task.levels_mw,
        passes=task.passes,
    )
    temperature = _TEMPERATURE if incumbents.visits[count] > 1 else 0.0
    take_steps(stream, network, repair, weights, scratch.rollout, (first, link_count), temperature)
    _take_candidate(network, incumbents, scratch)
    return link_count - first


@fixed_type_kernel
def search(
    stream: Stream,
    problem: SearchProblem,
    weights: Weights,
    incumbents: Incumbents,
    scratch: SearchScratch,
    last_played: Candidate,
    budget: SearchBudget,
) -> int:
    """Improve the incumbents of a slot.

    Args:
        stream: the source of random numbers.
        problem: the slot and the preference.
        weights: the policy network.
        incumbents: the allocations so far, which are updated.
        scratch: scratch space.
        last_played: an allocation to start from if no incumbent is feasible, or empty arrays.
        budget: how much work to do. The last iteration may pass it.

    Returns:
        The row of `incumbents` to apply, or `NO_INCUMBENT` if none is feasible.
    """
    network, preference = problem.network, problem.task.preference
    link_count = len(network.gain)
    max_channels = min(link_count, len(problem.task.idle))
    placement = placement_at(scratch.rollout.placements, 0)
    prepare_slot(network, placement)
    for index in range(link_count):
        scratch.destroy.weakest_first[index] = placement.order[index]
    incumbents.value[NO_INCUMBENT] = UNTRIED
    work = 0.0

    best, _ = best_incumbent(network, preference, incumbents, max_channels)
    if best == NO_INCUMBENT:
        attempts = budget.rollouts + 1 if len(last_played.ranks) > 0 else budget.rollouts
        for attempt in range(attempts):
            steps = _construct(stream, problem, weights, scratch, last_played, attempt)
            _take_candidate(network, incumbents, scratch)
            work += 1 + steps + link_count / LINKS_PER_POLICY_STEP
            work += accept_if_better(
                stream, problem, incumbents, scratch.accept, max_channels, NO_INCUMBENT
            )

    while True:
        best, _ = best_incumbent(network, preference, incumbents, max_channels)
        max_work = budget.steps
        if best == NO_INCUMBENT:
            max_work *= _INFEASIBLE_BUDGET_FACTOR
        if work >= max_work:
            return best
        count, source = choose_channel_count(stream, network, preference, incumbents, max_channels)
        incumbents.visits[count] += 1
        steps = _destroy_and_repair(stream, problem, weights, incumbents, scratch, count, source)
        work += 1 + steps + link_count / LINKS_PER_POLICY_STEP
        work += accept_if_better(stream, problem, incumbents, scratch.accept, count, source)
