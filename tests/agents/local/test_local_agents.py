"""The agents of the multi-agent env: the shipped ones, users' own, and their training."""

import json
import signal

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from crgym import Scenario, utility
from crgym.envs.local.env import LocalEnv
from crgym_agents import SB3Agent, make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.interface import IndependentAgents
from crgym_agents.learned.model_file import SHIPPED, ModelFile, read_model
from crgym_agents.loading import load_agent
from crgym_agents.local import choices
from crgym_agents.local.policy import LocalPolicy, as_arrays
from crgym_agents.runs.rollout import make_env_for_agent, play_episode
from crgym_agents.runs.seeds import link_seeds
from crgym_agents.sb3 import SB3VecEnv
from crgym_agents.training.local_recipe import LocalRecipe
from crgym_agents.training.loop import TrainingLog
from crgym_agents.training.population import PopulationEvaluator

pytestmark = pytest.mark.usefixtures("undrawn")

SHIPPED_AGENTS = "local-random", "least-interference", "local-policy"
EVEN = np.ones(3)


def records(agent, scenario, seed=0, preference=EVEN):
    return list(
        play_episode(agent, make_env_for_agent(agent, scenario, preference), preference, seed)
    )


def rewards(*arguments):
    return np.array([record["reward"] for record in records(*arguments)])


@pytest.mark.parametrize("preset", ["realistic", "primary"])
@pytest.mark.parametrize("name", SHIPPED_AGENTS)
def test_a_batched_agent_plays_as_its_links_would_if_each_were_alone(name, preset):
    scenario = Scenario.load(preset).replace(slots=12)
    alone = IndependentAgents(lambda _: make_agent(name))
    assert np.array_equal(rewards(make_agent(name), scenario), rewards(alone, scenario))


@pytest.mark.parametrize("name", SHIPPED_AGENTS)
def test_each_network_of_a_batch_is_played_under_its_own_preference(name):
    envs = gym.make_vec("CRAllocLocal-v0", 4, scenario="random", preference="random")
    together, apart = make_agent(name), [make_agent(name) for _ in range(4)]
    rows = np.arange(envs.num_envs).reshape(4, -1)
    together.reset_all(envs.radio, rows.ravel())
    for team, own in zip(apart, rows, strict=True):
        team.reset_all(envs.radio, own)
    seen = envs.reset(seed=0)[0]
    for _ in range(3):
        actions = together.decide_all(seen)
        for team, own in zip(apart, rows, strict=True):
            alone = team.decide_all({key: values[own] for key, values in seen.items()})
            assert np.array_equal(actions[own], alone)
        seen = envs.step(actions)[0]


def test_the_kernels_carry_links_over_as_link_view_does():
    env, agent = LocalEnv("sensing"), make_agent("local-random")
    radio, observations = env.links.radio, env.reset(seed=0)[0]
    agent.reset_all(radio, range(55))
    constants, listed = choices.link_constants(radio), choices.new_choices(34)
    (history,) = choices.new_histories(1, 34)
    for _ in range(6):
        observations = env.step(np.minimum(agent.decide_all(observations), 60))[0]
        for vector in observations["observation"][::9]:
            status = choices.list_choices(vector, constants, history, listed)
            view = radio.read({"observation": vector}).carried_over()
            channels = listed.channel[: status.idle]
            assert sorted(channels) == np.flatnonzero(view.idle).tolist()
            assert view.channel == (channels[status.own] if status.own >= 0 else -1)
            expected_db = 10 * np.log10(1 + view.heard_mw[channels] / 1e-10)
            assert listed.interference_db[: status.idle] == pytest.approx(expected_db, abs=1e-4)


def test_the_policy_beats_the_tuned_rule_which_beats_random(tmp_path):
    summary = run_benchmark([*SHIPPED_AGENTS, "greedy"], "random", seeds=4, out=tmp_path, workers=1)
    random, rule, policy, central = summary["agents"].values()
    assert random["utility"] < 0
    assert rule["utility"] > 0.4
    assert rule["utility"] < policy["utility"] / 1.08
    assert [entry["local"] for entry in summary["agents"].values()] == [True, True, True, False]
    assert policy["outage_by_slot"][0] > 5 * policy["outage"]
    assert policy["outage"] > 0
    assert central["outage"] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "How fast the decentralised agents settle" in page
    assert "<td>per link</td>" in page


def test_the_delivered_rate_leaves_out_links_in_outage():
    agent, scenario = make_agent("local-random"), Scenario.load("paper").replace(slots=1)
    (record,), env = records(agent, scenario), LocalEnv(scenario)
    seen = env.reset(seed=0)[0]
    agent.reset_all(env.links.radio, link_seeds(0, 55))
    info = env.step(agent.decide_all(seen))[4]
    expected = sum(
        mbps for mbps, db in zip(info["rate_mbps"], info["sinr_db"], strict=True) if db >= 10
    )
    assert record["sum_rate_mbps"] == pytest.approx(expected)
    assert info["rate_mbps"].sum() != pytest.approx(expected)


def test_a_users_agent_gets_an_instance_a_seed_and_an_observation_for_each_link():
    made = []

    class Spy:
        power_levels = 2

        def reset(self, radio, seed):
            self.radio, self.seed, self.hops = radio, seed, set()
            made.append(self)

        def decide(self, observation):
            for part in observation.values():
                assert part.base is None  # a copy, and not a view of all links
                assert part.ndim == 1
            self.hops.add(self.radio.read(observation).hop)
            return self.radio.silence

    assert (rewards(load_agent(Spy), Scenario.load("small").replace(slots=3)) == -1).all()
    assert [spy.hops for spy in made] == [{0}, {1}, {2}] * 2
    assert len({spy.seed for spy in made}) == 6
    assert made[0].radio.silence == 16


@pytest.mark.parametrize(
    ("algorithm", "policy", "obs_type"),
    [
        (PPO, "MultiInputPolicy", "default"),
        (MaskablePPO, "MultiInputPolicy", "default"),
        (MaskablePPO, "MlpPolicy", "flat"),
        (RecurrentPPO, "MultiInputLstmPolicy", "default"),
    ],
)
def test_a_shared_sb3_model_plays_as_in_its_own_loop(tmp_path, algorithm, policy, obs_type):
    scenario = Scenario.load("small").replace(slots=6)
    envs = SB3VecEnv("CRAllocLocal-v0", 1, scenario=scenario, power_levels=3, obs_type=obs_type)
    model = algorithm(policy, envs, n_steps=4, batch_size=24, seed=0).learn(1)
    model.save(tmp_path / "mine")
    envs.seed(0)
    seen, memory, outages = envs.reset(), None, []
    for _ in range(6):
        allowed = np.array(envs.env_method("action_masks"))
        masks = {"action_masks": allowed} if algorithm is MaskablePPO else {}
        actions, memory = model.predict(seen, memory, deterministic=True, **masks)
        seen, _, _, infos = envs.step(actions)
        outages.append(infos[0]["outage"])
    for spec in (tmp_path / "mine.zip", SB3Agent(model)):
        assert [record["outage"] for record in records(load_agent(spec), scenario)] == outages
    with pytest.raises(ValueError, match="trained on 8 channels"):
        records(load_agent(spec), Scenario.load("paper"))


def test_a_shared_zip_without_its_statistics_is_refused(tmp_path):
    envs = VecNormalize(
        SB3VecEnv("CRAllocLocal-v0", 1, scenario="small"), norm_obs_keys=["observation"]
    )
    PPO("MultiInputPolicy", envs, n_steps=4, batch_size=24).learn(1).save(tmp_path / "mine")
    with pytest.raises(ValueError, match="normalised"):
        load_agent(tmp_path / "mine.zip")


def test_a_shared_model_of_wrapped_observations_is_sent_to_an_adapter():
    envs = VecFrameStack(SB3VecEnv("CRAllocLocal-v0", 1, scenario="small", obs_type="flat"), 2)
    agent = load_agent(SB3Agent(PPO("MlpPolicy", envs, n_steps=4, batch_size=24)))
    with pytest.raises(ValueError, match="needs an adapter"):
        records(agent, Scenario.load("small"))


@pytest.mark.parametrize("preset", ["random", "primary"])
def test_ppos_network_and_the_kernel_choose_alike(preset):
    scenario = Scenario.load(preset).replace(slots=15)
    # So large that sampling makes no difference.
    arrays = dict(read_model(SHIPPED / "local-policy.npz").arrays, start=np.zeros(7, np.float32))
    arrays |= {name: 1e4 * arrays[name] for name in ("score", "direct", "power", "power_bias")}
    model = LocalRecipe(scenario).build(0)
    tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
    model.policy.mlp_extractor.weights.load_state_dict(tensors)
    envs, utilities = model.env, []
    envs.seed(0)
    seen = envs.reset()
    preference = envs.venv._batch._links.preferences.weights[0].copy()
    for _ in range(15):
        masks = envs.env_method("action_masks")
        seen, _, _, infos = envs.step(
            model.predict(seen, action_masks=masks, deterministic=True)[0]
        )
        utilities.append(infos[0]["utility"])
    played = rewards(LocalPolicy(ModelFile(arrays, {})), scenario, 0, preference)
    assert utility(played, preference) == pytest.approx(utilities)


def test_a_myopic_trial_cannot_shape_later_slots():
    team = make_agent("local-policy")
    trials, good = PopulationEvaluator(Scenario.load("random"), EVEN, 4, team), team._weights
    still = good.copy()
    as_arrays(still[0])["direct"][0] = 99  # always keep the channel
    alone, led = (trials.play(still, range(4), leader)[1].mean() for leader in (None, good))
    assert alone < 0.3
    assert led > 0.7


def test_training_learns_and_resumes_where_it_stopped(crgym_command, tmp_path, monkeypatch):
    command = "train", "local-policy", "--scenario", "small", "--steps", 1_500_000
    assert crgym_command(*command, "--method", "evolution", "--out", "whole")[0] == 0
    record = TrainingLog.record

    def interrupt(journal, *figures):
        record(journal, *figures)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(TrainingLog, "record", interrupt)
        assert crgym_command(*command, "--method", "evolution", "--out", "parts")[0] == 130
    assert crgym_command(*command, "--method", "evolution", "--out", "parts")[0] == 0
    np.testing.assert_equal(*(dict(np.load(f"{out}/model.npz")) for out in ("whole", "parts")))
    utilities = np.loadtxt("whole/curve.csv", delimiter=",", skiprows=1)[:, 2]
    assert utilities[-1] > utilities[0] + 0.3

    monkeypatch.setattr("crgym_agents.cli.train._PPO_STEPS", 50_000 * 400_000_000)
    assert crgym_command(*command[:-1], 1, "--out", "both")[0] == 0
    assert json.loads((tmp_path / "both/model.json").read_text())["method"] == "both"
    first, second = (np.load(f"{out}/model.npz")["score"] for out in ("both/ppo", "both"))
    assert first.any()
    assert 0 < abs(second - first).max() < 0.02
    assert run_benchmark("both,both/ppo", "small", seeds=1, slots=3, workers=1)["failures"] == {}
