"""What becomes of a draft: it gets its best powers, or is repaired if no powers can save it."""

from typing import NamedTuple

from crgym.envs.sequential.placement import PlacementTask
from crgym.kernels.compiled import kernel
from crgym.kernels.streams import Stream
from crgym.model.radio import Network
from crgym_agents.learned.destroy import Lifting, new_lifting, rename, sort_channels
from crgym_agents.learned.incumbents import STUCK, Draft, Plans, new_draft, store
from crgym_agents.packing.ejection_search import (
    Packing,
    fill_least_powers,
    load_packing,
    new_packing,
    place_waiting_links,
)
from crgym_agents.packing.power_allocation import PowerScratch, allocate_powers, new_power_scratch
from crgym_agents.packing.power_control import PowerConstraints

_FIRST_BALANCING, _LATER_BALANCING = 5, 2  # steps, for a new plan and for a revised one
_FIRST_REPAIR_PER_LINK, _LATER_REPAIR = 60, 100  # steps, likewise
# In the time of one of the scorer's steps, so many links are balanced, or repair steps taken.
LINKS_PER_STEP, _REPAIRS_PER_STEP = 40, 100
_CROWDED_LINKS = 110  # beyond, channels are so full that a repair step slows down


class Goal(NamedTuple):
    network: Network
    constraints: PowerConstraints
    task: PlacementTask  # its idle flags are overwritten


class Judging(NamedTuple):
    draft: Draft
    lifting: Lifting
    packing: Packing
    balancing: PowerScratch


def new_judging(network: Network, idle_count: int) -> Judging:
    count = len(network.gain)
    return Judging(
        new_draft(count),
        new_lifting(count, idle_count),
        new_packing(count, idle_count),
        new_power_scratch(network, idle_count),
    )


@kernel
def _repair(
    stream: Stream,
    constraints: PowerConstraints,
    packing: Packing,
    lifting: Lifting,
    draft: Draft,
    count: int,
    steps: int,
) -> bool:
    """Make room for every link of the draft on its `count` fullest channels."""
    sort_channels(draft.ranks, lifting)
    rename(draft.ranks, lifting.place_of, draft.ranks)
    packing.work[0] = 0
    load_packing(constraints, packing, draft.ranks, count)
    is_repaired = place_waiting_links(stream, constraints, packing, count, steps)
    rename(packing.ranks, lifting.fullest_first, draft.ranks)
    for link in range(len(draft.ranks)):
        draft.power_mw[link] = constraints.min_mw
    fill_least_powers(constraints, packing, count, draft.power_mw)
    return is_repaired


@kernel
def judge(
    stream: Stream, goal: Goal, plans: Plans, space: Judging, count: int, source: int
) -> float:
    """Keep the draft, on `count` channels at most, if it is better. Returns the work."""
    network, constraints, task = goal
    draft, lifting, packing, balancing = space
    ranks, power_mw = draft
    is_new, is_whole = plans.value[count] <= 0, plans.value[source] != STUCK
    steps = _FIRST_BALANCING if is_new else _LATER_BALANCING
    allowed = _FIRST_REPAIR_PER_LINK * len(ranks) if is_new else _LATER_REPAIR
    value, weight, work = 0.0, plans.energy_weight[source], 0.0
    for attempt in range(2):
        if attempt:
            is_whole = _repair(stream, constraints, packing, lifting, draft, count, allowed)
            work += packing.work[0] / _REPAIRS_PER_STEP * max(1, len(ranks) / _CROWDED_LINKS)
        if is_whole:
            value, weight = allocate_powers(
                network, constraints, task.preference, ranks, power_mw, balancing, weight, steps
            )
            work += (1 + steps * (value > 0)) * len(ranks) / LINKS_PER_STEP
        if value:
            break
    used = sort_channels(ranks, lifting)
    if not len(task.stay_idle):  # channels are alike, and so renamed it fits any later idle set
        rename(ranks, lifting.place_of, ranks)
    if not value and is_new:
        store(plans, count, draft, STUCK)
    elif value > max(plans.value[used], 0):
        store(plans, used, draft, value)
        plans.energy_weight[used] = weight
    return work
