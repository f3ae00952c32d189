"""The smallest observation that says all there is to know on a fixed network."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.wrappers import TransformObservation

from crgym.kernels.arrays import Floats32, Observation


def idle_count_one_hot(observation: Observation) -> Floats32:
    """(channels + 1,), or (B, channels + 1) for a batch."""
    idle = observation["idle"]
    return (idle.sum(axis=-1, keepdims=True) == np.arange(idle.shape[-1] + 1)).astype(np.float32)


class IdleCountObservation(TransformObservation[Any, Any, Any], RecordConstructorArgs):
    """Show only how many channels are idle, one-hot.

    An action names channels by rank, so on a fixed network with like channels nothing else matters.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        parts = getattr(env.observation_space, "spaces", {})
        if "idle" not in parts:
            raise ValueError("IdleCountObservation needs the env's own Dict; apply it first")
        space = gymnasium.spaces.Box(0, 1, (parts["idle"].shape[-1] + 1,), np.float32)
        TransformObservation.__init__(self, env, idle_count_one_hot, space)
