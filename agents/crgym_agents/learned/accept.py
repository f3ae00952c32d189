"""The acceptance step: give a candidate its best powers, and keep it if it beats the incumbent.

If no powers make the candidate feasible, ejection search first moves some of its links. Neither
step is learned.
"""

from typing import NamedTuple

from crgym.envs.sequential.placement import PlacementTask, has_retuning
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.streams import Stream
from crgym.model.radio import NO_CHANNEL, Network
from crgym_agents.learned.destroy import ChannelOrder, sort_channels
from crgym_agents.learned.incumbents import INCOMPLETE, Candidate, Incumbents, store
from crgym_agents.packing.channels import relabel
from crgym_agents.packing.ejection_search import load_packing, place_waiting_links
from crgym_agents.packing.power_allocation import PowerGoal, PowerScratch, allocate_powers
from crgym_agents.packing.power_control import PowerConstraints
from crgym_agents.packing.state import Packing, fill_least_powers

# The first feasible allocation on a number of channels gets more effort than later ones.
_FIRST_NEWTON_STEPS = 5
_LATER_NEWTON_STEPS = 2
_FIRST_EJECTION_STEPS_PER_LINK = 60
_LATER_EJECTION_STEPS = 100

# The search counts its work in steps of the policy network. These are the exchange rates.
LINKS_PER_POLICY_STEP = 40  # in one Newton step, or in another loop over the links
_EJECTION_STEPS_PER_POLICY_STEP = 100
_LARGE_NETWORK_LINKS = 110  # with more, the channels are so full that an ejection step slows down


class SearchProblem(NamedTuple):
    """One slot under one preference, in the forms that the parts of the search need.

    Attributes:
        network: the slot.
        constraints: its power constraints, made with `STRICT_MARGIN`.
        task: the preference and the power levels. The search overwrites its `idle`.
    """

    network: Network
    constraints: PowerConstraints
    task: PlacementTask


class AcceptScratch(NamedTuple):
    """The candidate, and scratch space for sorting channels, ejection search and Newton steps."""

    candidate: Candidate
    order: ChannelOrder
    packing: Packing
    powers: PowerScratch


@kernel
def _eject_and_reinsert(
    stream: Stream, constraints: PowerConstraints, scratch: AcceptScratch, count: int, steps: int
) -> bool:
    """Pack the candidate into its `count` fullest channels, and return whether all links fit."""
    candidate, order, packing = scratch.candidate, scratch.order, scratch.packing
    sort_channels(candidate.ranks, order)
    packing.steps[0] = 0
    load_packing(constraints, packing, candidate.ranks, order.channels, count)
    is_complete = place_waiting_links(stream, constraints, packing, count, steps)
    for link in range(len(candidate.ranks)):
        candidate.ranks[link] = packing.ranks[link]
        candidate.power_mw[link] = constraints.min_mw
    fill_least_powers(constraints, packing, count, candidate.power_mw)
    return is_complete


@inlined
def _is_complete(candidate: Candidate) -> bool:
    """Return whether every link has a channel."""
    for rank in candidate.ranks:  # noqa: SIM110 - numba has no `all` over a generator
        if rank == NO_CHANNEL:
            return False
    return True


@inlined
def _fit_powers(
    problem: SearchProblem, goal: PowerGoal, scratch: AcceptScratch
) -> tuple[float, float, float]:
    """Improve the candidate's powers, and return its value, the energy weight and the work."""
    ranks, power_mw = scratch.candidate
    value, energy_weight = allocate_powers(
        problem.network, problem.constraints, goal, ranks, power_mw, scratch.powers
    )
    passes = 1 + goal.steps if value > 0 else 1
    return value, energy_weight, passes * len(ranks) / LINKS_PER_POLICY_STEP


@kernel
def accept_if_better(
    stream: Stream,
    problem: SearchProblem,
    incumbents: Incumbents,
    scratch: AcceptScratch,
    count: int,
    source: int,
) -> float:
    """Make the candidate feasible if possible, and store it if it is the best on its channels.

    Args:
        stream: the source of random numbers.
        problem: the slot and the preference.
        incumbents: the allocations so far, which are updated.
        scratch: holds the candidate.
        count: the most channels that the candidate may use.
        source: the row that the candidate was made from.

    Returns:
        The work done, in steps of the policy network.
    """
    candidate = scratch.candidate
    link_count = len(candidate.ranks)
    is_first = incumbents.value[count] <= 0
    newton_steps, ejection_steps = _LATER_NEWTON_STEPS, _LATER_EJECTION_STEPS
    if is_first:
        newton_steps = _FIRST_NEWTON_STEPS
        ejection_steps = _FIRST_EJECTION_STEPS_PER_LINK * link_count
    goal = PowerGoal(problem.task.preference, incumbents.energy_weight[source], newton_steps)

    value = energy_weight = work = 0.0
    if _is_complete(candidate):
        value, energy_weight, work = _fit_powers(problem, goal, scratch)
    if value == 0:
        is_complete = _eject_and_reinsert(
            stream, problem.constraints, scratch, count, ejection_steps
        )
        slowdown = max(1, link_count / _LARGE_NETWORK_LINKS)
        work += scratch.packing.steps[0] / _EJECTION_STEPS_PER_POLICY_STEP * slowdown
        if is_complete:
            value, energy_weight, more_work = _fit_powers(problem, goal, scratch)
            work += more_work

    used = sort_channels(candidate.ranks, scratch.order)
    if problem.network.channels_alike and not has_retuning(problem.task):
        # The channels are interchangeable. On the first ranks, it also fits later slots.
        relabel(candidate.ranks, scratch.order.position, candidate.ranks)
    if value == 0 and is_first:
        store(incumbents, count, candidate, INCOMPLETE)
    elif value > max(incumbents.value[used], 0):
        store(incumbents, used, candidate, value)
        incumbents.energy_weight[used] = energy_weight
    return work
