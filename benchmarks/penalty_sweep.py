"""Vary the weight η with which the pymoo comparators penalise infeasible points.

Usage: python benchmarks/penalty_sweep.py

The table is in docs/studies/reproduction.md.

Each cell has the mean hypervolume on `paper`, and the fraction of slots with a feasible point. The
seeds are not evaluation seeds. The script takes about eight minutes on two cores.
"""

from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numpy as np
from reporting import print_row
from threadpoolctl import threadpool_limits

from crgym_agents import make_solver

SOLVERS = ("nsga2", "nsga2-fixed", "spea2-fixed", "dnsga2")
PENALTIES = (0, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 10)
SEEDS = 6
SLOTS = 5


def measure_cell(solver_name, penalty):
    """Return the table's cell for one solver at one penalty weight."""
    env = gym.make("crgym:CRAlloc-v0")
    any_action = np.zeros(env.action_space.shape)  # in `paper`, no action affects the next slot
    hypervolumes = []
    with threadpool_limits(1):
        for seed in range(SEEDS):
            env.reset(seed=seed)
            solver = make_solver(solver_name, seed, penalty=penalty)
            for _ in range(SLOTS):
                hypervolumes.append(solver.solve(env.unwrapped.problem).hypervolume())
                env.step(any_action)
    return f"{np.mean(hypervolumes):.3f} ({np.mean(np.greater(hypervolumes, 0)):.0%})"


def main():
    print_row("η", *(f"`{name}`" for name in SOLVERS))
    with ProcessPoolExecutor() as pool:
        rows = {
            penalty: [pool.submit(measure_cell, name, penalty) for name in SOLVERS]
            for penalty in PENALTIES
        }
        for penalty, futures in rows.items():
            print_row(f"{penalty:g}", *(future.result() for future in futures))


if __name__ == "__main__":
    main()
