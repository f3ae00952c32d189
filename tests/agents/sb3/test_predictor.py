"""`deterministic=False`: models that sample their actions, from the episode's seed."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC, TD3

from crgym import Scenario
from crgym.multiagent import parallel_env
from crgym_agents import SB3Agent
from crgym_agents.loading import load_agent
from crgym_agents.runs.rollout import make_env_for_agent, play_episode
from crgym_agents.sb3 import SB3VecEnv

SHORT = Scenario.load("small").replace(slots=2)
EVEN = np.ones(3)


def untrained_model(algorithm, env_id, policy="MultiInputPolicy", **options):
    if env_id == "CRAllocLocal-v0":
        env = SB3VecEnv(env_id, 1, scenario=SHORT, obs_type="flat")
    else:
        env = gym.make(env_id, scenario=SHORT)
    options |= {"n_steps": 64} if algorithm in (PPO, MaskablePPO) else {"buffer_size": 1}
    return algorithm(policy, env, policy_kwargs={"net_arch": [4]}, seed=0, **options)


def played_objectives(spec, scenario=SHORT):
    agent = load_agent(spec)
    records = play_episode(agent, make_env_for_agent(agent, scenario, EVEN), EVEN, 0)
    return [record["objectives"].tolist() for record in records]


@pytest.mark.parametrize(
    ("algorithm", "env_id", "options"),
    [
        (PPO, "CRAllocScalar-v0", {}),
        (PPO, "CRAllocScalar-v0", {"use_sde": True}),
        (SAC, "CRAllocScalar-v0", {"use_sde": True}),
        (MaskablePPO, "CRAllocSequential-v0", {}),
        (PPO, "CRAllocLocal-v0", {"policy": "MlpPolicy"}),
    ],
)
def test_samples_repeat_and_leave_torchs_generator_alone(tmp_path, algorithm, env_id, options):
    model = untrained_model(algorithm, env_id, **options)
    model.save(tmp_path / "mine")
    sampled = played_objectives(SB3Agent(model, deterministic=False))
    state = torch.manual_seed(123).get_state()
    assert played_objectives(f"{tmp_path}/mine.zip(deterministic=False)") == sampled
    assert torch.equal(torch.get_rng_state(), state)
    assert played_objectives(SB3Agent(model)) != sampled


def test_each_seed_and_each_slot_has_its_own_sample():
    model = untrained_model(PPO, "CRAllocScalar-v0", use_sde=True)
    noise = model.policy.action_dist.exploration_mat
    agent, actions = SB3Agent(model, deterministic=False), set()
    observation = gym.make("CRAlloc-v0", scenario=SHORT).reset(seed=0)[0]
    for seed in (0, 1):
        agent.reset(SHORT, EVEN, seed)
        actions |= {agent.act(observation).tobytes() for _ in range(2)}
    assert len(actions) == 4
    assert model.policy.action_dist.exploration_mat is noise


def test_links_with_one_observation_sample_the_masked_distribution():
    model = untrained_model(MaskablePPO, "CRAllocLocal-v0", "MlpPolicy")
    model.policy.action_net.weight.data[:] = 0
    model.policy.action_net.bias.data[:4] = torch.tensor([1.0, 3.0, 50.0, 4.0]).log()
    links, env = 4000, parallel_env(SHORT)
    observations = {
        "observation": np.zeros((links, 43), np.float32),
        "action_mask": np.zeros((links, 33)),
    }
    observations["action_mask"][:, [0, 1, 3]] = 1
    team = load_agent(SB3Agent(model, deterministic=False))
    team.reset_all(env.radio, range(links))
    frequencies = np.bincount(team.decide_all(observations)) / links
    assert frequencies == pytest.approx([1 / 8, 3 / 8, 0, 4 / 8], abs=0.025)


def test_the_graph_policy_samples_too():
    scenario = Scenario.load("random").replace(slots=1)
    sampled = played_objectives("graph-ppo(deterministic=False)", scenario)
    assert played_objectives("graph-ppo(deterministic=False)", scenario) == sampled
    assert played_objectives("graph-ppo", scenario) != sampled


@pytest.mark.parametrize(
    ("algorithm", "env_id"), [(DQN, "CRAllocSequential-v0"), (TD3, "CRAllocScalar-v0")]
)
def test_a_model_without_a_distribution_is_refused(algorithm, env_id):
    with pytest.raises(ValueError, match="no action distribution"):
        SB3Agent(untrained_model(algorithm, env_id), deterministic=False)


def test_invalid_sampling_options_and_devices_are_refused(tmp_path):
    model = untrained_model(PPO, "CRAllocScalar-v0")
    model.save(tmp_path / "mine")
    with pytest.raises(ValueError, match="True or False, not 'false'"):
        load_agent(f"{tmp_path}/mine.zip(deterministic=false)")
    with pytest.raises(ValueError, match="only the option deterministic"):
        load_agent(f"{tmp_path}/mine.zip(sample=True)")
    model.policy.to("meta")
    with pytest.raises(ValueError, match="only on the CPU"):
        SB3Agent(model, deterministic=False)
