"""The private members of other libraries that crgym relies on.

If one of these tests fails after an upgrade, adapt the function or the override that it names.
"""

import inspect
import io
import json
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize

from crgym_agents.sb3 import SB3VecEnv, zip_file
from crgym_agents.sb3.private_api import (
    last_observation,
    last_unnormalised_observation,
    set_last_observation,
    stand_in_model,
)


def small_envs():
    return SB3VecEnv("CRAllocScalar-v0", 2, scenario="small")


def tiny_ppo(envs, **options):
    options |= {"n_steps": 1, "batch_size": 2, "n_epochs": 1, "policy_kwargs": {"net_arch": []}}
    return PPO("MultiInputPolicy", envs, seed=0, **options)


@pytest.fixture(scope="module")
def normalised_model():
    return tiny_ppo(VecNormalize(small_envs())).learn(2)


def test_the_last_observation_is_the_one_that_the_policy_saw(normalised_model):
    envs = normalised_model.get_vec_normalize_env()
    expected = envs.normalize_obs(envs.get_original_obs())
    np.testing.assert_equal(dict(last_observation(normalised_model)), dict(expected))


def test_only_vec_normalize_makes_ppo_keep_an_unnormalised_observation(normalised_model):
    assert set(np.unique(last_unnormalised_observation(normalised_model)["idle"])) <= {0, 1}
    assert last_unnormalised_observation(tiny_ppo(small_envs()).learn(2)) is None


def test_only_an_off_policy_algorithm_has_a_buffer_size(normalised_model):
    assert not hasattr(normalised_model, "buffer_size")
    assert hasattr(SAC("MultiInputPolicy", small_envs(), _init_setup_model=False), "buffer_size")


def test_a_rollout_starts_from_the_observation_that_was_set():
    envs = small_envs()
    model = tiny_ppo(envs)
    observation = envs.reset()
    observation["idle"] = 1 - observation["idle"]
    model.learn(2)
    set_last_observation(model, observation)
    model.learn(2, reset_num_timesteps=False)
    stored = model.rollout_buffer.observations["idle"]
    np.testing.assert_equal(stored.ravel(), observation["idle"].ravel())


def test_a_zip_stores_both_last_observations_as_pickles(normalised_model, tmp_path):
    normalised_model.save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        data = json.loads(archive.read("data"))
    stand_in = stand_in_model(None, lambda name: zip_file._restore(data[name]))
    for read in (last_observation, last_unnormalised_observation):
        np.testing.assert_equal(dict(read(stand_in)), dict(read(normalised_model)))


@pytest.mark.parametrize("protocol", [4, 5])
def test_the_allowlist_has_the_functions_that_numpy_pickles_with(protocol):
    space = gym.spaces.Box(0, 1, (3,), seed=0)  # holds arrays, a dtype and a generator
    content = pickle.dumps([space, np.float32(2)], protocol)
    assert zip_file._AllowlistUnpickler(io.BytesIO(content)).load() == [space, 2]


def test_gsde_keeps_its_noise_in_attributes_of_the_distribution():
    policy = tiny_ppo(small_envs(), use_sde=True).policy
    noise = vars(policy.action_dist)["exploration_mat"]
    policy.reset_noise()
    assert vars(policy.action_dist)["exploration_mat"] is not noise


def test_a_vec_env_keeps_its_seeds_until_the_next_reset():
    envs = small_envs()
    envs.seed(7)
    assert envs._pending_seeds() == [7, 8]
    envs.reset()
    assert envs._pending_seeds() == [None, None]


@pytest.mark.parametrize(("indices", "expected"), [(None, [0, 1]), (1, [1]), ((1, 0), [1, 0])])
def test_a_vec_env_expands_indices(indices, expected):
    assert small_envs()._selected_envs(indices) == expected


@pytest.mark.parametrize(
    ("base", "hook", "parameters", "caller"),
    [
        (ActorCriticPolicy, "_build", ["lr_schedule"], "__init__"),
        (ActorCriticPolicy, "_predict", ["observation", "deterministic"], "predict"),
        (ActorCriticPolicy, "_get_constructor_parameters", [], "save"),
        (MaskableActorCriticPolicy, "_build", ["lr_schedule"], "__init__"),
        (MaskableActorCriticPolicy, "_build_mlp_extractor", [], "_build"),
        (BaseCallback, "_on_rollout_start", [], "on_rollout_start"),
        (BaseCallback, "_on_step", [], "on_step"),
        (BaseCallback, "_on_rollout_end", [], "on_rollout_end"),
    ],
)
def test_each_overridden_hook_is_still_called(base, hook, parameters, caller):
    assert list(inspect.signature(getattr(base, hook)).parameters) == ["self", *parameters]
    assert f"self.{hook}(" in inspect.getsource(getattr(base, caller))
