"""A wrapper that takes actions as channel ids and milliwatts."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from crgym.model.problem import Allocation


class PhysicalAction(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Replaces the flat action with a dict of channel ids and powers.

    The action space is a Dict with two arrays of shape (L,). `channel` has a licensed channel's id
    for each link, and `power_mw` its power. A link on a channel that it may not use stays silent,
    and so is in outage. That is a busy channel, or one that a primary transmitter near the link
    protects. A power outside the scenario's limits makes `step` raise ValueError.

    Args:
        env: `CRAlloc-v0` or `CRAllocScalar-v0`, before any other action wrapper.

    Example:
        >>> import gymnasium as gym
        >>> from crgym.wrappers import PhysicalAction
        >>> env = PhysicalAction(gym.make("CRAllocScalar-v0", scenario="small"))
        >>> observation, _ = env.reset(seed=0)
        >>> a, b, c = observation["idle"].nonzero()[0][:3]
        >>> *_, info = env.step({"channel": [a, b, c, a, b, c], "power_mw": [10.0] * 6})
        >>> info["objectives"].item(2)  # spectrum utilization: six links on three channels
        2.0
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        scenario = env.get_wrapper_attr("scenario")
        radio = scenario.radio
        link_count = scenario.link_count
        self._channel_count = scenario.channel_count
        self.action_space = spaces.Dict(
            channel=spaces.MultiDiscrete(np.full(link_count, scenario.channel_count)),
            power_mw=spaces.Box(radio.min_power_mw, radio.max_power_mw, (link_count,), np.float64),
        )

    def action(self, action: Any) -> Allocation:
        """Convert an action of this wrapper to one that the env takes.

        Args:
            action: a dict with the keys `channel` and `power_mw`.

        Returns:
            The same values as an `Allocation`.

        Raises:
            ValueError: if the keys or shapes are wrong, or an id is not that of a licensed channel.
        """
        if not isinstance(action, Mapping) or set(action) != {"channel", "power_mw"}:
            raise ValueError("the action must be a dict with the keys 'channel' and 'power_mw'")
        allocation = Allocation(action["channel"], action["power_mw"])
        if ((allocation.channels < 0) | (allocation.channels >= self._channel_count)).any():
            raise ValueError(f"channel ids run from 0 to {self._channel_count - 1}")
        return allocation
