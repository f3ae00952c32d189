"""Show why the prediction of `moea` does not help: the last table of docs/reproduction.md.

In each slot, Algorithm 1 of the paper predicts part of the first population. A predicted point is
the sum of three terms:

- a forecast of the population's centre, by autoregression (equation 16 of the paper);
- the point's offset from the last centre, which the paper calls the manifold;
- Gaussian noise. Its variance is the sum of the forecast's residual variance (equation 19) and a
  variance of the manifold (equation 21).

Each row of the table replaces some of these terms. The script takes about four minutes on one core.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from reporting import format_mean, print_row

from crgym import Allocation, Scenario, utility
from crgym.envs.single import CRAllocEnv
from crgym_agents import make_solver
from crgym_agents.moea import prediction
from crgym_agents.moea.prediction import forecast_centre, manifold_variance
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed, evaluation_seeds

SEEDS = 20
SLOTS = 40
FIRST_PREDICTED_SLOT = 10  # `moea` needs ten earlier slots before it predicts
CHANNEL_HALF, POWER_HALF = 0, 1  # a point has every link's channel, and then every link's power


def distance_variance(manifold, population_before):
    """Return each component's squared distance to the nearest one in the manifold before.

    This is the manifold's variance (equation 21 of the paper), if its plus is read as a minus.
    """
    earlier = population_before - population_before.mean(axis=0)
    return ((manifold[:, np.newaxis] - earlier) ** 2).min(axis=1)


def zero_variance(manifold, population_before):
    """Return a variance of zero for the manifold."""
    return np.zeros_like(manifold)


def noiseless_forecast(centres, order):
    """Return the paper's forecast of the centre, with a variance of zero."""
    centre, _ = forecast_centre(centres, order)
    return centre, 0.0


def last_centre(centres, order):
    """Return the last centre in place of a forecast, with a variance of zero."""
    return centres[-1], 0.0


def last_centre_in_half(half, centres, order):
    """Return the paper's forecast, but with the last centre for the channels or the powers."""
    centre, variance = forecast_centre(centres, order)
    link_count = len(centre) // 2
    columns = slice(half * link_count, (half + 1) * link_count)
    centre[columns] = centres[-1, columns]
    variance[columns] = 0
    return centre, variance


class Variant(NamedTuple):
    """One row of the table. The defaults are the paper's algorithm."""

    variance: Callable = manifold_variance  # gives the variance of the manifold
    forecast: Callable = forecast_centre  # gives the next centre and its variance
    delta: float = 0.5  # δ, the fraction of the first population that is predicted


VARIANTS = {
    "No prediction (δ = 0)": Variant(delta=0),
    "As printed": Variant(),
    "(21) as a distance": Variant(distance_variance),
    "No noise from (21)": Variant(zero_variance),
    "No noise from (21) or (19)": Variant(zero_variance, noiseless_forecast),
    "Last centre; (21) as printed": Variant(forecast=last_centre),
    "Last centre; (21) as a distance": Variant(distance_variance, last_centre),
    "Last centre of the channels; no noise from (21)": Variant(
        zero_variance, partial(last_centre_in_half, CHANNEL_HALF)
    ),
    "Last centre of the powers; no noise from (21)": Variant(
        zero_variance, partial(last_centre_in_half, POWER_HALF)
    ),
    "Last centre; no noise from (21)": Variant(zero_variance, last_centre),
}


def play_episode(seed, delta):
    """Play one episode, and return two means over the slots in which `moea` predicts.

    The first is the utility. The second is the feasible fraction of the first half of the first
    population, which holds the predicted points unless δ is 0.
    """
    env = CRAllocEnv(Scenario.load("random"))
    solver = make_solver("moea", agent_seed(seed), delta=delta)
    make_first_population = solver._start
    slot_utilities = []
    feasible_fractions = []

    def make_and_check_first_population(history, rng, problem, size):
        ranks, power_mw = make_first_population(history, rng, problem, size)
        if len(slot_utilities) >= FIRST_PREDICTED_SLOT:
            predicted = Allocation(problem.idle[ranks[: size // 2]], power_mw[: size // 2])
            feasible_fractions.append(problem.evaluate(predicted).feasible.mean())
        return ranks, power_mw

    solver._start = make_and_check_first_population
    env.reset(seed=seed)
    for _ in range(SLOTS):
        front = solver.solve(env.problem)
        best = [utility(front.rewards, preference).max() for preference in PREFERENCES]
        slot_utilities.append(np.mean(best))
        env.step(front.knee())
    return np.mean(slot_utilities[FIRST_PREDICTED_SLOT:]), np.mean(feasible_fractions)


def measure_variant(variant):
    """Return the two results of `play_episode` for every seed, with shape (2, seeds)."""
    with (
        patch.object(prediction, manifold_variance.__name__, variant.variance),
        patch.object(prediction, forecast_centre.__name__, variant.forecast),
    ):
        return np.transpose([play_episode(seed, variant.delta) for seed in evaluation_seeds(SEEDS)])


def main():
    print("| First population | Feasible | Utility | Minus δ = 0 |\n|---|---|---|---|")
    baseline = None
    for name, variant in VARIANTS.items():
        by_seed, feasible = measure_variant(variant)
        if baseline is None:  # the first row, which predicts nothing
            baseline = by_seed
        difference = format_mean(by_seed - baseline, sign="+")
        print_row(name, f"{feasible.mean():.1%}", f"{by_seed.mean():.3f}", difference)


if __name__ == "__main__":
    main()
