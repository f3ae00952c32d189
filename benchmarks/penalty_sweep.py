"""Each pymoo comparator's mean hypervolume and feasible share on `paper`, by penalty weight.

The seeds are not evaluation seeds. Takes about eight minutes on two cores.
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from crgym_agents import make_solver

SOLVERS = ("nsga2", "nsga2-fixed", "spea2-fixed", "dnsga2")
PENALTIES = (0, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 10)
SEEDS, SLOTS = 6, 5


def hypervolumes(case):
    name, penalty = case
    env, found = gym.make("crgym:CRAlloc-v0"), []
    with threadpool_limits(1):
        for seed in range(SEEDS):
            env.reset(seed=seed)
            solver = make_solver(name, seed, penalty=penalty)
            for _ in range(SLOTS):
                found.append(solver.solve(env.unwrapped.problem).hypervolume())
                env.step(np.zeros(110))
    return np.array(found)


if __name__ == "__main__":
    print("| η |", " | ".join(f"`{name}`" for name in SOLVERS), "|")
    with ProcessPoolExecutor() as pool:
        results = pool.map(hypervolumes, [case[::-1] for case in product(PENALTIES, SOLVERS)])
        for penalty in PENALTIES:
            row = [next(results) for _ in SOLVERS]
            cells = [f"{found.mean():.3f} ({np.mean(found > 0):.0%})" for found in row]
            print(f"| {penalty:g} |", " | ".join(cells), "|", flush=True)
