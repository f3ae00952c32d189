"""The agent `ppo`: the multilayer perceptron that stock PPO learned on the flat action."""

import numpy as np

from crgym import Scenario
from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym.wrappers.idle_count import idle_count_one_hot
from crgym_agents.learned.model_file import SHIPPED, ModelFile, read_model

_LAYER_COUNT = 3


class FlatPolicy:
    """Runs a model of `crgym train ppo`, in NumPy.

    Its only input is the number of idle channels, so it serves only the network and the preference
    that it was trained on.

    Args:
        model: the trained model.
    """

    def __init__(self, model: ModelFile) -> None:
        self._weights = [model.arrays[f"weight{layer}"] for layer in range(_LAYER_COUNT)]
        self._biases = [model.arrays[f"bias{layer}"] for layer in range(_LAYER_COUNT)]

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode.

        Args:
            scenario: the episode's scenario.
            preference: unused.
            seed: unused.

        Raises:
            ValueError: if the model was trained for other numbers of links or channels.
        """
        channels = self._weights[0].shape[1] - 1  # the input is a count from 0 to all, one-hot
        links = len(self._biases[-1]) // 2  # the output is a channel and a power for each link
        if (links, channels) != (scenario.link_count, scenario.channel_count):
            raise ValueError(
                f"the model was trained for {links} links and {channels} channels, but "
                f"{scenario.name} has {scenario.link_count} and {scenario.channel_count}; "
                "train one for it with `crgym train ppo --scenario`"
            )

    def act(self, observation: Observation) -> Floats32:
        """Return the (2 L,) flat action for an observation of `CRAlloc-v0`."""
        values = idle_count_one_hot(observation)
        for weight, bias in zip(self._weights[:-1], self._biases[:-1], strict=True):
            values = np.tanh(weight @ values + bias)
        return np.clip(self._weights[-1] @ values + self._biases[-1], -1, 1)


def shipped_ppo() -> FlatPolicy:
    """Return the agent `ppo`, which was trained on `paper` with equal weights."""
    return FlatPolicy(read_model(SHIPPED / "ppo.npz"))
