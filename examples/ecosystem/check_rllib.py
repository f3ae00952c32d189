"""Smoke tests of RLlib: PPO's EnvRunner and Learner in one process, without a Ray cluster.

pip install "ray[rllib]" torch pettingzoo
python examples/ecosystem/check_rllib.py
"""

import os

os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"  # or some calls would start a cluster by themselves

import gymnasium as gym
import numpy as np
import ray
from gymnasium.wrappers import FlattenObservation
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

from crgym import Scenario
from crgym.multiagent import parallel_env

SCENARIO = Scenario.load("small").replace(slots=5)


def check_ppo(name, make_env, runner_class, **multi_agent):
    """Make two updates of PPO on an env, and check that the loss is finite."""
    register_env(name, lambda _: make_env())
    config = PPOConfig().environment(name).env_runners(num_env_runners=0).debugging(seed=0)
    config.multi_agent(**multi_agent)
    runner = runner_class(config=config)
    learner = config.build_learner(spaces=runner.get_spaces())
    for update in range(1, 3):
        episodes = runner.sample(num_episodes=4)
        results = learner.update(
            episodes=episodes, timesteps={"num_env_steps_sampled_lifetime": 20 * update}
        )
        runner.set_state(learner.get_state(components="rl_module") | {"weights_seq_no": 0})
    (policy,) = learner.module.keys()
    assert np.isfinite(float(results[policy]["total_loss"].peek()))
    print(f"{name}: PPO made 2 updates")


check_ppo(
    "centralised",
    lambda: FlattenObservation(gym.make("CRAllocScalar-v0", scenario=SCENARIO)),
    SingleAgentEnvRunner,
)
check_ppo(
    "multi-agent",
    lambda: ParallelPettingZooEnv(parallel_env(SCENARIO, obs_type="flat")),
    MultiAgentEnvRunner,
    policies={"shared"},
    policy_mapping_fn=lambda *_, **__: "shared",
)
assert not ray.is_initialized()
print("This is only a smoke test of the interface.")
