"""Train on a reward of your own.

Usage: python examples/own_reward.py [STEPS]

This is a smoke test. Each model memorises one small network.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from crgym.wrappers import IdleCountObservation
from crgym_agents import SB3Agent
from crgym_agents.benchmark import run_benchmark


class SlowestLink(gym.Wrapper):
    """Max-min fairness: the rate of the slowest link, in units of 10 Mbit/s.

    As in the env's own reward, an infeasible slot ranks below every feasible one.
    """

    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        if info["feasible"]:
            slowest_rate_mbps = np.min(info["rate_mbps"])
            reward = slowest_rate_mbps / 10
        else:
            reward = -info["outage"]  # the fraction of links in outage
        return observation, float(reward), terminated, truncated, info


steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
torch.set_num_threads(1)  # with such a small model, more threads are slower
base_env = gym.make("CRAllocScalar-v0", scenario="small")
agents = {"moea": "moea"}
for name, env in {"utility": base_env, "slowest link": SlowestLink(base_env)}.items():
    model = PPO(
        "MlpPolicy",
        IdleCountObservation(env),
        gamma=0,  # an action does not affect later slots
        n_steps=256,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.5},
        seed=0,
    )
    agents[f"trained on {name}"] = SB3Agent(model.learn(steps))

# Whatever an agent was trained on, the benchmark reports the same measures.
summary = run_benchmark(agents, "small", seeds=5, slots=10, preferences=[(1, 1, 1)], workers=1)
for name, result in summary["agents"].items():
    print(
        f"{name}: utility {result['utility']:.3f}, "
        f"slowest flow {result['slowest_flow_mbps']:.1f} Mbit/s"
    )
print("This is only a smoke test of the interface. The README has a recipe that beats moea.")
