"""The flat action holds all of `GraphPolicy`'s choices."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from crgym import Scenario
from crgym.scenario.limits import MAX_CHANNELS
from crgym_agents.sb3.graph.actions import Choices, from_action, to_action
from crgym_agents.sb3.graph.inputs import SlotBatch


@pytest.mark.parametrize("count", [1, 3, MAX_CHANNELS - 1, MAX_CHANNELS])
def test_the_env_and_the_policy_read_the_choices_back_from_float32(count):
    spectrum = {"channels": count, "min_idle": count, "max_idle": count, "busy_rate_hz": 1e-6}
    scenario = Scenario.load("small").replace(spectrum=spectrum)
    env = gym.make("CRAlloc-v0", scenario=scenario, obs_type="graph")
    observation, _ = env.reset(seed=0)
    slots = SlotBatch.from_observation(
        {key: torch.as_tensor(np.stack([values] * 100)) for key, values in observation.items()}
    )
    levels = slots.power_levels(4)
    torch.manual_seed(0)
    choices = Choices(
        count_index=torch.randint(count, (100,)),
        channel=torch.randint(count, (100, 6)),
        level=torch.randint(4, (100, 6)),
    )
    # The extreme genes, where float32 is coarsest.
    choices.count_index[0] = choices.channel[0] = 0
    choices.count_index[1] = choices.channel[1] = count - 1

    actions = to_action(slots, levels, choices)
    assert actions.dtype == torch.float32
    torch.testing.assert_close(from_action(slots, levels, actions), choices)
    decoded = env.unwrapped.problem.decode(actions.numpy())
    np.testing.assert_array_equal(decoded.channels, choices.channel)
