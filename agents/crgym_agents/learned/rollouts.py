"""Rollouts: the policy network acts in the sequential env, and places one link in each step.

The search uses them to complete allocations. Without the search, `policy` chooses the best of
several whole rollouts.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.features import (
    FeatureScratch,
    TurnObservation,
    new_feature_scratch,
    new_turn_observations,
    observe_turn,
    turn_observation_at,
)
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    apply_action,
    clear_placement,
    has_retuning,
    new_placements,
    placement_at,
    prepare_slot,
)
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined
from crgym.kernels.streams import Stream, random_index
from crgym.model import scoring
from crgym.model.radio import Network, Workspace, new_workspace
from crgym.model.scoring import score
from crgym_agents.learned.policy_network import (
    GUMBEL,
    LEVELS,
    Weights,
    fill_logits,
    is_offered,
    new_activations,
)
from crgym_agents.packing.channels import count_loads

_GREEDY_ROLLOUTS = 2  # the first rollouts take the most likely actions
_RETRIES = 4  # further sampled rollouts, while none has been feasible


class RolloutScratch(NamedTuple):
    """The arrays of rollouts, for one number of links and of idle channels.

    Attributes:
        placements: the allocation that is being built, as a batch of one.
        views: the current link's observation, as a batch of one.
        features: scratch space for that observation.
        activations: scratch space for the policy network.
        logits: (channels, LEVELS) the policy network's output.
        work: scratch space for exact scoring.
        scores: a scoring row.
        best_ranks: (L,) the channels that `best_rollout` found.
        best_power_mw: (L,) the powers that it found.
    """

    placements: Placement
    views: TurnObservation
    features: FeatureScratch
    activations: Floats32
    logits: Floats32
    work: Workspace
    scores: Floats
    best_ranks: Ints
    best_power_mw: Floats


def new_rollout_scratch(link_count: int, channel_count: int) -> RolloutScratch:
    """Return the arrays for slots with so many links and idle channels."""
    return RolloutScratch(
        placements=new_placements(1, link_count, channel_count),
        views=new_turn_observations(1, channel_count, LEVELS),
        features=new_feature_scratch(link_count, channel_count),
        activations=new_activations(),
        logits=np.zeros((channel_count, LEVELS), np.float32),
        work=new_workspace(link_count, channel_count),
        scores=np.zeros(scoring.row_width(link_count)),
        best_ranks=np.zeros(link_count, np.int64),
        best_power_mw=np.zeros(link_count),
    )


@inlined
def _choose_action(
    stream: Stream, view: TurnObservation, logits: Floats32, temperature: float
) -> int:
    """Sample an allowed action by the Gumbel-max trick."""
    best = 0
    best_value = -np.inf
    for channel in range(len(logits)):
        if not is_offered(view, channel):
            continue
        for level in range(LEVELS):
            noise = 0.0
            if temperature > 0:
                noise = temperature * GUMBEL[random_index(stream, len(GUMBEL))]
            value = logits[channel, level] + noise
            if view.mask[channel, level] and value > best_value:
                best, best_value = channel * LEVELS + level, value
    return best


@inlined
def take_steps(
    stream: Stream,
    network: Network,
    task: PlacementTask,
    weights: Weights,
    scratch: RolloutScratch,
    steps: tuple[int, int],
    temperature: float,
) -> None:
    """Let the policy network take some steps of the sequential env.

    Args:
        stream: the source of random numbers.
        network: the slot.
        task: the channels on offer, the preference and the power levels.
        weights: the policy network.
        scratch: holds the allocation, which is changed in place.
        steps: the first step, and the one after the last. Step s is the turn of the link at
            `s % L` in the placement's order.
        temperature: 0 takes the most likely actions, and 1 samples from the policy.
    """
    placement = placement_at(scratch.placements, 0)
    view = turn_observation_at(scratch.views, 0)
    retuning = has_retuning(task)
    for step in range(*steps):
        observe_turn(network, task, placement, step, scratch.features, view)
        fill_logits(weights, view, retuning, scratch.activations, scratch.logits)
        action = _choose_action(stream, view, scratch.logits, temperature)
        apply_action(network, task, placement, step, action)


@inlined
def _utility(reward: Floats, preference: Floats) -> float:
    """Return `crgym.utility(reward, preference)`, inside a kernel."""
    if reward[0] < 0:
        return reward[0]
    lowest = np.inf
    for objective in range(3):
        if preference[objective] > 0:
            lowest = min(lowest, reward[objective] / preference[objective])
    return lowest


@inlined
def _offer_one_channel_fewer(ranks: Ints, load: Ints, offered: Bools) -> None:
    """Offer the channels that `ranks` uses, without the emptiest unless it is the only one."""
    count_loads(ranks, load)
    emptiest = max(ranks[0], 0)
    for channel in range(len(load)):
        offered[channel] = load[channel] > 0
        if load[emptiest] == 0 or 0 < load[channel] < load[emptiest]:
            emptiest = channel
    if load[emptiest] < len(ranks):
        offered[emptiest] = False


@inlined
def _keep_if_better(
    network: Network, preference: Floats, scratch: RolloutScratch, best_utility: float
) -> float:
    """Score the current allocation, keep it if it is the best, and return the best utility."""
    placement = placement_at(scratch.placements, 0)
    score(network, placement.channels, placement.power_mw, scratch.work, scratch.scores)
    utility = _utility(scratch.scores[scoring.REWARD], preference)
    if not utility > best_utility:
        return best_utility
    for link in range(len(placement.channels)):
        scratch.best_ranks[link] = placement.channels[link]
        scratch.best_power_mw[link] = placement.power_mw[link]
    return utility


@fixed_type_kernel
def best_rollout(
    stream: Stream,
    network: Network,
    task: PlacementTask,
    weights: Weights,
    rollouts: int,
    scratch: RolloutScratch,
) -> None:
    """Find the best allocation after any pass of several rollouts.

    Every second rollout gets one channel fewer than the best so far, because the policy network
    rarely empties a channel by itself.

    Args:
        stream: the source of random numbers.
        network: the slot.
        task: the preference, the power levels and the number of passes. Its `idle` is overwritten.
        weights: the policy network.
        rollouts: the number of rollouts. Up to four more follow while none has been feasible.
        scratch: its `best_ranks` and `best_power_mw` receive the result.
    """
    placement = placement_at(scratch.placements, 0)
    link_count = len(placement.order)
    prepare_slot(network, placement)
    best_utility = -np.inf
    for rollout in range(rollouts + _RETRIES):
        is_retry = rollout > 0 and best_utility < 0
        if rollout >= rollouts and not is_retry:
            break
        if rollout % 2 == 1 and not is_retry:
            _offer_one_channel_fewer(scratch.best_ranks, placement.load, task.idle)
        else:
            for channel in range(len(task.idle)):
                task.idle[channel] = True
        clear_placement(network, placement)
        temperature = 1.0 if rollout >= _GREEDY_ROLLOUTS or is_retry else 0.0
        for first in range(0, task.passes * link_count, link_count):
            steps = (first, first + link_count)
            take_steps(stream, network, task, weights, scratch, steps, temperature)
            best_utility = _keep_if_better(network, task.preference, scratch, best_utility)
