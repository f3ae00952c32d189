"""The preference of each world in a batch: one for all, or drawn anew in each episode."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import kernel
from crgym.kernels.streams import Stream, uniform
from crgym.model.reward import Scalarization, Scalarizer
from crgym.world.worlds import Worlds

Preference: TypeAlias = ArrayLike | Literal["random"]

_MOST = 64


def check_small_count(name: str, value: object) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= _MOST:
        raise ValueError(f"{name} must be a whole number from 1 to {_MOST}, not {value!r}")


class Preferences:
    def __init__(self, count: int, preference: Preference, scalarization: Scalarization) -> None:
        self.is_drawn = isinstance(preference, str) and preference == "random"
        self._scalarizer = Scalarizer((1, 1, 1) if self.is_drawn else preference, scalarization)
        self.is_sum = scalarization == "sum"
        self.weights = np.tile(self._scalarizer.weights, (count, 1))  # updated in place

    def begin_episode(self, worlds: Worlds) -> None:
        if self.is_drawn:
            _draw_preferences(worlds.preference_streams, self.weights)

    def utilities(self, rewards: Floats) -> Floats:
        """(B,) from (B, 3)."""
        if not self.is_drawn:
            return self._scalarizer.many(rewards)
        if self.is_sum:
            values = (rewards * self.weights).sum(axis=1) / self.weights.sum(axis=1)
        else:
            values = (rewards / self.weights).min(axis=1)
        return np.where(rewards[:, 0] < 0, rewards[:, 0], values)


@kernel
def _draw_preferences(streams: Stream, preferences: Floats) -> None:
    for world in range(len(preferences)):
        weights, largest = preferences[world], 0.0
        for part in range(3):
            weights[part] = np.sqrt(1.0 - uniform(streams[world]))  # rarely near 0
            largest = max(largest, weights[part])
        for part in range(3):
            weights[part] /= largest
