"""Plays a MaskablePPO model of `CRAllocSequential-v0` on the slots of `CRAlloc-v0`."""

from collections.abc import Callable

import numpy as np

from crgym import Allocation, Problem, Scenario
from crgym.envs.sequential.features import (
    EPISODE_LEFT,
    View,
    new_scratch,
    new_views,
    observed_parts,
    take_turn,
)
from crgym.envs.sequential.placement import (
    Placement,
    clear,
    new_placements,
    place,
    power_levels,
    survey,
)
from crgym.kernels.arrays import Flags, Floats, Floats32, Observation
from crgym.model.problem import ranked
from crgym.model.reward import scaled_preference
from crgym.world.rules import rules_of
from crgym_agents.learned.policy import task_by_rank


class LinkByLink:
    """For one episode. `choose` takes the sequential env's observation and mask."""

    def __init__(
        self,
        choose: Callable[[Observation, Flags], int],
        scenario: Scenario,
        preference: Floats,
        action_count: int,
        passes: int,
    ) -> None:
        self._choose, self._scenario, self._passes = choose, scenario, passes
        self._preference = scaled_preference(preference)
        level_count = action_count // scenario.channel_count
        self._levels_mw = power_levels(rules_of(scenario).radio, level_count)
        self._slots_left = scenario.slots

    def act(self, observation: Observation) -> Floats32:
        scenario, levels = self._scenario, len(self._levels_mw)
        problem = Problem.from_observation(observation, scenario)
        network, idle, count = ranked(problem).network, problem.idle, scenario.link_count
        self._slots_left = max(self._slots_left - 1, 0)
        if not len(idle):
            return np.full(2 * count, -1, np.float32)
        task = task_by_rank(problem, observation, self._preference, self._levels_mw, self._passes)
        placement = Placement._make(part[0] for part in new_placements(1, count, len(idle)))
        view = View._make(part[0] for part in new_views(1, len(idle), levels))
        view.outlook[EPISODE_LEFT] = self._slots_left / scenario.slots
        scratch, keys = new_scratch(count, len(idle)), observed_parts(bool(scenario.retuning))

        def by_licensed_id(part: np.ndarray) -> np.ndarray:
            if part.ndim == 1:
                return part
            rows = np.zeros((scenario.channel_count, part.shape[1]), part.dtype)
            rows[idle] = part
            return rows.ravel()

        survey(network, placement)
        clear(network, placement)
        for step in range(self._passes * count):
            take_turn(network, task, placement, step, scratch, view)
            seen = {key: by_licensed_id(getattr(view, key)) for key in keys}
            channel, level = divmod(self._choose(seen, by_licensed_id(view.mask)), levels)
            place(network, task, placement, step, int(idle.searchsorted(channel)) * levels + level)
        return problem.encode(Allocation(idle[placement.channels], placement.power_mw))
