"""`ppo`: plays the MLP that stock PPO learned on the flat action, in NumPy."""

import numpy as np

from crgym import Scenario
from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym.wrappers.idle_count import idle_count_one_hot
from crgym_agents.learned.model_file import SHIPPED, ModelFile, read_model


class FlatPolicy:
    """It sees only the idle count, so it serves the network and preference that it learned."""

    def __init__(self, model: ModelFile) -> None:
        self._layers = [(model.arrays[f"weight{i}"], model.arrays[f"bias{i}"]) for i in range(3)]

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        channels, links = self._layers[0][0].shape[1] - 1, len(self._layers[-1][1]) // 2
        if (links, channels) != (scenario.link_count, scenario.channel_count):
            raise ValueError(
                f"the model was trained for {links} links and {channels} channels, but "
                f"{scenario.name} has {scenario.link_count} and {scenario.channel_count}; "
                "train one for it with `crgym train ppo --scenario`"
            )

    def act(self, observation: Observation) -> Floats32:
        values = idle_count_one_hot(observation)
        for weight, bias in self._layers[:-1]:
            values = np.tanh(weight @ values + bias)
        weight, bias = self._layers[-1]
        return np.clip(weight @ values + bias, -1, 1)


def shipped_ppo() -> FlatPolicy:
    return FlatPolicy(read_model(SHIPPED / "ppo.npz"))
