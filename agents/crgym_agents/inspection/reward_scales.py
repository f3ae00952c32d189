"""Find rewards that never affect the utility on a front, and suggest scales that fix this.

The utility is the Chebyshev scalarisation min(reward / weight). As with a constraint, a reward is
called *binding* at a point if it attains that minimum. If a reward's scale makes it always the
largest of the three, it never binds, and different preferences pick the same few points.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from crgym import Problem, utility
from crgym.kernels.arrays import Bools, Floats
from crgym.model.problem import ranked
from crgym.model.radio import Radio
from crgym.model.reward import feasible_rewards
from crgym_agents.front import Front, knee_distances
from crgym_agents.runs.preferences import PREFERENCES

REWARD_NAMES = "energy", "fairness", "spectrum"

# The grid that `suggest_scales` searches. At one point of the front, the energy and fairness
# rewards are set to a target. The spectrum reward moves in steps, so it may be set somewhat higher.
_MAX_POINTS = 50
_TARGET_REWARDS = 0.7, 0.6, 0.5, 0.4
_SPECTRUM_FACTORS = 1.0, 1.2, 1.5

# A front is a finite set of points, so two rewards that both bind still differ by a small factor.
_BINDING_TOLERANCE = 1.02
_MIN_REWARD_RANGE = 1e-9  # a reward that varies less counts as constant
_MIN_SCALE = 1e-12  # a smaller scale counts as 0


class RewardBalance(NamedTuple):
    """How well the three rewards are balanced on a front, under the seven default preferences.

    Attributes:
        never_binds: (3,) Whether each reward varies along the front, and yet binds at none of
            the points that the preferences pick.
        picked_count: How many distinct points the preferences pick.
    """

    never_binds: Bools
    picked_count: int


def measure_balance(rewards: Floats) -> RewardBalance:
    """Find which rewards bind at the best point of each default preference.

    Args:
        rewards: (points, 3) The reward vectors of a front.

    Returns:
        The rewards that never bind, and the number of points that are picked.
    """
    binds = np.zeros(len(REWARD_NAMES), np.bool_)
    picked_points = set()
    for preference in PREFERENCES:
        best_point = int(np.argmax(utility(rewards, preference)))
        weighted = rewards[best_point] / preference
        binds |= weighted <= _BINDING_TOLERANCE * weighted.min()
        picked_points.add(best_point)
    varies = np.ptp(rewards, axis=0) > _MIN_REWARD_RANGE
    return RewardBalance(never_binds=varies & ~binds, picked_count=len(picked_points))


def suggest_scales(problem: Problem, front: Front) -> dict[str, float] | None:
    """Search a grid for reward scales under which the rewards are better balanced.

    Each candidate makes the three rewards about equal at one point of the front. The best leaves
    the fewest rewards that never bind, and then lets the preferences pick the most points.

    Args:
        problem: The slot, with the scenario's present scales.
        front: A front of that slot, which must not be empty.

    Returns:
        The fields of a `[reward]` section, or None if no candidate beats the present scales.
    """
    radio = ranked(problem).radio  # it holds the scales
    link_count = len(problem.topology.links)

    def score(candidate: Radio) -> tuple[int, int]:
        balance = measure_balance(feasible_rewards(candidate, link_count, front.objectives))
        return -int(balance.never_binds.sum()), balance.picked_count

    # The points nearest the knee come first, so they win ties.
    points = front.objectives[np.argsort(knee_distances(front.objectives))]
    candidates = [
        _rescale(radio, link_count, objectives, target, spectrum_factor * target)
        for objectives in points[:_MAX_POINTS].tolist()
        for target, spectrum_factor in product(_TARGET_REWARDS, _SPECTRUM_FACTORS)
    ]
    best = max(candidates, key=score)
    if score(best) <= score(radio):
        return None
    return {
        "energy_scale_mbit_per_j": best.energy_scale,
        "fairness_scale_mbps2": best.fairness_scale,
        "spectrum_scale_channels": best.spectrum_scale,
    }


def _rescale(
    radio: Radio, link_count: int, objectives: list[float], target: float, spectrum_target: float
) -> Radio:
    """Solve the formulas of the rewards for the scales that give one point the wanted rewards.

    Args:
        radio: The present constants.
        link_count: The number of links.
        objectives: The point's energy efficiency, fairness and spectrum utilization.
        target: The wanted energy reward, and the wanted fairness reward.
        spectrum_target: The wanted spectrum reward.

    Returns:
        A copy of `radio` with the new scales, rounded to three significant digits.
    """
    energy, fairness, spectrum = objectives
    fairness_scale = _round_scale(fairness / link_count * target / (1 - target))
    if fairness_scale == 0:  # a perfectly fair point has the reward 1 under every scale
        fairness_scale = radio.fairness_scale
    return radio._replace(
        energy_scale=_round_scale(energy / target),
        fairness_scale=fairness_scale,
        spectrum_scale=_round_scale(spectrum_target * link_count / spectrum),
    )


def _round_scale(scale: float) -> float:
    """Round to three significant digits, or to 0 if the scale is negligible."""
    return float(f"{scale:.3g}") if scale > _MIN_SCALE else 0.0
