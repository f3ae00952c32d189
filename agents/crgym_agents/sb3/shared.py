"""Plays a model of `CRAllocLocal-v0`, which all links share."""

from collections.abc import Sequence
from typing import Any

from gymnasium import spaces

from crgym import LocalRadio
from crgym.envs.local.observation import CHANNEL_BLOCK_COUNT, SCALAR_COUNT, observation_space
from crgym.kernels.arrays import Ints, Observation
from crgym_agents.interface import BatchedLocalAgent
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.compatibility import are_alike
from crgym_agents.sb3.predictor import Predictor


def _vector_space(policy: Any) -> Any:
    """A model of `obs_type="flat"` was trained on the observation's vector alone."""
    space = policy.observation_space
    return space.spaces.get("observation") if isinstance(space, spaces.Dict) else space


def is_local(policy: Any) -> bool:
    vector = _vector_space(policy)
    if not (isinstance(policy.action_space, spaces.Discrete) and isinstance(vector, spaces.Box)):
        return False
    channel_count = max((vector.shape[-1] - SCALAR_COUNT) // CHANNEL_BLOCK_COUNT, 1)
    return are_alike(vector, observation_space(channel_count, 1)["observation"])


class SharedPolicy(BatchedLocalAgent):
    def __init__(self, agent: SB3Agent) -> None:
        if agent._wrap:
            raise ValueError(
                "wrap takes Gymnasium wrappers, which a model of the local task cannot have had; "
                "write a LocalAgent that prepares its observations, as docs/local.md shows"
            )
        self._policy, self._normalize = agent._policy, agent._normalize
        self._deterministic = agent._deterministic
        self._channel_count = (
            _vector_space(self._policy).shape[0] - SCALAR_COUNT
        ) // CHANNEL_BLOCK_COUNT
        self.power_levels, rest = divmod(int(self._policy.action_space.n) - 1, self._channel_count)
        if rest:
            raise ValueError(f"the model's {self._policy.action_space} is not the local task's")

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        if radio.channel_count != self._channel_count:
            raise ValueError(
                f"the model does not fit the scenario: it was trained on {self._channel_count} "
                f"channels, and the scenario has {radio.channel_count}"
            )
        self._predictor = Predictor(self._policy, self._normalize, self._deterministic, seeds)

    def decide_all(self, observations: Observation) -> Ints:
        is_dict = isinstance(self._policy.observation_space, spaces.Dict)
        seen: Any = dict(observations) if is_dict else observations["observation"]
        return self._predictor.predict(seen, observations["action_mask"] > 0)
