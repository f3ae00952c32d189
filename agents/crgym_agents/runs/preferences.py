"""The weights of energy, fairness and spectrum under which agents are compared."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats
from crgym.model.reward import scaled_preference

PREFERENCES = np.array(
    [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 1, 2), (1, 2, 2)], np.float64
)
_MOST = 1_000


def checked_preferences(preferences: ArrayLike | None) -> Floats:
    """(n, 3), by default the seven."""
    if preferences is None:
        return PREFERENCES
    rows: list[Any] = list(preferences)  # type: ignore[arg-type]
    if not 1 <= len(rows) <= _MOST:
        raise ValueError(f"give 1 to {_MOST:,} preferences, not {len(rows):,}")
    for row in rows:
        scaled_preference(row)
    return np.array(rows, np.float64)
