"""A wrapper that reduces the observation to the number of idle channels."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.wrappers import TransformObservation

from crgym.kernels.arrays import Floats32, Observation
from crgym.model.misuse import warn_misuse


def idle_count_one_hot(observation: Observation) -> Floats32:
    """Encode the number of idle channels as a one-hot vector.

    Args:
        observation: one observation with the key `idle`, or a batch of B.

    Returns:
        An array of shape (channels + 1,), or (B, channels + 1), with 1 at that number's index.
    """
    idle = observation["idle"]
    idle_count = idle.sum(axis=-1, keepdims=True)
    possible_counts = np.arange(idle.shape[-1] + 1)
    return (idle_count == possible_counts).astype(np.float32)


class IdleCountObservation(TransformObservation[Any, Any, Any], RecordConstructorArgs):
    """Replaces the observation with the number of idle channels, as a one-hot vector.

    A flat action chooses each channel by its rank among the idle ones. So if the network is fixed
    and all channels are alike, as in the scenario "paper", this number is all that an agent needs.
    The observation space is `Box(0, 1, (channels + 1,), float32)`.

    If primary users have positions, as in the scenario "primary", channels are not alike, and this
    number says almost nothing. `reset` then gives a warning.

    Args:
        env: `CRAlloc-v0` or `CRAllocScalar-v0`, before any other observation wrapper.

    Raises:
        ValueError: if the env's observation is not a Dict with the key `idle`.

    Example:
        >>> import gymnasium as gym
        >>> from crgym.wrappers import IdleCountObservation
        >>> env = IdleCountObservation(gym.make("CRAllocScalar-v0", scenario="small"))
        >>> observation, _ = env.reset(seed=0)
        >>> int(observation.argmax()), len(env.unwrapped.problem.idle)
        (3, 3)
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        subspaces = getattr(env.observation_space, "spaces", {})
        if "idle" not in subspaces:
            raise ValueError("IdleCountObservation needs the env's own Dict; apply it first")
        space = gymnasium.spaces.Box(0, 1, (subspaces["idle"].shape[-1] + 1,), np.float32)
        TransformObservation.__init__(self, env, idle_count_one_hot, space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and warn if the idle count cannot describe the scenario's slots.

        The constructor does not warn, because `SB3Agent` builds this wrapper just to see its space.

        Args:
            seed: passed on to the env.
            options: passed on to the env.

        Returns:
            The one-hot idle count of the first slot, and the env's `info`.
        """
        scenario = getattr(self.unwrapped, "scenario", None)
        if getattr(scenario, "primary_users", None) is not None:
            warn_misuse(
                "IdleCountObservation hides which channels each link may use, which is what "
                "matters among primary users; use the env's own observation, or obs_type='graph'"
            )
        return super().reset(seed=seed, options=options)
