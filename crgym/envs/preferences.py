"""The preference of each world in a batch: one fixed for all, or drawn anew in each episode."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import kernel
from crgym.kernels.streams import Stream, uniform
from crgym.model.reward import Scalarization, Scalarizer
from crgym.world.worlds import Worlds

Preference: TypeAlias = ArrayLike | Literal["random"]
"""The three weights of energy, fairness and spectrum, or "random" for new ones in each episode."""


class Preferences:
    """Holds the preferences of B worlds, and turns their reward vectors into utilities.

    Args:
        count: the number of worlds, B.
        preference: the weights that all worlds use, or "random".
        scalarization: "chebyshev" or "sum", as in `crgym.utility`.

    Attributes:
        is_random: whether each episode draws its own weights.
        is_sum: whether the scalarization is "sum".
        weights: (B, 3) each world's weights, with the largest at 1. It is updated in place, so
            kernels may keep a reference to it.

    Raises:
        ValueError: if the preference or the scalarization is invalid.
    """

    def __init__(self, count: int, preference: Preference, scalarization: Scalarization) -> None:
        self.is_random = isinstance(preference, str) and preference == "random"
        self._scalarizer = Scalarizer((1, 1, 1) if self.is_random else preference, scalarization)
        self.is_sum = scalarization == "sum"
        self.weights = np.tile(self._scalarizer.weights, (count, 1))

    def begin_episode(self, worlds: Worlds) -> None:
        """Draw new weights, if they are random, from the streams of worlds that were just reset."""
        if self.is_random:
            _draw_preferences(worlds.preference_streams, self.weights)

    def utilities(self, rewards: Floats) -> Floats:
        """Return the (B,) utilities of (B, 3) reward vectors, each under its world's weights."""
        if not self.is_random:
            return self._scalarizer.many(rewards)
        if self.is_sum:
            utilities = (rewards * self.weights).sum(axis=1) / self.weights.sum(axis=1)
        else:
            utilities = (rewards / self.weights).min(axis=1)
        # An infeasible action has the same negative penalty in all three parts, and keeps it.
        penalties = rewards[:, 0]
        return np.where(penalties < 0, penalties, utilities)


@kernel
def _draw_preferences(streams: Stream, preferences: Floats) -> None:
    """Fill each row with three weights above 0, scaled so that the largest is 1."""
    for world in range(len(preferences)):
        weights = preferences[world]
        largest = 0.0
        for objective in range(3):
            # The square root makes weights near 0 rare.
            weights[objective] = np.sqrt(1.0 - uniform(streams[world]))
            largest = max(largest, weights[objective])
        for objective in range(3):
            weights[objective] /= largest
