"""Train an unmodified MaskablePPO on the sequential env, which places one link in each step.

Usage: python examples/maskable_ppo.py [STEPS]

This is a smoke test. The model memorises one small network.
"""

import sys

from sb3_contrib import MaskablePPO

from crgym_agents import SB3Agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
envs = SB3VecEnv("CRAllocSequential-v0", 16, scenario="small", preference="random")
model = MaskablePPO("MultiInputPolicy", envs, gamma=0.9, n_steps=120, batch_size=240, seed=0)
model.learn(steps)

agents = {"maskable-ppo": SB3Agent(model), "moea": "moea", "random": "random"}
summary = run_benchmark(agents, "small", seeds=3, slots=10, workers=1)
for agent, result in summary["agents"].items():
    print(f"{agent}: utility {result['utility']:.3f}, feasible {result['feasible']:.1%}")
print("This is only a smoke test of the interface. The README has a recipe that beats moea.")
