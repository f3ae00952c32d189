"""One number in place of the reward vector."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from crgym.model.reward import Scalarization, Scalarizer


def utility_space(reward_space: gymnasium.spaces.Box) -> gymnasium.spaces.Box:
    """Return the bounds of the utility, of shape (), from those of the reward vector.

    They hold under every preference, because a utility never exceeds the reward's largest part.
    """
    return gymnasium.spaces.Box(reward_space.low.min(), reward_space.high.max(), (), np.float64)


class ScalarizeReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Reward `crgym.utility`, and keep the vector in `info["vector_reward"]`."""

    reward_dim = 1

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        preference: ArrayLike = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
    ) -> None:
        RecordConstructorArgs.__init__(self, preference=preference, scalarization=scalarization)
        gymnasium.Wrapper.__init__(self, env)
        self._scalarizer = Scalarizer(preference, scalarization)

    @property
    def reward_space(self) -> gymnasium.spaces.Box:
        """The bounds of the reward that this wrapper returns, of shape ()."""
        return utility_space(self.env.get_wrapper_attr("reward_space"))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        vector: Any = info.setdefault("vector_reward", reward)
        return observation, self._scalarizer.one(vector), terminated, truncated, info
