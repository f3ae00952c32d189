"""`GraphPolicy`, and how its models enter the benchmark."""

import itertools
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from crgym import Scenario, graph_observation, utility
from crgym_agents import SB3Agent, make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.learned.model_file import ModelFile
from crgym_agents.loading import load_agent
from crgym_agents.sb3 import GraphPolicy, SB3VecEnv
from crgym_agents.sb3.graph_model import export_weights, graph_agent
from support import ROOT

pytestmark = pytest.mark.usefixtures("undrawn")

GRAPH = {"obs_type": "graph", "preference": "random"}
RANDOM = Scenario.load("random")
TEN_LINKS = RANDOM.replace(topology={"flows": 2, "hops": 5, "area_m": 450})
THREE_LINKS = Scenario.from_dict(
    {
        "topology": {
            "nodes": [["a", 0, 0], ["b", 50, 0], ["c", 100, 0], ["d", 0, 130], ["e", 60, 130]],
            "flows": [["a", "b", "c"], ["d", "e"]],
        },
        "spectrum": {"channels": 3, "min_idle": 3, "max_idle": 3, "busy_rate_hz": 1e-6},
    }
)
PRIMARY = TEN_LINKS.replace(primary_users={})
# So many transmitters that plans must grow, and some links may use no channel.
CROWDED = TEN_LINKS.replace(
    spectrum={"channels": 8, "min_idle": 0, "max_idle": 8}, primary_users={"per_km2": 20}
)
# The transmitters are always on. Link d-e may not use channel 0, and link b-c not channel 2.
THREE_LINKS_PRIMARY = THREE_LINKS.replace(
    spectrum={"busy_rate_hz": 1, "idle_rate_hz": 1e-6},
    primary_users={
        "transmitters": [[0, 160, 0], [130, 0, 2]],
        "protection_radius_m": 50,
        "power_mw": 0.01,
    },
)
SCENARIOS = {
    "primary": PRIMARY,
    "crowded primary": CROWDED,
    "ten links": TEN_LINKS,
    "realistic": Scenario.load("realistic").replace(topology={"flows": 2}),
    "too few channels": TEN_LINKS.replace(spectrum={"channels": 3, "min_idle": 0, "max_idle": 3}),
    "one power": TEN_LINKS.replace(radio={"max_power_mw": 10}),
    "wide powers": TEN_LINKS.replace(radio={"min_power_mw": 0.01, "max_power_mw": 1000}),
    "too much noise": THREE_LINKS.replace(radio={"noise_dbm": -51}),
}


def random_policy(envs, seed=0, **options):
    """Its weights are large enough that every input changes what it does."""
    torch.manual_seed(seed)
    policy = GraphPolicy(envs.observation_space, envs.action_space, lambda _: 0.0, **options)
    for weights in policy.parameters():
        weights.data.normal_(0, 0.3)
    return policy


def first_batch(scenario, count, seed=0):
    envs = SB3VecEnv("CRAllocScalar-v0", count, scenario=scenario, **GRAPH)
    envs.seed(seed)
    return envs, {key: torch.as_tensor(values) for key, values in envs.reset().items()}


@pytest.mark.parametrize("name", SCENARIOS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000), deterministic=st.booleans())
def test_forward_and_evaluate_actions_agree(name, seed, deterministic):
    envs, observation = first_batch(SCENARIOS[name], 16, seed)
    policy = random_policy(envs, seed)
    actions, values, log_prob = policy(observation, deterministic)
    # PPO evaluates shuffled minibatches, in which the largest idle count may be another.
    some = torch.tensor([11, 2, 7])
    minibatch = {key: part[some] for key, part in observation.items()}
    same_values, same_log_prob, entropy = policy.evaluate_actions(minibatch, actions[some])
    assert actions.abs().max() <= 1
    torch.testing.assert_close(same_log_prob, log_prob[some], atol=1e-3, rtol=0)
    torch.testing.assert_close(same_values, values[some])
    torch.testing.assert_close(policy.predict_values(observation), values)
    assert torch.isfinite(entropy).all()


@pytest.mark.parametrize("scenario", [THREE_LINKS, THREE_LINKS_PRIMARY], ids=["alike", "primary"])
def test_the_probabilities_of_all_actions_sum_to_one_and_match_the_samples(scenario):
    envs, observation = first_batch(scenario, 1)
    torch.manual_seed(0)
    policy = GraphPolicy(envs.observation_space, envs.action_space, lambda _: 0.0, power_levels=2)
    genes = itertools.product(*3 * [(-2 / 3, 0, 2 / 3)], *3 * [(-1, 1)])
    centres = torch.tensor(list(genes), dtype=torch.float32)
    # A plan of 1, 2 or 3 channels moves the channel genes to that third of their intervals.
    shift = torch.tensor([2 / 9, 2 / 9, 2 / 9, 0, 0, 0])
    actions = torch.cat([centres - shift, centres, centres + shift])

    def repeated(count):
        return {key: part.expand(count, *part.shape[1:]) for key, part in observation.items()}

    with torch.no_grad():
        probability = policy.evaluate_actions(repeated(len(actions)), actions)[1].exp()
        samples = policy(repeated(10_000))[0]
    frequency = ((samples[:, None] - actions).abs().amax(2) < 1e-3).float().mean(0)
    assert probability.sum().item() == pytest.approx(1, abs=1e-4)
    assert (probability > 0.005).sum() > 10
    torch.testing.assert_close(frequency, probability, atol=0.015, rtol=0)


def test_with_enough_channels_every_sampled_action_is_feasible():
    envs, observation = first_batch(TEN_LINKS, 200)  # at least ten channels are idle
    actions = random_policy(envs)(observation)[0].numpy()
    assert all(info["feasible"] for info in envs.step(actions)[3])
    assert len(np.unique(actions[:, 10:])) == 4  # it chooses powers too


def test_a_link_takes_a_barred_channel_only_if_it_may_use_none():
    envs, observation = first_batch(CROWDED, 200)
    actions = random_policy(envs)(observation)[0].numpy()
    has_choice, is_legal = [], []
    for problem, action in zip(envs.get_attr("problem"), actions, strict=True):
        may_use = np.isfinite(problem.noise_mw)
        has_choice.append(may_use.any(axis=0))
        is_legal.append(may_use[problem.decode(action).channels, np.arange(10)])
    assert 0.5 < np.mean(has_choice) < 1
    np.testing.assert_array_equal(is_legal, has_choice)


class PlansOneChannel(GraphPolicy):
    def count_log_probs(self, slots):
        return torch.zeros(len(slots.noise), 1)


def channels_of_a_plan_for_one(transmitters):
    """Two links that are 2 km apart, and can share any channel that both may use."""
    scenario = Scenario.from_dict(
        {
            "topology": {
                "nodes": [["a", 0, 0], ["b", 90, 0], ["c", 2000, 0], ["d", 2050, 0]],
                "flows": [["a", "b"], ["c", "d"]],
            },
            "spectrum": {"channels": 4, "min_idle": 0, "max_idle": 4, "idle_rate_hz": 1e-6},
            "primary_users": {"transmitters": transmitters, "protection_radius_m": 50},
        }
    )
    envs, observation = first_batch(scenario, 1)
    policy = PlansOneChannel(envs.observation_space, envs.action_space, lambda _: 0.0)
    action = policy(observation)[0][0].numpy()
    return envs.get_attr("problem")[0].decode(action).channels.tolist()


def test_the_plan_starts_with_the_best_channel():
    # Channel 0 is busy for both links, 1 is barred for one, and 2 is noisier than 3.
    transmitters = [[0, 0, 0], [2000, 0, 0], [0, 0, 1], [90, 300, 2], [90, 600, 3]]
    assert channels_of_a_plan_for_one(transmitters) == [3, 3]


def test_a_link_that_fits_on_no_planned_channel_adds_one_that_is_safe():
    # The order is 0, 1, 2, 3. Link c-d may not use channel 0, is drowned on 1, and fits on 2.
    transmitters = [[2000, 0, 0], [2050, 55, 1], [90, 200, 1], [0, 0, 2], [2050, 110, 2]]
    assert channels_of_a_plan_for_one([*transmitters, [0, 0, 3], [2050, 60, 3]]) == [0, 2]


def mean_utility(policy, scenario):
    envs, observation = first_batch(scenario, 200, seed=12345)
    return envs.step(policy(observation, deterministic=True)[0].numpy())[1].mean()


def test_stock_ppo_improves_it():
    envs = SB3VecEnv("CRAllocScalar-v0", 256, scenario=TEN_LINKS, **GRAPH)
    model = PPO(GraphPolicy, envs, 5e-3, n_steps=1, batch_size=128, n_epochs=1, gamma=0, seed=0)
    before = mean_utility(model.policy, TEN_LINKS)
    assert mean_utility(model.learn(8000).policy, TEN_LINKS) > before + 0.1


class LinearEncoder(BaseFeaturesExtractor):
    def __init__(self, observation_space, features_dim=5):
        super().__init__(observation_space, features_dim)
        self.layer = torch.nn.Linear(8, features_dim)

    def forward(self, observation):
        return self.layer(observation["node_features"])


def test_the_encoder_can_be_replaced(tmp_path):
    envs = SB3VecEnv("CRAllocScalar-v0", 8, scenario="small", obs_type="graph")
    options = {"policy_kwargs": {"features_extractor_class": LinearEncoder}, "seed": 0}
    model = PPO(GraphPolicy, envs, n_steps=1, batch_size=8, **options)
    before = model.policy.features_extractor.layer.weight.clone()
    assert not torch.equal(model.learn(8).policy.features_extractor.layer.weight, before)
    assert first_utility(SB3Agent(model), TEN_LINKS, (1, 1, 1)) > 0
    model.save(tmp_path / "own")
    with pytest.raises(ValueError, match="pass it to SB3Agent"):
        load_agent(tmp_path / "own.zip")


def test_the_docs_subclass_adds_a_feature():
    page = (ROOT / "docs/how-to/change-the-graph-policy.md").read_text("utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(
            block.replace("512", "128")
            .replace("60_000", "128")
            .replace('"random", obs', '"small", obs'),
            names,
        )
    assert isinstance(names["model"].policy, names["MyPolicy"])
    assert names["model"].policy.channel_layer.in_features == 10
    assert names["model"].num_timesteps == 128


def first_action(agent, scenario, preference):
    agent.reset(scenario, np.array(preference, float), 0)
    return agent.act(gym.make("CRAlloc-v0", scenario=scenario).reset(seed=3)[0])


def first_utility(agent, scenario, preference):
    env = gym.make("CRAlloc-v0", scenario=scenario)
    env.reset(seed=3)
    return utility(env.step(first_action(agent, scenario, preference))[1], preference)


@pytest.mark.parametrize("route", ["adapter", "zip", "arrays"])
def test_a_model_is_told_the_preference_and_plays_other_sizes(tmp_path, route):
    envs = SB3VecEnv("CRAllocScalar-v0", 2, scenario="small", **GRAPH)
    model = PPO(GraphPolicy, envs, n_steps=1, batch_size=2).learn(2)
    model.policy.load_state_dict(random_policy(envs).state_dict())
    model.save(tmp_path / "mine")
    agent = {
        "adapter": lambda: SB3Agent(model),
        "zip": lambda: load_agent(tmp_path / "mine.zip"),
        "arrays": lambda: graph_agent(ModelFile(export_weights(model.policy), {})),
    }[route]()

    scenario, found = SCENARIOS["realistic"], []
    graph, _ = gym.make("CRAlloc-v0", scenario=scenario, obs_type="graph").reset(seed=3)
    for preference, scaled in [((2, 1, 1), (1, 0.5, 0.5)), ((0, 0, 4), (0, 0, 1))]:
        seen = {**graph, "preference": np.float32(scaled)}
        expected = model.policy({k: torch.as_tensor(v)[None] for k, v in seen.items()}, True)[0]
        found.append(first_action(agent, scenario, preference))
        assert found[-1] == pytest.approx(expected[0].numpy())
    assert found[0] != pytest.approx(found[1])
    assert model.policy.action_space.shape == (12,)  # the user's model is left as it was


@pytest.mark.parametrize("obs_type", ["default", "graph"])
@pytest.mark.parametrize("flatten", [False, True])
def test_a_stock_policy_gets_the_observation_that_it_was_trained_on(tmp_path, obs_type, flatten):
    env = gym.make("CRAllocScalar-v0", scenario="small", preference="random", obs_type=obs_type)
    preference = env.reset(seed=3)[0]["preference"]
    env = FlattenObservation(env) if flatten else env
    model = PPO("MlpPolicy" if flatten else "MultiInputPolicy", env, n_steps=64, seed=0).learn(1)
    model.save(tmp_path / "mine")
    expected = model.predict(env.reset(seed=3)[0], deterministic=True)[0]
    found = first_action(load_agent(tmp_path / "mine.zip"), Scenario.load("small"), preference)
    assert found == pytest.approx(expected, abs=1e-6)


def test_the_policy_saves_and_loads_with_its_options(tmp_path):
    envs, observation = first_batch("small", 4)
    policy = random_policy(envs, hidden_size=8, power_levels=3)
    policy.save(tmp_path / "policy.pt")
    loaded = GraphPolicy.load(tmp_path / "policy.pt", device="cpu")
    torch.testing.assert_close(loaded(observation, True), policy(observation, True))


def test_the_default_observation_is_refused_with_the_fix():
    with pytest.raises(ValueError, match='obs_type="graph"'):
        PPO(GraphPolicy, gym.make("CRAllocScalar-v0"))


@pytest.mark.parametrize(("links", "area_m"), [(21, 1000), (55, 1000), (110, 1414)])
def test_the_shipped_weights_beat_greedy(tmp_path, links, area_m):
    scenario = RANDOM.replace(topology={"links": links, "area_m": area_m})
    summary = run_benchmark("graph-ppo,greedy", scenario, seeds=3, slots=1, out=tmp_path, workers=1)
    assert summary["agents"]["graph-ppo"]["utility"] > summary["agents"]["greedy"]["utility"]


def test_the_shipped_weights_beat_greedy_among_primary_users(tmp_path):
    summary = run_benchmark(
        "graph-ppo,greedy", "primary", seeds=3, slots=1, out=tmp_path, workers=1
    )
    assert summary["agents"]["graph-ppo"]["utility"] > summary["agents"]["greedy"]["utility"]


def test_an_own_agent_can_convert_the_default_observation():
    observation, _ = gym.make("CRAlloc-v0", scenario=RANDOM).reset(seed=3)
    graph = {**graph_observation(observation, RANDOM), "preference": np.ones(3, np.float32)}
    shipped = make_agent("graph-ppo")
    batch = {key: torch.as_tensor(values)[None] for key, values in graph.items()}
    expected = first_action(shipped, RANDOM, (1, 1, 1))
    assert shipped._policy(batch, True)[0][0].numpy() == pytest.approx(expected)
