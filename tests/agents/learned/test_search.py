"""`policy` as it plays by default."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Scenario, utility
from crgym_agents import make_agent, make_solver
from crgym_agents.benchmark import run_benchmark
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.rollout import make_env_for_agent, play_episode
from crgym_agents.suite.slots import SPLITS, load_split
from crgym_agents.training.scenario_distribution import draw_scenario
from support import PAPER

pytestmark = pytest.mark.usefixtures("undrawn")


def utilities(agent, scenario, preference, seed=0):
    weights = np.array(preference, float)
    records = play_episode(agent, make_env_for_agent(agent, scenario, weights), weights, seed)
    return np.array([utility(record["reward"], weights) for record in records])


def scores(agents, scenario, folder, **options):
    return run_benchmark(agents, scenario, out=folder, workers=1, **options)["agents"]


@pytest.mark.parametrize("split", SPLITS)
def test_it_is_feasible_and_above_greedy_in_every_split(split):
    agent, gains = make_agent("policy"), []
    for slot in load_split(split)[: 1 if split == "large" else 8]:
        _, observation, problem = slot.open()
        greedy = make_solver("greedy").solve(problem).rewards
        for preference in PREFERENCES:
            agent.reset(slot.scenario, preference, 0)
            own = utility(
                problem.evaluate(problem.decode(agent.act(observation))).reward, preference
            )
            assert own > 0
            gains.append(own - utility(greedy, preference).max(initial=0))
    assert np.mean(gains) > 0.03


def test_it_is_close_to_anneal_and_far_above_its_untrained_twin(tmp_path):
    found = scores("policy,policy-untrained,anneal", "random", tmp_path, seeds=4, slots=10)
    assert found["policy"]["feasible"] == 1
    assert found["policy"]["utility"] > 0.96 * found["anneal"]["utility"]
    assert found["policy"]["utility"] > 1.05 * found["policy-untrained"]["utility"]


def test_it_is_above_greedy_in_one_room(tmp_path):
    routes = {"flows": 4, "hops": 3, "area_m": 30, "solvable_channels": 0}
    hops = {"min_hop_m": 3, "max_hop_m": 6, "min_separation_m": 3}
    room = Scenario.load("random").replace(topology=routes | hops)
    found = scores("policy,greedy", room, tmp_path, seeds=5, slots=5)
    assert found["policy"]["utility"] > found["greedy"]["utility"]


def test_one_channel_more_than_the_fewest_is_enough():
    spectrum = {"channels": 7, "min_idle": 7, "busy_rate_hz": 1e-3}
    scarce = PAPER.replace(spectrum=spectrum, slots=1)
    assert utilities(make_agent("greedy"), scarce, (1, 1, 1)) < 0
    assert all(utilities(make_agent("policy"), scarce, each) > 0 for each in PREFERENCES)


def test_on_an_unchanged_slot_it_only_gets_better_and_it_repeats():
    still = PAPER.replace(spectrum={"channels": 12, "min_idle": 12, "busy_rate_hz": 1e-3}, slots=20)
    agent = make_agent("policy")
    first, again = (utilities(agent, still, (2, 2, 1)) for _ in range(2))
    assert np.diff(first).min() > -1e-6
    assert first[-1] > first[0] + 0.01
    assert np.array_equal(first, again)


@given(
    st.integers(0, 10**6),
    st.sampled_from([(1, 1, 1), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 3)]),
    st.sampled_from([{}, {"retuning": {}}, {"mobility": {}}]),
)
def test_whatever_is_idle_it_is_feasible_where_greedy_is(seed, preference, effect):
    """The idle count swings widely, so what it remembers often no longer fits."""
    drawn = draw_scenario(seed)
    channels = min(drawn.channel_count, drawn.link_count) + 3
    spectrum = {"channels": channels, "min_idle": 0, "busy_rate_hz": 3, "idle_rate_hz": 12}
    scenario = drawn.replace(spectrum=spectrum | {"max_idle": channels}, slots=6, **effect)
    own, greedy = (
        utilities(make_agent(name), scenario, preference, seed) for name in ("policy", "greedy")
    )
    assert (own > 0)[greedy > 0].all()


def test_among_primary_users_it_is_close_to_anneal_and_far_above_greedy(tmp_path):
    found = scores("policy,greedy,anneal", "primary", tmp_path, seeds=3, slots=4)
    assert found["anneal"]["feasible"] == 1
    assert found["policy"]["utility"] > 0.93 * found["anneal"]["utility"]
    assert found["policy"]["utility"] > 1.1 * found["greedy"]["utility"]


@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([{}, {"retuning": {}}]))
def test_on_few_channels_among_primary_users_it_is_feasible_where_greedy_is(seed, count, effect):
    """Some slots leave a link no channel, and some have no primary user on the air."""
    scenario = Scenario.load("primary").replace(
        topology={"flows": 2, "hops": 3, "area_m": 500, "solvable_channels": 0},
        spectrum={"channels": count, "busy_rate_hz": 3, "idle_rate_hz": 12},
        primary_users={"per_km2": 4},
        slots=6,
        **effect,
    )
    greedy = utilities(make_agent("greedy"), scenario, (1, 1, 1), seed)
    for agent in (make_agent("policy"), make_agent("anneal", moves=3000)):
        assert (utilities(agent, scenario, (1, 1, 1), seed) > 0)[greedy > 0].all()
    assert np.isfinite(
        utilities(make_agent("policy", search=False), scenario, (1, 1, 1), seed)
    ).all()


def test_without_a_solution_it_still_serves_most_links():
    few = PAPER.replace(spectrum={"channels": 5, "min_idle": 5, "busy_rate_hz": 1e-3}, slots=2)
    own, greedy = (utilities(make_agent(name), few, (1, 1, 1)) for name in ("policy", "greedy"))
    assert (greedy / 2 < own).all()
    assert (own < 0).all()


def test_a_slot_without_idle_channels_does_not_upset_it():
    env, agent = gym.make("CRAlloc-v0", scenario="small"), make_agent("policy")
    observation, _ = env.reset(seed=0)
    agent.reset(Scenario.load("small"), np.ones(3), 0)
    agent.act(observation)
    agent.act({**observation, "idle": 0 * observation["idle"]})
    assert env.step(agent.act(observation))[4]["feasible"]
