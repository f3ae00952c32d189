"""Smoke tests of Tianshou: DQN with action masks, link by link and as one policy for all links.

pip install tianshou
python examples/ecosystem/check_tianshou.py
"""

import gymnasium as gym
import numpy as np
import torch
from gymnasium.wrappers import FlattenObservation
from pettingzoo.utils import parallel_to_aec
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, PettingZooEnv
from tianshou.utils.net.common import Net
from tianshou.utils.torch_utils import policy_within_training_step

from crgym import Scenario
from crgym.multiagent import parallel_env

SHORT = Scenario.load("small").replace(slots=5)


def new_dqn(observation_space, action_space):
    model = Net(state_shape=observation_space.shape, action_shape=action_space.n, hidden_sizes=[64])
    policy = DiscreteQLearningPolicy(model=model, action_space=action_space, eps_training=0.2)
    return DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.8)


def check_buffer_and_learn(name, dqn, buffer):
    steps = buffer.sample(0)[0]
    assert steps.obs.mask[np.arange(len(steps)), steps.act].all()
    with policy_within_training_step(dqn.policy):
        losses = [dqn.update(buffer, 32).loss for _ in range(20)]
    assert np.isfinite(losses).all()
    print(f"{name}: DQN made 20 updates")


class WithMask(gym.ObservationWrapper):
    """Tianshou looks for the keys `obs` and `mask`."""

    def observation(self, observation):
        return {"obs": observation, "mask": self.unwrapped.action_masks()}


def link_by_link():
    return WithMask(FlattenObservation(gym.make("CRAllocSequential-v0", scenario=SHORT)))


torch.manual_seed(0)
env = link_by_link()
dqn, buffer = new_dqn(env.observation_space, env.action_space), VectorReplayBuffer(1000, 2)
collector = Collector(dqn, DummyVectorEnv([link_by_link] * 2), buffer, exploration_noise=True)
with policy_within_training_step(dqn.policy):
    collector.collect(n_step=200, reset_before_collect=True)
check_buffer_and_learn("sequential", dqn, buffer)

# The trap: when links take turns, only the last one's own transition carries a reward.
turns = PettingZooEnv(parallel_to_aec(parallel_env(SHORT)))
for _ in range(2):
    assert [turns.step(32)[1][link] for link in range(6)] == [0, 0, 0, 0, 0, -1]  # all are silent

# So treat each link as an env of a batch, and fill the buffer from that.
envs = gym.make_vec("CRAllocLocal-v0", 2, scenario=SHORT, reward="local", obs_type="flat")
dqn = new_dqn(envs.single_observation_space, envs.single_action_space)
buffer = VectorReplayBuffer(1000, envs.num_envs)
for episode in range(4):
    vectors, info = envs.reset(seed=2 * episode)
    seen = Batch(obs=vectors, mask=info["action_mask"] > 0)
    for _ in range(SHORT.slots):
        step = Batch(obs=seen, info={})
        with policy_within_training_step(dqn.policy):
            step.act = dqn.policy.add_exploration_noise(dqn.policy(step).act, step)
        vectors, step.rew, step.terminated, step.truncated, info = envs.step(step.act)
        step.obs_next = seen = Batch(obs=vectors, mask=info["action_mask"] > 0)
        buffer.add(step)
assert buffer.sample(0)[0].rew.all()
check_buffer_and_learn("multi-agent", dqn, buffer)
print("This is only a smoke test of the interface.")
