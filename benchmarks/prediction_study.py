"""Measure whether the prediction of `moea` helps, and why not, for docs/studies/prediction.md.

    python benchmarks/prediction_study.py [SCENARIO] [--table starts|terms]

In each slot, Algorithm 1 of the paper predicts part of the first population. A predicted point is
the sum of three terms:

- a forecast of the population's centre, by autoregression (equation 16 of the paper);
- the point's offset from the last centre, which the paper calls the manifold;
- Gaussian noise. Its variance is the sum of the forecast's residual variance (equation 19) and a
  variance of the manifold (equation 21).

The table `starts` compares that first population with a random one and with the last slot's, after
several numbers of generations. Each row of the table `terms` replaces some of the three terms. Both
together take about five minutes on one core.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from reporting import format_mean, print_header, print_row

from crgym import Allocation, Scenario, utility
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats
from crgym.model.problem import ranked
from crgym.model.reward import feasible_rewards
from crgym_agents import make_solver
from crgym_agents.moea import prediction
from crgym_agents.moea.evolution import new_trace
from crgym_agents.moea.prediction import forecast_centre, manifold_variance
from crgym_agents.moea.solver import GENERATIONS, POPULATION
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed, evaluation_seeds

SEEDS = 20
SLOTS = 40
FIRST_PREDICTED_SLOT = 10  # `moea` needs ten earlier slots before it predicts
EARLY_GENERATIONS = [0, 10, 50]  # generation 0 is the first population, after its repair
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
    """One way to build the first population. The defaults are the paper's algorithm."""

    variance: Callable = manifold_variance  # gives the variance of the manifold
    forecast: Callable = forecast_centre  # gives the next centre and its variance
    delta: float = 0.5  # δ, the fraction of the first population that is predicted
    start: str = "hybrid"  # "last" keeps the last slot's population, and predicts nothing


class Result(NamedTuple):
    """Means over the slots of one episode, or arrays of those means for all seeds."""

    feasible: Floats  # the fraction before repair, in the first half of the first population
    early_utilities: Floats  # after each of `EARLY_GENERATIONS`
    utility: Floats  # of the final front
    hypervolume: Floats  # of the final front


RANDOM, HALF_PREDICTED, PREDICTED, LAST = "Random", "Half predicted", "Predicted", "Kept"
STARTS = {
    RANDOM: Variant(delta=0),
    HALF_PREDICTED: Variant(),
    PREDICTED: Variant(delta=1),
    LAST: Variant(start="last"),
}
COMPARISONS = [(HALF_PREDICTED, RANDOM), (PREDICTED, RANDOM), (HALF_PREDICTED, LAST)]

# Each label fills two cells of a row: the forecast of the centre, and the noise of the offsets.
VARIANTS = {
    "None (random start) | None": Variant(delta=0),
    "As printed | As printed": Variant(),
    "As printed | As a distance": Variant(distance_variance),
    "As printed | None": Variant(zero_variance),
    "As printed, without its noise | None": Variant(zero_variance, noiseless_forecast),
    "Last mean | As printed": Variant(forecast=last_centre),
    "Last mean | As a distance": Variant(distance_variance, last_centre),
    "Last mean for the channels only | None": Variant(
        zero_variance, partial(last_centre_in_half, CHANNEL_HALF)
    ),
    "Last mean for the powers only | None": Variant(
        zero_variance, partial(last_centre_in_half, POWER_HALF)
    ),
    "Last mean | None": Variant(zero_variance, last_centre),
}


def mean_utility(rewards):
    """Return the best utility of (n, 3) rewards, averaged over the preferences, or 0 if n is 0."""
    if len(rewards) == 0:
        return 0.0
    return np.mean([utility(rewards, preference).max() for preference in PREFERENCES])


def early_utilities(problem, front, trace):
    """Return the utility of the population after each of `EARLY_GENERATIONS`."""
    if np.isnan(trace.objectives).all():  # no point was feasible, or the front came from memory
        return [mean_utility(front.rewards)] * len(EARLY_GENERATIONS)
    radio, link_count = ranked(problem).radio, len(problem.topology.links)
    utilities = []
    for objectives in trace.objectives[EARLY_GENERATIONS]:
        feasible = objectives[~np.isnan(objectives).any(axis=1)]
        utilities.append(mean_utility(feasible_rewards(radio, link_count, feasible)))
    return utilities


def play_episode(scenario, seed, variant):
    """Play one episode, and return a `Result` of means over the slots in which `moea` predicts."""
    env = CRAllocEnv(Scenario.load(scenario))
    solver = make_solver("moea", agent_seed(seed), delta=variant.delta, start=variant.start)
    make_first_population = solver._start
    slots = []
    feasible_fractions = []

    def make_and_check_first_population(history, rng, problem, size):
        ranks, power_mw = make_first_population(history, rng, problem, size)
        if len(slots) >= FIRST_PREDICTED_SLOT:
            # With δ = 0.5, the first half holds the predicted points.
            predicted = Allocation(problem.idle[ranks[: size // 2]], power_mw[: size // 2])
            feasible_fractions.append(problem.evaluate(predicted).feasible.mean())
        return ranks, power_mw

    solver._start = make_and_check_first_population
    env.reset(seed=seed)
    for _ in range(SLOTS):
        trace = new_trace(GENERATIONS + 1, POPULATION)
        front = solver.solve(env.problem, trace)
        early = early_utilities(env.problem, front, trace)
        slots.append([*early, mean_utility(front.rewards), front.hypervolume()])
        env.step(front.fallback or front.knee())
    *early, final, hypervolume = np.mean(slots[FIRST_PREDICTED_SLOT:], axis=0)
    return Result(np.mean(feasible_fractions), early, final, hypervolume)


@cache
def measure(scenario, variant):
    """Return a `Result` whose fields have the evaluation seed as their first axis."""
    with (
        patch.object(prediction, manifold_variance.__name__, variant.variance),
        patch.object(prediction, forecast_centre.__name__, variant.forecast),
    ):
        episodes = [play_episode(scenario, seed, variant) for seed in evaluation_seeds(SEEDS)]
    return Result(*(np.array(field) for field in zip(*episodes, strict=True)))


def print_starts(scenario):
    """Print the utility by generation for each first population, and paired differences."""
    generations = [f"Generation {number}" for number in [*EARLY_GENERATIONS, GENERATIONS]]
    header = ["Start", *generations, "Final hypervolume"]
    print_header(*header)
    columns = {}
    for name, variant in STARTS.items():
        result = measure(scenario, variant)
        columns[name] = np.vstack([result.early_utilities.T, result.utility, result.hypervolume])
        print_row(name, *(f"{by_seed.mean():.3f}" for by_seed in columns[name]))
    for name, baseline in COMPARISONS:
        differences = columns[name] - columns[baseline]
        cells = [format_mean(by_seed, sign="+") for by_seed in differences]
        print_row(f"{name} minus {baseline.lower()}", *cells)


def print_terms(scenario):
    """Print the final utility for each variant of the prediction."""
    header = ["Forecast", "Offset noise", "Feasible", "Utility", "Minus random start"]
    print_header(*header)
    baseline = measure(scenario, STARTS[RANDOM])
    for name, variant in VARIANTS.items():
        result = measure(scenario, variant)
        difference = format_mean(result.utility - baseline.utility, sign="+")
        print_row(name, f"{result.feasible.mean():.1%}", f"{result.utility.mean():.3f}", difference)


def main():
    tables = {"starts": print_starts, "terms": print_terms}
    parser = argparse.ArgumentParser(description="Measure whether the prediction of moea helps.")
    parser.add_argument("scenario", nargs="?", default="random", help="a preset or a scenario file")
    parser.add_argument("--table", choices=tables, help="print only this table")
    arguments = parser.parse_args()
    for name, print_table in tables.items():
        if arguments.table in (None, name):
            print_table(arguments.scenario)
            print()


if __name__ == "__main__":
    main()
