"""Why Algorithm 1's prediction does not help: the last table of docs/reproduction.md.

Each row changes one part of the prediction. About four minutes on one core.
"""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from crgym import Allocation, Scenario, utility
from crgym.envs.single import CRAllocEnv
from crgym_agents import make_solver
from crgym_agents.intervals import interval
from crgym_agents.moea import prediction
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed, evaluation_seeds

SEEDS, SLOTS, FIRST_PREDICTED = 20, 40, 10
forecast_centre = prediction.forecast_centre


def distance(manifold, population_before):
    """(21) with a minus: from each component to the nearest in the manifold before."""
    earlier = population_before - population_before.mean(axis=0)
    return ((manifold[:, np.newaxis] - earlier) ** 2).min(axis=1)


def no_noise(manifold, population_before):
    return np.zeros_like(manifold)


def forecast_alone(centres, order):
    return forecast_centre(centres, order)[0], 0.0


def last_centre(centres, order):
    return centres[-1], 0.0


def last_centre_of(part):
    def forecast(centres, order):
        centre, variance = forecast_centre(centres, order)
        np.split(centre, 2)[part][:] = np.split(centres[-1], 2)[part]
        np.split(variance, 2)[part][:] = 0
        return centre, variance

    return forecast


# Each row's options, and what stands in for (21) and for (16).
ROWS = {
    "No prediction (δ = 0)": ({"delta": 0}, None, None),
    "As printed": ({}, None, None),
    "(21) as a distance": ({}, distance, None),
    "No noise from (21)": ({}, no_noise, None),
    "No noise from (21) or (19)": ({}, no_noise, forecast_alone),
    "Last centre; (21) as printed": ({}, None, last_centre),
    "Last centre; (21) as a distance": ({}, distance, last_centre),
    "Last centre of the channels; no noise from (21)": ({}, no_noise, last_centre_of(0)),
    "Last centre of the powers; no noise from (21)": ({}, no_noise, last_centre_of(1)),
    "Last centre; no noise from (21)": ({}, no_noise, last_centre),
}


def play(seed, options):
    """The mean utility once prediction has begun, and the feasible share of the first points."""
    env, solver = (
        CRAllocEnv(Scenario.load("random")),
        make_solver("moea", agent_seed(seed), **options),
    )
    start, utilities, feasible = solver._start, [], []

    def noted_start(history, rng, problem, size):
        ranks, power_mw = start(history, rng, problem, size)
        if len(utilities) >= FIRST_PREDICTED:
            predicted = Allocation(problem.idle[ranks[: size // 2]], power_mw[: size // 2])
            feasible.append(problem.evaluate(predicted).feasible.mean())
        return ranks, power_mw

    solver._start = noted_start
    env.reset(seed=seed)
    for _ in range(SLOTS):
        front = solver.solve(env.problem)
        utilities.append(np.mean([utility(front.rewards, each).max() for each in PREFERENCES]))
        env.step(front.knee())
    return np.mean(utilities[FIRST_PREDICTED:]), np.mean(feasible)


print("| First population | Feasible | Utility | Minus δ = 0 |\n|---|---|---|---|")
base = None
for name, (options, *parts) in ROWS.items():
    with ExitStack() as stack:
        for function, part in zip(("manifold_variance", "forecast_centre"), parts, strict=True):
            if part:
                stack.enter_context(patch.object(prediction, function, part))
        own, feasible = np.transpose([play(seed, options) for seed in evaluation_seeds(SEEDS)])
    base = own if base is None else base
    gap = "{:+.3f} [{:+.3f}, {:+.3f}]".format(np.mean(own - base), *interval(own - base))
    print(f"| {name} | {feasible.mean():.1%} | {own.mean():.3f} | {gap} |", flush=True)
