"""One number in place of the reward vector."""

from typing import Any

import gymnasium
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from crgym.model.reward import Scalarization, Scalarizer


class ScalarizeReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Reward `crgym.utility`, and keep the vector in `info["vector_reward"]`."""

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        preference: ArrayLike = (1, 1, 1),
        scalarization: Scalarization = "chebyshev",
    ) -> None:
        RecordConstructorArgs.__init__(self, preference=preference, scalarization=scalarization)
        gymnasium.Wrapper.__init__(self, env)
        self._scalarizer = Scalarizer(preference, scalarization)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        vector: Any = info.setdefault("vector_reward", reward)
        return observation, self._scalarizer.one(vector), terminated, truncated, info
