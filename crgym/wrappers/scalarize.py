"""A wrapper that turns the reward vector into one number."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from crgym.model.reward import Scalarization, Scalarizer


def utility_space(reward_space: gymnasium.spaces.Box) -> gymnasium.spaces.Box:
    """Derive the bounds of the utility from those of the reward vector.

    Args:
        reward_space: the bounds of the reward vector, of shape (3,).

    Returns:
        A Box of shape (). It holds under every preference, because a utility never exceeds the
        reward's largest part.
    """
    return gymnasium.spaces.Box(reward_space.low.min(), reward_space.high.max(), (), np.float64)


class ScalarizeReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Replaces the reward vector with its utility, and keeps the vector in `info["vector_reward"]`.

    Around `CRAlloc-v0`, this gives the rewards of `CRAllocScalar-v0`. If `info` already has
    `vector_reward`, the wrapper uses that vector, so it can also change a scalar env's preference.

    Args:
        env: `CRAlloc-v0` or `CRAllocScalar-v0`.
        preference: the weights of energy, fairness and spectrum, none negative and not all zero.
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.

    Attributes:
        reward_dim: 1.

    Raises:
        ValueError: if the preference or the scalarization is invalid.

    Example:
        >>> import gymnasium as gym
        >>> from crgym.wrappers import ScalarizeReward
        >>> env = ScalarizeReward(gym.make("CRAlloc-v0", scenario="small"), preference=(0, 0, 1))
        >>> observation, _ = env.reset(seed=0)
        >>> _, reward, _, _, info = env.step(env.unwrapped.problem.construct(3))
        >>> round(reward, 2)  # the spectrum reward alone: 7 / 3 channels
        2.33
    """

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
        """Step the env.

        Args:
            action: an action of the wrapped env.

        Returns:
            The env's results, with the utility as the reward, and the reward vector in
            `info["vector_reward"]`.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        vector: Any = info.setdefault("vector_reward", reward)
        return observation, self._scalarizer.one(vector), terminated, truncated, info
