"""Actions in channel ids and milliwatts."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from crgym.model.problem import Allocation


class PhysicalAction(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Take `{"channel": licensed ids, "power_mw": milliwatts}`, one of each per link.

    A link on a channel that is not idle stays silent, and so is in outage. An id that is not a
    licensed channel, or a power outside the scenario's range, raises `ValueError`.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        scenario = env.get_wrapper_attr("scenario")
        radio, count = scenario.radio, scenario.link_count
        self._channel_count = scenario.channel_count
        self.action_space = spaces.Dict(
            channel=spaces.MultiDiscrete(np.full(count, scenario.channel_count)),
            power_mw=spaces.Box(radio.min_power_mw, radio.max_power_mw, (count,), np.float64),
        )

    def action(self, action: Any) -> Allocation:
        if not isinstance(action, Mapping) or set(action) != {"channel", "power_mw"}:
            raise ValueError("the action must be a dict with the keys 'channel' and 'power_mw'")
        allocation = Allocation(action["channel"], action["power_mw"])
        if ((allocation.channels < 0) | (allocation.channels >= self._channel_count)).any():
            raise ValueError(f"channel ids run from 0 to {self._channel_count - 1}")
        return allocation
