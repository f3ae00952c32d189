"""Roll-outs of the link-by-link policy over one slot, of which the true model picks the best."""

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
    new_placements,
    placement_at,
    prepare_slot,
)
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import entry_point, inlined, kernel
from crgym.kernels.streams import Stream, random_index
from crgym.model import scoring
from crgym.model.radio import Network, Workspace, new_workspace
from crgym.model.scoring import score
from crgym_agents.learned.policy_network import (
    GUMBEL,
    LEVELS,
    Weights,
    fill_logits,
    new_activations,
)

_RETRIES = 4  # further sampled roll-outs, while none has been feasible


class Decoding(NamedTuple):
    """Scratch space for slots with one number of links and of idle channels, and the result."""

    placements: Placement
    views: TurnObservation
    scratch: FeatureScratch
    activations: Floats32
    logits: Floats32
    work: Workspace
    row: Floats
    best_ranks: Ints
    best_power_mw: Floats


def new_decoding(link_count: int, idle_count: int) -> Decoding:
    return Decoding(
        new_placements(1, link_count, idle_count),
        new_turn_observations(1, idle_count, LEVELS),
        new_feature_scratch(link_count, idle_count),
        new_activations(),
        np.zeros((idle_count, LEVELS), np.float32),
        new_workspace(link_count, idle_count),
        np.zeros(scoring.row_width(link_count)),
        np.zeros(link_count, np.int64),
        np.zeros(link_count),
    )


@inlined
def _choose(stream: Stream, view: TurnObservation, logits: Floats32, noise: float) -> int:
    """The most likely allowed action; with a `noise` of 1, a sample from the policy."""
    best, best_value = 0, -np.inf
    for channel in range(len(logits)):
        for level in range(LEVELS if view.channels[channel, 0] else 0):
            luck = noise * GUMBEL[random_index(stream, len(GUMBEL))] if noise else 0.0
            value = logits[channel, level] + luck
            if view.mask[channel, level] & (value > best_value):
                best, best_value = channel * LEVELS + level, value
    return best


@kernel
def take_steps(
    stream: Stream,
    network: Network,
    task: PlacementTask,
    weights: Weights,
    space: Decoding,
    steps: tuple[int, int],
    noise: float,
) -> None:
    """The scorer plays the sequential env, from the first of `steps` up to the second."""
    placement, view = placement_at(space.placements, 0), turn_observation_at(space.views, 0)
    for step in range(*steps):
        observe_turn(network, task, placement, step, space.scratch, view)
        fill_logits(weights, view, len(task.stay_idle) > 0, space.activations, space.logits)
        apply_action(network, task, placement, step, _choose(stream, view, space.logits, noise))


@inlined
def _utility(reward: Floats, preference: Floats) -> float:
    least = np.inf
    for part in range(3):
        if preference[part] > 0:
            least = min(least, reward[part] / preference[part])
    return reward[0] if reward[0] < 0 else least


@inlined
def _keep_all_but_lightest(ranks: Ints, load: Ints, offered: Bools) -> None:
    """Offer the channels that `ranks` uses, less the one with the fewest links."""
    for channel in range(len(load)):
        load[channel] = 0
    for rank in ranks:
        load[rank] += 1
    lightest = ranks[0]
    for channel in range(len(load)):
        offered[channel] = load[channel] > 0
        lightest = channel if 0 < load[channel] < load[lightest] else lightest
    offered[lightest] = load[lightest] == len(ranks)


@entry_point
def decode(
    stream: Stream,
    network: Network,
    task: PlacementTask,
    weights: Weights,
    rollouts: int,
    space: Decoding,
) -> None:
    """The allocation after every pass is a candidate. `task.idle` is overwritten.

    The first two roll-outs take the most likely actions, and later ones sample. Every second one
    must make do with a channel fewer than the best so far: the policy alone rarely empties one.
    """
    placement = placement_at(space.placements, 0)
    count, best = len(placement.order), -np.inf
    prepare_slot(network, placement)
    for rollout in range(rollouts + _RETRIES):
        retrying = rollout > 0 and best < 0
        if rollout >= rollouts and not retrying:
            break
        for channel in range(len(task.idle)):
            task.idle[channel] = True
        if rollout % 2 and not retrying:
            _keep_all_but_lightest(space.best_ranks, placement.load, task.idle)
        clear_placement(network, placement)
        noise = 1.0 if rollout > 1 or retrying else 0.0
        for first in range(0, task.passes * count, count):
            take_steps(stream, network, task, weights, space, (first, first + count), noise)
            score(network, placement.channels, placement.power_mw, space.work, space.row)
            utility = _utility(space.row[scoring.REWARD], task.preference)
            if utility > best:
                best = utility
                for link in range(count):
                    space.best_ranks[link] = placement.channels[link]
                    space.best_power_mw[link] = placement.power_mw[link]
