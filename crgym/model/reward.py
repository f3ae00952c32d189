"""From objectives to the reward vector, and from that to one number."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import inlined
from crgym.model.radio import Radio

Scalarization: TypeAlias = Literal["chebyshev", "sum"]


@inlined
def feasible_reward(
    radio: Radio, link_count: int, energy: float, fairness: float, spectrum: float
) -> tuple[float, float, float]:
    """Each part rises as its objective improves, so the Pareto order is the paper's."""
    return (
        energy / radio.energy_scale,
        1.0 / (1.0 + fairness / (radio.fairness_scale * link_count)),
        spectrum * radio.spectrum_scale / link_count,
    )


def rewards_of(radio: Radio, link_count: int, objectives: Floats) -> Floats:
    """`feasible_reward` for (n, 3) objectives. Uncompiled, that function takes arrays."""
    uncompiled = getattr(feasible_reward, "py_func", feasible_reward)
    return np.column_stack(uncompiled(radio, link_count, *objectives.T))


class Scalarizer:
    """`utility` under one preference, checked once."""

    def __init__(self, preference: ArrayLike, scalarization: Scalarization = "chebyshev") -> None:
        if scalarization not in ("chebyshev", "sum"):
            raise ValueError(f"scalarization must be 'chebyshev' or 'sum', not {scalarization!r}")
        self.weights = scaled_preference(preference)
        self._chebyshev = scalarization == "chebyshev"
        self._counted = [(i, w) for i, w in enumerate(self.weights.tolist()) if w > 0]

    def one(self, reward: Floats) -> float:
        parts = reward.tolist()  # plain floats are several times faster than NumPy on three values
        if parts[0] < 0:
            return parts[0]
        if self._chebyshev:
            return min([parts[i] / weight for i, weight in self._counted])
        return sum([parts[i] * w for i, w in self._counted]) / sum([w for _, w in self._counted])

    def many(self, rewards: Floats) -> Floats:
        if self._chebyshev:
            value = np.min([rewards[..., i] / weight for i, weight in self._counted], axis=0)
        else:
            total = sum([weight for _, weight in self._counted])
            value = np.sum([rewards[..., i] * w for i, w in self._counted], axis=0) / total
        return np.where(rewards[..., 0] < 0, rewards[..., 0], value)


def scaled_preference(preference: ArrayLike) -> Floats:
    """The three weights, with the largest at 1."""
    try:
        weights = np.array(preference, dtype=np.float64)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (3,) or not (
        np.isfinite(weights).all() and weights.min() >= 0 < weights.max()
    ):
        raise ValueError(
            "a preference is three weights (energy, fairness, spectrum), none negative and "
            f"not all zero, such as 2,1,1; got {preference!r}"
        )
    return weights / weights.max()


def utility(
    reward: ArrayLike, preference: ArrayLike, scalarization: Scalarization = "chebyshev"
) -> Any:
    """One number for a reward vector, or an array for rewards of shape (..., 3).

    With the preference w scaled so that its largest weight is 1, "chebyshev" is min(r_i / w_i) over
    w_i > 0, and "sum" is the weighted mean. An infeasible action keeps its penalty under both.
    """
    rewards = np.asarray(reward, dtype=np.float64)
    if rewards.shape[-1:] != (3,):
        raise ValueError(f"a reward has three parts; got shape {rewards.shape}")
    scalarizer = Scalarizer(preference, scalarization)
    return scalarizer.one(rewards) if rewards.ndim == 1 else scalarizer.many(rewards)
