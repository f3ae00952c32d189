"""Show what PPO learns on `paper` with stable-baselines3's defaults. It takes a few minutes."""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from crgym_agents.runs.seeds import evaluation_seeds

TRAINING_STEPS = 450_000
EVALUATION_SEEDS = 20


def main():
    torch.set_num_threads(1)
    env = gym.make("crgym:CRAllocScalar-v0")
    model = PPO("MultiInputPolicy", env, seed=0).learn(TRAINING_STEPS)

    outage_fractions = []
    for seed in evaluation_seeds(EVALUATION_SEEDS):
        observation, _ = env.reset(seed=seed)
        truncated = False
        while not truncated:
            action, _ = model.predict(observation, deterministic=True)
            observation, _, _, truncated, info = env.step(action)
            outage_fractions.append(info["outage"])
    link_count = env.unwrapped.scenario.link_count
    print(f"{link_count * np.mean(outage_fractions):.1f} of {link_count} links in outage")
    print(f"{np.mean(np.equal(outage_fractions, 0)):.1%} of slots feasible")


if __name__ == "__main__":
    main()
