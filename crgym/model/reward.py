"""The reward vector of a feasible allocation, and its scalarization to one number, the utility."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Floats
from crgym.kernels.compiled import inlined, python_function
from crgym.model.radio import ENERGY, Radio

Scalarization: TypeAlias = Literal["chebyshev", "sum"]


@inlined
def feasible_reward(
    radio: Radio, link_count: int, energy: float, fairness: float, spectrum: float
) -> tuple[float, float, float]:
    """Convert the objectives of a feasible allocation to its reward.

    Each part of the reward rises when its objective improves. So one allocation dominates another
    in reward exactly when it does so in the paper's objectives.

    Args:
        radio: The constants that hold the reward's scales.
        link_count: The number of links.
        energy: Energy efficiency in Mbit/J.
        fairness: The fairness objective in (Mbit/s)², of which less is better.
        spectrum: Spectrum utilization in links per channel.

    Returns:
        The rewards for energy, fairness and spectrum. They have no unit.
    """
    return (
        energy / radio.energy_scale,
        1.0 / (1.0 + fairness / (radio.fairness_scale * link_count)),
        spectrum * radio.spectrum_scale / link_count,
    )


def feasible_rewards(radio: Radio, link_count: int, objectives: Floats) -> Floats:
    """Apply `feasible_reward` to the objectives of n feasible allocations.

    Args:
        radio: The constants that hold the reward's scales.
        link_count: The number of links.
        objectives: (n, 3) energy efficiency, fairness and spectrum utilization.

    Returns:
        (n, 3) rewards.
    """
    energy, fairness, spectrum = objectives.T
    formula = python_function(feasible_reward)  # without compilation, it works on whole arrays
    return np.column_stack(formula(radio, link_count, energy, fairness, spectrum))


class Scalarizer:
    """Computes `utility` for a fixed preference, which is checked only once.

    Args:
        preference: The weights of energy, fairness and spectrum.
        scalarization: "chebyshev" or "sum", as in `utility`.

    Attributes:
        weights: (3,) the preference, scaled so that its largest weight is 1.

    Raises:
        ValueError: If the preference or the scalarization is not valid.
    """

    def __init__(self, preference: ArrayLike, scalarization: Scalarization = "chebyshev") -> None:
        if scalarization not in ("chebyshev", "sum"):
            raise ValueError(f"scalarization must be 'chebyshev' or 'sum', not {scalarization!r}")
        self.weights = scaled_preference(preference)
        self._is_chebyshev = scalarization == "chebyshev"
        self._positive_weights = [
            (index, weight) for index, weight in enumerate(self.weights.tolist()) if weight > 0
        ]
        self._total_weight = sum(weight for _, weight in self._positive_weights)

    def one(self, reward: Floats) -> float:
        """Return the utility of one reward vector.

        Args:
            reward: (3,) a reward vector.

        Returns:
            Its utility.
        """
        parts = reward.tolist()  # on three values, plain floats are several times faster than NumPy
        if parts[ENERGY] < 0:  # infeasible: all three parts hold the same penalty
            return parts[ENERGY]
        if self._is_chebyshev:
            return min([parts[index] / weight for index, weight in self._positive_weights])
        terms = [parts[index] * weight for index, weight in self._positive_weights]
        return sum(terms) / self._total_weight

    def many(self, rewards: Floats) -> Floats:
        """Return the utility of each reward vector in a batch.

        Args:
            rewards: (..., 3) reward vectors.

        Returns:
            (...) their utilities.
        """
        if self._is_chebyshev:
            ratios = [rewards[..., index] / weight for index, weight in self._positive_weights]
            utilities = np.min(ratios, axis=0)
        else:
            terms = [rewards[..., index] * weight for index, weight in self._positive_weights]
            utilities = np.sum(terms, axis=0) / self._total_weight
        is_infeasible = rewards[..., ENERGY] < 0
        return np.where(is_infeasible, rewards[..., ENERGY], utilities)


def scaled_preference(preference: ArrayLike) -> Floats:
    """Check a preference, and scale it so that its largest weight is 1.

    Args:
        preference: The weights of energy, fairness and spectrum.

    Returns:
        (3,) the scaled weights.

    Raises:
        ValueError: Unless the preference is three finite numbers, none negative and not all zero.
    """
    try:
        weights = np.array(preference, dtype=np.float64)
    except (TypeError, ValueError):
        weights = np.empty(0)  # is refused below
    is_three_numbers = weights.shape == (3,) and np.isfinite(weights).all()
    if not is_three_numbers or weights.min() < 0 or weights.max() == 0:
        raise ValueError(
            "a preference is three weights (energy, fairness, spectrum), none negative and "
            f"not all zero, such as 2,1,1; got {preference!r}"
        )
    return weights / weights.max()


def utility(
    reward: ArrayLike, preference: ArrayLike, scalarization: Scalarization = "chebyshev"
) -> Any:
    """Combine the three parts of a reward into one number, of which more is better.

    Let r be the reward, and w the preference, scaled so that its largest weight is 1.

    - "chebyshev" gives min(r[i] / w[i]) over the positive weights. It favours rewards whose parts
      are in the same proportions as the weights.
    - "sum" gives the weighted mean, sum(w[i] * r[i]) / sum(w[i]). Maximising it can only find
      points on the convex hull of the Pareto front.

    An infeasible allocation has the same negative penalty in all three parts of its reward. Its
    utility is that penalty, whatever the preference and the scalarization are.

    Args:
        reward: (3,) the rewards for energy efficiency, fairness and spectrum utilization, as
            `CRAlloc-v0` and `Evaluation.reward` give them. A batch has the shape (..., 3).
        preference: (3,) the weights of those parts. Only their ratios matter. A part with the
            weight 0 is ignored.
        scalarization: "chebyshev" or "sum".

    Returns:
        A float for one reward, or an array of shape (...) for a batch.

    Raises:
        ValueError: If the reward's last axis does not have length 3, if the preference is not three
            finite numbers that are none negative and not all zero, or if the scalarization is
            unknown.

    Example:
        >>> from crgym import utility
        >>> utility([0.8, 0.3, 0.5], preference=(1, 1, 1))
        0.3
        >>> utility([0.8, 0.3, 0.5], preference=(2, 1, 1))  # min(0.8 / 1, 0.3 / 0.5, 0.5 / 0.5)
        0.6
        >>> rewards = [[0.8, 0.3, 0.5], [-0.2, -0.2, -0.2]]
        >>> utility(rewards, preference=(1, 0, 1), scalarization="sum").round(2).tolist()
        [0.65, -0.2]
    """
    rewards = np.asarray(reward, dtype=np.float64)
    if rewards.shape[-1:] != (3,):
        raise ValueError(f"a reward has three parts; got shape {rewards.shape}")
    scalarizer = Scalarizer(preference, scalarization)
    if rewards.ndim == 1:
        return scalarizer.one(rewards)
    return scalarizer.many(rewards)
