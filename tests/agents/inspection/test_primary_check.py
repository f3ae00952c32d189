"""`crgym scenario check`, `crgym solve` and the benchmark, among primary users with positions."""

import numpy as np
import pytest

from crgym import Scenario
from crgym_agents import make_agent
from crgym_agents.benchmark.runner import _default_agents
from crgym_agents.inspection import scenario_check, scenario_sample
from crgym_agents.runs.rollout import make_env_for_agent, play_episode
from support import PAPER, problems

# Two distant links. The transmitter is 10 m from node a, and is practically always on.
FILE = """
slots = 2
[topology]
nodes = [["a", 0, 0], ["b", 50, 0], ["c", 5000, 0], ["d", 5050, 0]]
flows = [["a", "b"], ["c", "d"]]
[spectrum]
channels = {channels}
idle_rate_hz = 1e-9
[primary_users]
transmitters = [[-10, 0, 0]]
protection_radius_m = {radius_m}
"""


@pytest.fixture
def scenario_file(saved):
    return lambda channels, radius_m: saved(
        FILE.format(channels=channels, radius_m=radius_m), "s.toml"
    )


def report(path):
    sample = scenario_sample.sample_scenario(Scenario.load(path))
    return "\n".join(text for _, text in scenario_check.describe(sample))


def test_a_link_without_a_channel_is_named(crgym_command, scenario_file):
    code, output = crgym_command("scenario", "check", scenario_file(channels=1, radius_m=20))
    assert code == 0
    assert "0 to 1 channels per link, 0.5 on average" in output
    assert "some link has no channel at all: a to b (in 40)\n" in output
    assert "20 of 20 sampled slots have no solution" in output


def test_noise_alone_can_leave_a_slot_without_a_solution(scenario_file):
    # At b, 30 mW from 50 m over 10 mW from 60 m is 7.1 dB, and the threshold is 10 dB.
    text = report(scenario_file(channels=1, radius_m=5))
    assert "no link was ever left without a channel" in text
    assert "20 of 20 sampled slots have no solution" in text


def test_a_second_channel_gives_every_slot_a_solution(scenario_file):
    text = report(scenario_file(channels=2, radius_m=20))
    assert "1 to 2 channels per link, 1.5 on average" in text
    assert "20 of 20 sampled slots have a solution" in text


@pytest.mark.parametrize(
    ("radius_m", "reason"), [(20, "is in a primary transmitter's"), (5, "misses the SINR")]
)
def test_solve_says_why_a_link_has_no_channel(crgym_command, scenario_file, radius_m, reason):
    path = scenario_file(channels=1, radius_m=radius_m)
    _, output = crgym_command("solve", "--solver", "greedy", "--scenario", path)
    assert f"link 0 {reason}" in output


def test_a_local_agents_idle_count_is_that_of_the_whole_network():
    scenario = Scenario.load("primary").replace(slots=3, primary_users={"per_km2": 40})
    agent = make_agent("local-random")
    env = make_env_for_agent(agent, scenario, np.ones(3))
    counts = [record["idle_channels"] for record in play_episode(agent, env, np.ones(3), seed=0)]
    assert counts == [len(problem.idle) for problem in problems(scenario, count=3)]


def test_the_agent_that_sees_only_the_idle_count_is_no_default():
    assert "ppo" not in _default_agents(PAPER.replace(primary_users={}))
