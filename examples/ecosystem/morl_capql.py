"""CAPQL from morl-baselines on the vector reward: one model for all preferences.

This is a smoke test. The model memorises one small network.

pip install morl-baselines
python examples/ecosystem/morl_capql.py [STEPS]
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from morl_baselines.multi_policy.capql.capql import CAPQL

from crgym.wrappers import IdleCountObservation
from crgym_agents.benchmark import run_benchmark


def make_env():
    return IdleCountObservation(gym.make("CRAlloc-v0", scenario="small"))


class CapqlAgent:
    """Lets the benchmark evaluate the trained `model`, with the preference as its weight vector."""

    def reset(self, scenario, preference, seed):
        self.weights = (preference / np.linalg.norm(preference)).astype(np.float32)
        self.encode = make_env().observation

    def act(self, observation):
        return model.eval(self.encode(observation), self.weights)


steps = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
torch.manual_seed(0)
model = CAPQL(
    make_env(), gamma=0.0, alpha=0.005, learning_rate=1e-3, net_arch=[64, 64], log=False, seed=0
)
model.train(steps, make_env(), ref_point=np.zeros(3))

agents = {"capql": CapqlAgent, "moea": "moea", "random": "random"}
summary = run_benchmark(agents, "small", seeds=5, workers=1)
for agent, result in summary["agents"].items():
    print(f"{agent}: utility {result['utility']:.3f}, feasible {result['feasible']:.1%}")
print("This is only a smoke test of the interface. The README has a recipe that beats moea.")
