import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from crgym import Scenario, utility
from crgym.envs.sequential.features import CHANNEL_FEATURES, TurnObservation
from crgym_agents import SB3Agent, make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.learned import policy_network
from crgym_agents.learned.model_file import read_model
from crgym_agents.learned.policy import LinkPolicy
from crgym_agents.loading import load_agent
from crgym_agents.training.policy_recipe import PolicyRecipe
from crgym_agents.training.scenario_distribution import draw_scenario

pytestmark = pytest.mark.usefixtures("undrawn")

RANDOM = Scenario.load("random")
PREFERENCE = np.array([1.0, 2, 1])


@pytest.fixture(scope="module")
def shipped_in_sb3():
    return PolicyRecipe(RANDOM, fine_tune=True).build(0)


def play_sequentially(model, scenario, passes, seed):
    env = gym.make("CRAllocSequential-v0", scenario=scenario, preference=PREFERENCE, passes=passes)
    observation, info = env.reset(seed=seed)
    while not info:
        mask = env.unwrapped.action_masks()
        action = model.predict(observation, action_masks=mask, deterministic=True)[0]
        observation, *_, info = env.step(action)
    return info["vector_reward"]


def play_at_once(agent, scenario, seed):
    env = gym.make("CRAlloc-v0", scenario=scenario)
    agent.reset(scenario, PREFERENCE, 0)
    return env.step(agent.act(env.reset(seed=seed)[0]))[1]


def test_the_kernel_gives_the_sb3_models_logits(shipped_in_sb3):
    env = gym.make("CRAllocSequential-v0", scenario="random", passes=2).unwrapped
    observation, weights = env.reset(seed=0)[0], make_agent("policy")._weights
    for _ in range(110):
        mask = env.action_masks()
        view = TurnObservation._make(
            [
                observation["channels"].reshape(-1, CHANNEL_FEATURES),
                observation["state"],
                mask,
                np.zeros((34, 3), np.float32),
                np.zeros(3, np.float32),
            ]
        )
        logits = np.zeros((34, 4), np.float32)
        policy_network.fill_logits(weights, view, False, policy_network.new_activations(), logits)
        tensors = shipped_in_sb3.policy.obs_to_tensor(observation)[0]
        expected = shipped_in_sb3.policy.mlp_extractor.forward_actor(tensors).detach().numpy()
        assert logits.ravel() == pytest.approx(expected[0], abs=1e-3)
        observation, *_ = env.step(np.where(mask, logits.ravel(), -np.inf).argmax())


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_decoder_plays_what_the_sb3_model_plays(shipped_in_sb3, seed):
    expected = play_sequentially(shipped_in_sb3, RANDOM, 1, seed)
    assert np.array_equal(
        play_at_once(make_agent("policy", rollouts=1, passes=1, search=False), RANDOM, seed),
        expected,
    )


def test_an_sb3_model_plays_in_the_benchmark_as_in_the_env_among_primary_users(shipped_in_sb3):
    primary = Scenario.load("primary")
    expected = play_sequentially(shipped_in_sb3, primary, 1, 0)
    assert np.array_equal(play_at_once(SB3Agent(shipped_in_sb3), primary, 0), expected)


def test_a_stock_maskable_model_enters_the_benchmark(tmp_path):
    small = Scenario.load("small")
    model = MaskablePPO(
        "MultiInputPolicy", gym.make("CRAllocSequential-v0", scenario=small), seed=0
    )
    model.save(tmp_path / "mine")
    for agent, passes in ((load_agent(tmp_path / "mine.zip"), 1), (SB3Agent(model, passes=2), 2)):
        assert np.array_equal(
            play_at_once(agent, small, 0), play_sequentially(model, small, passes, 0)
        )
    with pytest.raises(ValueError, match="does not fit"):
        agent.reset(RANDOM, PREFERENCE, 0)


def test_without_a_search_more_roll_outs_never_hurt():
    one, four = (
        play_at_once(make_agent("policy", rollouts=n, search=False), RANDOM, 0) for n in (1, 4)
    )
    assert 0 < utility(one, PREFERENCE) <= utility(four, PREFERENCE)


def test_the_mix_is_wide():
    drawn = [draw_scenario(seed) for seed in range(60)]
    links = [each.link_count for each in drawn]
    assert 3 <= min(links) < 8
    assert 80 < max(links) <= 150
    for differs in (
        lambda each: each.fading,
        lambda each: each.topology.nodes,
        lambda each: each.radio != RANDOM.radio,
        lambda each: each.reward != RANDOM.reward,
        lambda each: each.channel_count < 10,
    ):
        assert 5 < sum(bool(differs(each)) for each in drawn) < 55


def test_by_default_it_trains_on_the_mix_but_resumes_a_run_of_0_1_0(crgym_command, tmp_path):
    assert crgym_command("train", "policy", "--steps", 1, "--out", "mix")[0] == 0
    assert json.loads((tmp_path / "mix/model.json").read_text())["scenario"] == "mix"
    assert play_at_once(load_agent("mix"), RANDOM, 0).min() > 0
    old = {"format": 1, "kind": "train policy", "crgym": "0.1.0", "seed": 0}
    (tmp_path / "old").mkdir()
    (tmp_path / "old/run.json").write_text(json.dumps(old | PolicyRecipe(RANDOM).settings()))
    assert crgym_command("train", "policy", "--steps", 1, "--out", "old")[0] == 0
    assert json.loads((tmp_path / "old/model.json").read_text())["scenario"] == "random"


def test_training_writes_a_model_that_plays(crgym_command):
    assert (
        crgym_command("train", "policy", "--scenario", "small", "--steps", 30_000, "--out", "run")[
            0
        ]
        == 0
    )
    trained = LinkPolicy(read_model(Path("run/model.npz")), search=False)
    agents = {"run": trained, "untrained": "policy-untrained(search=False)"}
    found = run_benchmark(agents, "small", seeds=2, slots=5, workers=1)["agents"]
    assert found["run"]["utility"] > found["untrained"]["utility"]
