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

SCENARIO = Scenario.load("small").replace(slots=5)
SILENCE = 32  # the action that sends nothing; it follows those for 8 channels at 4 power levels


def make_dqn(observation_space, action_space):
    """Return DQN with a small network."""
    model = Net(state_shape=observation_space.shape, action_shape=action_space.n, hidden_sizes=[64])
    policy = DiscreteQLearningPolicy(model=model, action_space=action_space, eps_training=0.2)
    return DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.8)


def check_buffer_and_learn(name, dqn, buffer):
    """Check that the stored actions obey their masks, and that 20 updates give finite losses."""
    steps = buffer.sample(0)[0]
    assert steps.obs.mask[np.arange(len(steps)), steps.act].all()
    with policy_within_training_step(dqn.policy):
        losses = [dqn.update(buffer, 32).loss for _ in range(20)]
    assert np.isfinite(losses).all()
    print(f"{name}: DQN made 20 updates")


class WithMask(gym.ObservationWrapper):
    """Puts the observation and the action mask under the keys that Tianshou expects."""

    def observation(self, observation):
        return {"obs": observation, "mask": self.unwrapped.action_masks()}


def make_sequential_env():
    return WithMask(FlattenObservation(gym.make("CRAllocSequential-v0", scenario=SCENARIO)))


torch.manual_seed(0)
env = make_sequential_env()
dqn = make_dqn(env.observation_space, env.action_space)
buffer = VectorReplayBuffer(1000, 2)
collector = Collector(
    dqn, DummyVectorEnv([make_sequential_env] * 2), buffer, exploration_noise=True
)
with policy_within_training_step(dqn.policy):
    collector.collect(n_step=200, reset_before_collect=True)
check_buffer_and_learn("sequential", dqn, buffer)

# Tianshou's PettingZoo adapter makes the links take turns. Then only the last link's transition
# carries a reward, so the other links could not learn.
turns = PettingZooEnv(parallel_to_aec(parallel_env(SCENARIO)))
for _ in range(2):
    own_rewards = [turns.step(SILENCE)[1][link] for link in range(SCENARIO.link_count)]
    assert own_rewards == [0, 0, 0, 0, 0, -1]

# So treat each link as an env of a batch, and fill the buffer from that.
envs = gym.make_vec("CRAllocLocal-v0", 2, scenario=SCENARIO, reward="local", obs_type="flat")
dqn = make_dqn(envs.single_observation_space, envs.single_action_space)
buffer = VectorReplayBuffer(1000, envs.num_envs)
for episode in range(4):
    observations, info = envs.reset(seed=2 * episode)
    masked_observation = Batch(obs=observations, mask=info["action_mask"] > 0)
    for _ in range(SCENARIO.slots):
        step = Batch(obs=masked_observation, info={})
        with policy_within_training_step(dqn.policy):
            step.act = dqn.policy.add_exploration_noise(dqn.policy(step).act, step)
        observations, step.rew, step.terminated, step.truncated, info = envs.step(step.act)
        step.obs_next = masked_observation = Batch(obs=observations, mask=info["action_mask"] > 0)
        buffer.add(step)
assert buffer.sample(0)[0].rew.all()
check_buffer_and_learn("multi-agent", dqn, buffer)
print("This is only a smoke test of the interface.")
