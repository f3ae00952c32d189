"""Run one episode with a simple fixed rule, whose actions are channel ids and milliwatts."""

import gymnasium as gym
import numpy as np

from crgym.wrappers import PhysicalAction

env = PhysicalAction(gym.make("CRAlloc-v0", scenario="small"))
links = np.arange(env.unwrapped.scenario.link_count)
observation, _ = env.reset(seed=0)

rewards = []
truncated = False
while not truncated:
    idle = np.flatnonzero(observation["idle"])
    # The links take the idle channels in turn, all at 10 mW.
    action = {"channel": idle[links % len(idle)], "power_mw": np.full(len(links), 10.0)}
    observation, reward, _, truncated, info = env.step(action)
    rewards.append(reward)

print("last slot's SINRs (dB):", info["sinr_db"].round(1))
print("mean reward (energy, fairness, spectrum):", np.mean(rewards, axis=0).round(3))
