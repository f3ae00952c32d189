"""Counts the SIMD and the scalar floating-point operations that each hot kernel compiles to."""

import os
import re
import sys
import tempfile

cache = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = cache.name  # cached code cannot be inspected

import gymnasium as gym  # noqa: E402

from crgym_agents import make_solver  # noqa: E402

KERNELS = {
    "crgym.model.path_loss": ["fill_path_gain"],
    "crgym.world.effects.fading": ["fade"],
    "crgym.model.scoring": ["score"],
    "crgym_agents.moea.operators": ["crossover", "mutate"],
    "crgym_agents.moea.selection": ["select"],
    "crgym_agents.anneal.annealing": ["run_stage"],
}

env = gym.make("crgym:CRAlloc-v0", scenario="fading").unwrapped
env.reset(seed=0)
for solver in ("moea", "anneal"):
    make_solver(solver).solve(env.problem)

for module, names in KERNELS.items():
    for name in names:
        code = "".join(getattr(sys.modules[module], name).inspect_llvm().values())
        types = re.findall(r"= f(?:add|sub|mul|div|cmp) (?:\w+ )*?(<\d+ x|double|float)", code)
        vector = sum(kind.startswith("<") for kind in types)
        print(f"{name}: {vector} vector, {len(types) - vector} scalar")
