"""Lets a model of `CRAllocSequential-v0` decide a whole slot of `CRAlloc-v0`.

The sequential env takes one step for each link and pass. This module reproduces those steps with
the env's own kernels, so the model sees the same features as in training.
"""

from collections.abc import Callable

import numpy as np

from crgym import Allocation, Problem
from crgym.envs.sequential import CRAllocSequentialEnv
from crgym.envs.sequential.features import (
    EPISODE_LEFT,
    TurnObservation,
    new_feature_scratch,
    new_turn_observations,
    observe_turn,
)
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    apply_action,
    clear_placement,
    new_placements,
    prepare_slot,
)
from crgym.kernels.arrays import Bools, Floats, Observation
from crgym.model.problem import ranked
from crgym.model.reward import scaled_preference
from crgym.world.rules import get_rules

ChooseAction = Callable[[Observation, Bools, int], int]
"""Takes the sequential env's observation, its action mask and a link, and returns an action."""


class SequentialAllocator:
    """Builds the allocation of each slot of one episode, one link at a time.

    Args:
        env: an env like that of training. Only its settings are read.
        preference: (3,) the episode's preference.
    """

    def __init__(self, env: CRAllocSequentialEnv, preference: Floats) -> None:
        self._env = env
        self._preference = scaled_preference(preference)
        self._slots_left = env.scenario.slots
        self._passes = env.max_episode_steps // (env.scenario.link_count * env.scenario.slots)
        self._observation_keys = list(env.observation_space)  # type: ignore[call-overload]

    def allocate(
        self, problem: Problem, observation: Observation, choose_action: ChooseAction
    ) -> Allocation:
        """Place every link in the episode's next slot.

        Args:
            problem: the slot's problem.
            observation: the slot's default observation from `CRAlloc-v0`.
            choose_action: called once for each link in each pass.

        Returns:
            The allocation after the last pass.

        Raises:
            ValueError: if `choose_action` returns an action that the env does not have.
        """
        scenario = self._env.scenario
        link_count = scenario.link_count
        channel_count = scenario.channel_count
        level_count = len(self._env.power_levels_mw)
        # `ranked` numbers channels by their rank among the idle ones, but this env uses their ids.
        network = ranked(problem).network._replace(
            noise_mw=problem.noise_mw.copy(),
            channels_alike=not get_rules(scenario).has_primary_users,
            last_channel=problem.last_channels.copy(),
        )
        task = self._placement_task(observation)

        # The env's arrays are made for a batch of worlds. Make a batch of one, and drop that axis.
        placements = new_placements(1, link_count, channel_count)
        placement = Placement._make(array[0] for array in placements)
        feature_batch = new_turn_observations(1, channel_count, level_count)
        features = TurnObservation._make(array[0] for array in feature_batch)
        scratch = new_feature_scratch(link_count, channel_count)

        self._slots_left = max(self._slots_left - 1, 0)
        features.outlook[EPISODE_LEFT] = self._slots_left / scenario.slots
        prepare_slot(network, placement)
        clear_placement(network, placement)
        action_count = features.mask.size
        for step in range(self._passes * link_count):
            observe_turn(network, task, placement, step, scratch, features)
            model_input = {key: getattr(features, key).flatten() for key in self._observation_keys}
            link = int(placement.order[step % link_count])
            action = int(choose_action(model_input, features.mask.flatten(), link))
            if not 0 <= action < action_count:
                raise ValueError(f"an action must be from 0 to {action_count - 1}, not {action}")
            apply_action(network, task, placement, step, action)
        return Allocation(placement.channels, placement.power_mw)

    def _placement_task(self, observation: Observation) -> PlacementTask:
        """Collect the inputs of the env's kernels that stay the same throughout a slot."""
        is_idle = np.asarray(observation["idle"]) != 0
        stay_idle = np.array(observation.get("stay_idle", ()), np.float32)  # only under retuning
        levels_mw = self._env.power_levels_mw
        return PlacementTask(is_idle, stay_idle, self._preference, levels_mw, self._passes)
