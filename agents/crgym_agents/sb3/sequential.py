"""The steps of `CRAllocSequential-v0`, made from the observations of `CRAlloc-v0`."""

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

Choose = Callable[[Observation, Bools, int], int]
"""From the env's observation, its mask and the link whose turn it is, to an action."""


class LinkByLink:
    """For one episode like those of `env`."""

    def __init__(self, env: CRAllocSequentialEnv, preference: Floats) -> None:
        self._env, self._preference = env, scaled_preference(preference)
        self._slots_left = env.scenario.slots

    def allocate(self, problem: Problem, observation: Observation, choose: Choose) -> Allocation:
        scenario, levels_mw = self._env.scenario, self._env.power_levels_mw
        count, channels = scenario.link_count, scenario.channel_count
        passes = self._env.max_episode_steps // (count * scenario.slots)
        # Unlike a solver, the env numbers channels by their licensed ids.
        network = ranked(problem).network._replace(last_channel=problem.last_channels.copy())
        stay_idle = np.array(observation.get("stay_idle", ()), np.float32)
        task = PlacementTask(
            np.asarray(observation["idle"]) != 0, stay_idle, self._preference, levels_mw, passes
        )
        placement = Placement._make(part[0] for part in new_placements(1, count, channels))
        view = TurnObservation._make(
            part[0] for part in new_turn_observations(1, channels, len(levels_mw))
        )
        self._slots_left = max(self._slots_left - 1, 0)
        view.outlook[EPISODE_LEFT] = self._slots_left / scenario.slots
        scratch, keys = new_feature_scratch(count, channels), list(self._env.observation_space)  # type: ignore[call-overload]
        prepare_slot(network, placement)
        clear_placement(network, placement)
        for step in range(passes * count):
            observe_turn(network, task, placement, step, scratch, view)
            seen = {key: getattr(view, key).flatten() for key in keys}
            action = int(choose(seen, view.mask.flatten(), int(placement.order[step % count])))
            if not 0 <= action < view.mask.size:
                raise ValueError(f"an action must be from 0 to {view.mask.size - 1}, not {action}")
            apply_action(network, task, placement, step, action)
        return Allocation(placement.channels, placement.power_mw)
