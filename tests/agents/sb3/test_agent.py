"""`SB3Agent` plays a model as in training, whether it is live, in a zip or exported."""

import base64
import json
import os
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import (
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    RescaleAction,
    TimeAwareObservation,
)
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from crgym import Scenario
from crgym.wrappers import IdleCountObservation
from crgym_agents import SB3Agent, make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.learned.flat import FlatPolicy
from crgym_agents.learned.model_file import ModelFile
from crgym_agents.loading import load_agent
from crgym_agents.runs.fingerprint import fingerprint
from crgym_agents.training.ppo_recipe import PpoRecipe
from support import PAPER

pytestmark = pytest.mark.usefixtures("undrawn")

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


def sinrs_in_own_loop(model, env, normalize=lambda seen: seen, masked=False):
    """Each slot's SINRs, with the model played as stable-baselines3 documents it."""
    seen, hidden_state, sinrs = env.reset(seed=0)[0], None, []
    while len(sinrs) < 5:
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}
        action, hidden_state = model.predict(
            normalize(seen), hidden_state, deterministic=True, **masks
        )
        seen, *_, info = env.step(action)
        sinrs += [info["sinr_db"]] if info else []
    return np.array(sinrs)


def sinrs_as_agent(agent, scenario=SMALL):
    """Each slot's SINRs, with the agent played as the benchmark plays it."""
    env = gym.make("CRAlloc-v0", scenario=scenario)
    observation, sinrs = env.reset(seed=0)[0], []
    agent.reset(scenario, EVEN, 0)
    for _ in range(5):
        observation, *_, info = env.step(agent.act(observation))
        sinrs.append(info["sinr_db"])
    return pytest.approx(np.array(sinrs), abs=1e-4)


def with_random_weights(model):
    """Large random weights, so that whatever it is shown changes what it does."""
    torch.manual_seed(0)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.3)
    return model


def sequential_env(**options):
    return gym.make("CRAllocSequential-v0", scenario=SMALL, **options)


@pytest.mark.parametrize(
    ("algorithm", "policy", "make_env"),
    [
        (RecurrentPPO, "MultiInputLstmPolicy", small_env),
        (RecurrentPPO, "MultiInputLstmPolicy", sequential_env),
        (DQN, "MultiInputPolicy", lambda: sequential_env(power_levels=2)),
        (DQN, "MlpPolicy", lambda: FlattenObservation(sequential_env())),
        (ARS, "LinearPolicy", lambda: FlattenObservation(small_env())),
        (TD3, "MultiInputPolicy", small_env),
    ],
)
def test_any_stock_zip_plays_as_in_its_own_loop(tmp_path, algorithm, policy, make_env):
    options = {"buffer_size": 9} if algorithm in (DQN, TD3) else {}
    model = with_random_weights(algorithm(policy, make_env(), **options))
    model.save(tmp_path / "mine")
    agent = load_agent(tmp_path / "mine.zip")
    for _ in range(2):  # the hidden state must not outlast an episode
        assert sinrs_in_own_loop(model, make_env()) == sinrs_as_agent(agent)


class HistoryDependentActions(gym.Wrapper):
    """Its actions depend on the last observation and reward."""

    def reset(self, **options):
        self.seen, self.reward = self.env.reset(**options)[0], 0.0
        return self.seen, {}

    def step(self, action):
        shifted = np.roll(action, int(self.seen["idle"].argmax())) + self.reward
        self.seen, self.reward, *rest = self.env.step(np.sin(shifted))
        return self.seen, self.reward, *rest


def test_wrappers_see_the_observations_rewards_and_time_of_training():
    def wrap(env):
        return TimeAwareObservation(HistoryDependentActions(env), normalize_time=True)

    model = with_random_weights(PPO("MlpPolicy", wrap(small_env())))
    assert sinrs_in_own_loop(model, wrap(small_env())) == sinrs_as_agent(SB3Agent(model, wrap))


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (
            lambda env: RescaleAction(env, np.float32(0), np.float32(1)),
            r"actions are .12,. in .0, 1.",
        ),
        (lambda env: NormalizeObservation(FlattenObservation(env)), r"in .-inf, inf."),
    ],
)
def test_wrappers_that_keep_the_shapes_are_not_overlooked(wrap, message):
    env = wrap(small_env())
    model = PPO("MlpPolicy" if env.observation_space.shape else "MultiInputPolicy", env)
    with pytest.raises(ValueError, match=message):
        SB3Agent(model).reset(SMALL, EVEN, 0)
    if isinstance(env, NormalizeObservation):
        with pytest.raises(ValueError, match="lacks the statistics"):
            SB3Agent(model, wrap).reset(SMALL, EVEN, 0)


@pytest.mark.parametrize("options", [{}, {"clip_obs": 1.0}, {"norm_obs": False}])
def test_a_maskable_zip_needs_its_statistics_and_tells_its_passes(tmp_path, options):
    envs = VecNormalize(DummyVecEnv([lambda: sequential_env(passes=3)]), **options)
    model = with_random_weights(
        MaskablePPO("MultiInputPolicy", envs, n_steps=32, batch_size=32).learn(32)
    )
    expected = sinrs_in_own_loop(model, sequential_env(passes=3), envs.normalize_obs, masked=True)
    assert expected == sinrs_as_agent(SB3Agent(model, passes=3 if "clip_obs" in options else None))
    model.save(tmp_path / "mine")
    if "norm_obs" in options:
        assert expected == sinrs_as_agent(load_agent(tmp_path / "mine.zip"))
    else:
        with pytest.raises(ValueError, match="normalised"):
            load_agent(tmp_path / "mine.zip")


def test_weights_that_change_during_a_run_are_never_mixed(tmp_path):
    model, path = PPO("MultiInputPolicy", small_env(), seed=0), tmp_path / "mine.zip"
    model.save(path)
    settings = {"scenario": SMALL, "seeds": 2, "slots": 2, "workers": 1}
    before = run_benchmark({"file": path}, out=tmp_path / "a", **settings)["agents"]["file"]

    def trains():
        with torch.no_grad():
            model.policy.action_net.bias += 0.01
        model.save(path)
        return make_agent("random")

    agents = {
        "file": path,
        "live": SB3Agent(model),
        "reloads": lambda: load_agent(path),
        "t": trains,
    }
    # With a timeout, the agents play in a worker.
    with pytest.warns(RuntimeWarning, match="mine.zip changed during the run"):
        summary = run_benchmark(agents, out=tmp_path / "b", timeout=99, **settings)
    assert summary["agents"]["file"]["utility_by_seed"] == before["utility_by_seed"]
    assert summary["agents"]["live"]["utility_by_seed"] == before["utility_by_seed"]
    assert set(summary["failures"]) == {"reloads"}

    model.save(path)
    with pytest.warns(RuntimeWarning, match="leave its weights unchanged"):
        summary = run_benchmark(agents, out=tmp_path / "c", **settings)
    assert [line.partition(":")[0] for line in summary["warnings"]] == ["live", "reloads"]


def test_an_adapters_fingerprint_covers_its_weights_and_all_its_settings():
    def fingerprint_with(model, **options):
        return fingerprint(SB3Agent(model, **options))

    def scaled(factor):
        return lambda env: RescaleAction(env, -factor, factor)

    model = PPO("MultiInputPolicy", small_env(), seed=0)
    assert fingerprint_with(model) == fingerprint_with(PPO("MultiInputPolicy", small_env(), seed=0))
    fingerprints = [
        fingerprint_with(model),
        fingerprint_with(model, passes=2),
        fingerprint_with(with_random_weights(model)),
    ]
    fingerprints += [
        fingerprint_with(model, wrap=scaled(1)),
        fingerprint_with(model, wrap=scaled(2)),
    ]
    assert len(set(fingerprints)) == 5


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
