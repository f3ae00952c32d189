"""Runs a stable-baselines3 model of the multi-agent env, `CRAllocLocal-v0`.

All links use the same policy, each on its own observation. This is known as parameter sharing.
"""

from collections.abc import Sequence
from typing import Any

from gymnasium import spaces

from crgym import LocalRadio
from crgym.envs.local.observation import CHANNEL_BLOCK_COUNT, SCALAR_COUNT, observation_space
from crgym.kernels.arrays import Ints, Observation
from crgym_agents.interface import BatchedLocalAgent
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.compatibility import spaces_match
from crgym_agents.sb3.predictor import Predictor


def is_multi_agent_policy(policy: Any) -> bool:
    """Tell whether a policy was trained on the multi-agent env.

    Args:
        policy: a stable-baselines3 policy.

    Returns:
        Whether its actions are discrete, and its observations are those of one link.
    """
    vector_space = _vector_space(policy)
    if not isinstance(policy.action_space, spaces.Discrete):
        return False
    if not isinstance(vector_space, spaces.Box):
        return False
    channel_count = max(_channel_count(vector_space.shape[-1]), 1)
    return spaces_match(vector_space, observation_space(channel_count, 1)["observation"])


class SharedPolicy(BatchedLocalAgent):
    """An agent for the multi-agent env, which runs one model on the observations of all links.

    Args:
        agent: an adapter around a model of that env. Its policy and its settings are used.

    Attributes:
        power_levels: the number of power levels that the model was trained with.

    Raises:
        ValueError: if `agent` has wrappers, or its number of actions does not fit that env.
    """

    def __init__(self, agent: SB3Agent) -> None:
        if agent._wrap:
            raise ValueError(
                "wrap takes Gymnasium wrappers, which a model of the multi-agent env cannot have "
                "had; write a LocalAgent that prepares its observations, as "
                "docs/how-to/own-agent.md shows"
            )
        self._policy = agent._policy
        self._normalize = agent._normalize
        self._deterministic = agent._deterministic
        self._channel_count = _channel_count(_vector_space(self._policy).shape[0])
        # There is an action for each pair of a channel and a power level, and one for silence.
        pair_count = int(self._policy.action_space.n) - 1
        self.power_levels, remainder = divmod(pair_count, self._channel_count)
        if remainder:
            raise ValueError(
                f"the model's {self._policy.action_space} is not that of the multi-agent env"
            )

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        """Start an episode for all links.

        Args:
            radio: the constants that every link knows.
            seeds: one seed for each link.

        Raises:
            ValueError: if the model was trained on another number of channels.
        """
        if radio.channel_count != self._channel_count:
            raise ValueError(
                f"the model does not fit the scenario: it was trained on {self._channel_count} "
                f"channels, and the scenario has {radio.channel_count}"
            )
        self._predictor = Predictor(self._policy, self._normalize, self._deterministic, seeds)

    def decide_all(self, observations: Observation) -> Ints:
        """Choose the action of every link.

        Args:
            observations: the arrays "observation" and "action_mask", with a row for each link.

        Returns:
            The actions, (links,).
        """
        masks = observations["action_mask"] > 0
        if isinstance(self._policy.observation_space, spaces.Dict):
            return self._predictor.predict(dict(observations), masks)
        return self._predictor.predict(observations["observation"], masks)


def _vector_space(policy: Any) -> Any:
    """Return the space of a link's observation vector. With `obs_type="flat"` there is no dict."""
    space = policy.observation_space
    return space.spaces.get("observation") if isinstance(space, spaces.Dict) else space


def _channel_count(vector_size: int) -> int:
    """Return the number of channels for which a link's observation vector has this size."""
    return (vector_size - SCALAR_COUNT) // CHANNEL_BLOCK_COUNT
