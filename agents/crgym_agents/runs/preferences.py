"""The preferences under which agents are compared.

A preference is three weights: for energy efficiency, for fairness and for spectrum utilization.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats
from crgym.model.reward import scaled_preference

PREFERENCES = np.array(
    [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 1, 2), (1, 2, 2)], np.float64
)
"""The benchmark's seven default preferences, of shape (7, 3). Equal weights come first."""
_MAX_PREFERENCES = 1_000


def checked_preferences(preferences: ArrayLike | None) -> Floats:
    """Validate the preferences that a user gave.

    Args:
        preferences: Weights of shape (n, 3), or None for `PREFERENCES`.

    Returns:
        The weights as an array of shape (n, 3). They are not rescaled.

    Raises:
        ValueError: If there are none or too many, or if one is not a valid preference.
    """
    if preferences is None:
        return PREFERENCES
    rows: list[Any] = list(preferences)  # type: ignore[arg-type]
    if not 1 <= len(rows) <= _MAX_PREFERENCES:
        raise ValueError(f"give 1 to {_MAX_PREFERENCES:,} preferences, not {len(rows):,}")
    for row in rows:
        scaled_preference(row)  # raises if the weights are invalid
    return np.array(rows, np.float64)
