"""Train the standard MLP policy of stable-baselines3 with PPO or SAC, and benchmark it.

Usage: python examples/train_sb3.py [ppo|sac] [STEPS]

This is a smoke test. The model memorises one small network and one preference.
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO, SAC

from crgym.wrappers import IdleCountObservation
from crgym_agents import SB3Agent
from crgym_agents.benchmark import run_benchmark

algorithm = sys.argv[1] if len(sys.argv) > 1 else "ppo"
steps = int(sys.argv[2]) if len(sys.argv) > 2 else 20_000
torch.set_num_threads(1)  # with such a small model, more threads are slower
env = IdleCountObservation(gym.make("CRAllocScalar-v0", scenario="small"))

# The discount factor gamma is 0, because an action does not affect later slots.
if algorithm == "sac":
    options = {"learning_rate": 1e-3, "policy_kwargs": {"net_arch": [64, 64]}}
    model = SAC("MlpPolicy", env, gamma=0, ent_coef=0.005, seed=0, **options)
else:
    options = {"learning_rate": 1e-3, "policy_kwargs": {"log_std_init": -1.5}}
    model = PPO("MlpPolicy", env, gamma=0, n_steps=256, seed=0, **options)
model.learn(steps)

agents = {algorithm: SB3Agent(model), "moea": "moea", "random": "random"}
summary = run_benchmark(agents, "small", seeds=5, slots=10, preferences=[(1, 1, 1)], workers=1)
for agent, result in summary["agents"].items():
    print(f"{agent}: utility {result['utility']:.3f}, feasible {result['feasible']:.1%}")
print("This is only a smoke test of the interface. The README has a recipe that beats moea.")
