"""What PPO learns on `paper` with every stable-baselines3 default. Takes a few minutes."""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from crgym_agents.runs.seeds import evaluation_seeds

torch.set_num_threads(1)
env = gym.make("crgym:CRAllocScalar-v0")
model = PPO("MultiInputPolicy", env, seed=0).learn(450_000)

outages = []
for seed in evaluation_seeds(20):
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        action, _ = model.predict(observation, deterministic=True)
        observation, _, _, truncated, info = env.step(action)
        outages.append(info["outage"])
print(f"{55 * np.mean(outages):.1f} of 55 links in outage")
print(f"{np.mean(np.equal(outages, 0)):.1%} of slots feasible")
