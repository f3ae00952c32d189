"""Training, the shipped PPO, and users' own models."""

import base64
import json
import os
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, RescaleAction
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from crgym import Scenario
from crgym.wrappers import IdleCountObservation
from crgym_agents import SB3Agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.learned.flat import FlatPolicy
from crgym_agents.learned.model_file import ModelFile
from crgym_agents.loading import load_agent
from crgym_agents.training.ppo_recipe import PpoRecipe
from support import PAPER

SMALL = Scenario.load("small")
EVEN = np.ones(3)


def small_env():
    return gym.make("CRAllocScalar-v0", scenario=SMALL)


def assert_plays_as_in_training(agent, model, wrap, normalize=lambda seen: seen):
    wrapped, plain = wrap(small_env()), small_env()
    seen, observation = wrapped.reset(seed=0)[0], plain.reset(seed=0)[0]
    agent.reset(SMALL, EVEN, 0)
    for _ in range(8):
        seen, *_, expected = wrapped.step(model.predict(normalize(seen), deterministic=True)[0])
        observation, *_, info = plain.step(agent.act(observation))
        assert info["sinr_db"] == pytest.approx(expected["sinr_db"], abs=1e-4)


def test_shipped_ppo_is_feasible_on_paper(tmp_path):
    summary = run_benchmark("ppo", seeds=10, out=tmp_path, workers=1)
    assert summary["agents"]["ppo"]["feasible"] >= 0.95


def test_exported_weights_play_as_the_model_does():
    recipe = PpoRecipe(SMALL)
    model = recipe.build(0).learn(1)
    agent = FlatPolicy(ModelFile(recipe.export(model), {}))
    assert_plays_as_in_training(agent, model, IdleCountObservation)
    with pytest.raises(ValueError, match="trained for 6 links"):
        agent.reset(PAPER, EVEN, 0)


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrap"),
    [
        (PPO, "MultiInputPolicy", lambda env: env),
        (PPO, "MlpPolicy", IdleCountObservation),
        (SAC, "MlpPolicy", FlattenObservation),
    ],
)
def test_a_saved_model_plays_by_its_path(tmp_path, algorithm, policy, wrap):
    options = {"policy_kwargs": {"activation_fn": torch.nn.ELU, "net_arch": [8]}, "seed": 0}
    options |= {"n_steps": 64} if algorithm is PPO else {"buffer_size": 200}
    model = algorithm(policy, wrap(small_env()), **options).learn(64)
    model.save(tmp_path / "mine")
    agent = load_agent(tmp_path / "mine.zip")
    assert_plays_as_in_training(agent, model, wrap)
    with pytest.raises(ValueError, match="does not fit the scenario paper"):
        agent.reset(PAPER, EVEN, 0)


def test_wrappers_with_memory_and_normalisation_are_replayed(tmp_path):
    def wrap(env):
        stacked = FlattenObservation(FrameStackObservation(IdleCountObservation(env), 3))
        return RescaleAction(stacked, np.float32(-0.1), np.float32(0.3))

    envs = VecNormalize(DummyVecEnv([lambda: wrap(small_env())]))
    model = PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(64)
    assert_plays_as_in_training(SB3Agent(model, wrap), model, wrap, envs.normalize_obs)
    summary = run_benchmark(
        {"mine": SB3Agent(model, wrap)}, SMALL, seeds=1, out=tmp_path / "out", workers=1
    )
    assert summary["failures"] == {}
    model.save(tmp_path / "mine")
    with pytest.raises(ValueError, match="normalised"):
        load_agent(tmp_path / "mine.zip")


def test_code_in_a_model_file_is_not_run(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    PPO("MultiInputPolicy", small_env()).save(tmp_path / "good")
    with (
        zipfile.ZipFile(tmp_path / "good.zip") as good,
        zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad,
    ):
        data = json.loads(good.read("data"))
        data["policy_class"][":serialized:"] = base64.b64encode(
            pickle.dumps(MakesFolder())
        ).decode()
        bad.writestr("data", json.dumps(data))
        bad.writestr("policy.pth", good.read("policy.pth"))
    with pytest.raises(ValueError, match="runs no code"):
        load_agent(tmp_path / "bad.zip")
    assert not (tmp_path / "ran").exists()
