"""Whether all three rewards matter on a front, and scales under which they would."""

from itertools import product
from typing import NamedTuple

import numpy as np

from crgym import Problem, utility
from crgym.kernels.arrays import Bools, Floats
from crgym.model.problem import ranked
from crgym.model.radio import Radio
from crgym.model.reward import rewards_of
from crgym_agents.front import Front, knee_distances
from crgym_agents.runs.preferences import PREFERENCES

NAMES = "energy", "fairness", "spectrum"
_LEVELS = 0.7, 0.6, 0.5, 0.4  # at which the three rewards may be made to meet
_SPECTRUM_LEADS = 1.0, 1.2, 1.5  # that reward moves in steps, so it may have to meet them above
_MOST_POINTS = 50
_NEAR = 1.02  # a front is a set of points, so two rewards that both bind differ a little


class Balance(NamedTuple):
    slack: Bools  # (3,) rewards that vary along the front, and yet never set the utility
    distinct: int  # points that the seven preferences pick


def balance_of(rewards: Floats) -> Balance:
    binds, picked = np.zeros(3, np.bool_), set()
    for preference in PREFERENCES:
        best = int(np.argmax(utility(rewards, preference)))
        weighted = rewards[best] / preference
        binds |= weighted <= _NEAR * weighted.min()
        picked.add(best)
    return Balance(~binds & (np.ptp(rewards, axis=0) > 1e-9), len(picked))


def balanced_scales(problem: Problem, front: Front) -> dict[str, float] | None:
    """The `[reward]` keys that make the rewards meet at one point, chosen for the most variety."""
    radio, link_count = ranked(problem).radio, len(problem.topology.links)

    def merit(trial: Radio) -> tuple[int, int]:
        balance = balance_of(rewards_of(trial, link_count, front.objectives))
        return -int(balance.slack.sum()), balance.distinct

    points = front.objectives[np.argsort(knee_distances(front.objectives))]  # central ones win ties
    trials = [
        radio._replace(
            energy_scale=_rounded(energy / level),
            fairness_scale=_rounded(fairness / link_count * level / (1 - level)),
            spectrum_scale=_rounded(lead * level * link_count / spectrum),
        )
        for energy, fairness, spectrum in points[:_MOST_POINTS].tolist()
        for level, lead in product(_LEVELS, _SPECTRUM_LEADS)
    ]
    trials = [
        t if t.fairness_scale else t._replace(fairness_scale=radio.fairness_scale) for t in trials
    ]
    best = max(trials, key=merit)
    if merit(best) <= merit(radio):
        return None
    return {
        "energy_scale_mbit_per_j": best.energy_scale,
        "fairness_scale_mbps2": best.fairness_scale,
        "spectrum_scale_channels": best.spectrum_scale,
    }


def _rounded(value: float) -> float:
    return float(f"{value:.3g}") if value > 1e-12 else 0.0
