"""Smoke tests of MOMAland: an episode through each of its parallel wrappers.

pip install momaland
python examples/ecosystem/check_momaland.py
"""

import numpy as np
from momaland.utils.parallel_wrappers import CentraliseAgent, LinearizeReward, NormalizeReward

from crgym.multiagent import parallel_env


def make_env():
    return parallel_env("small", reward="vector", obs_type="flat")


plain = make_env()
weights = np.array([0.5, 0.3, 0.2])
linear = LinearizeReward(make_env(), dict.fromkeys(plain.possible_agents, weights))
normalized = NormalizeReward(make_env(), "link_0", 0)
central = CentraliseAgent(make_env(), reward_type="average")
for env in (plain, linear, normalized, central):
    env.reset(seed=0)
# Apply the same actions in all four envs, and compare each wrapper with the plain env.
while plain.agents:
    joint_action = central.action_space.sample()
    actions = dict(zip(plain.agents, joint_action, strict=True))
    observations, rewards, *_ = plain.step(actions)
    joint_observation, joint_reward, *_ = central.step(joint_action)
    assert np.array_equal(joint_observation, np.concatenate(list(observations.values())))
    assert np.allclose(joint_reward, rewards["link_0"])
    assert np.isclose(linear.step(actions)[1]["link_0"], rewards["link_0"] @ weights)
    assert np.array_equal(normalized.step(actions)[1]["link_1"], rewards["link_1"])
print("CentraliseAgent, LinearizeReward and NormalizeReward work. This is only a smoke test.")
