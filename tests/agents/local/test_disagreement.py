"""The multi-agent env's agents, where links disagree on which channels are idle or in use."""

import json

import numpy as np
import pytest

from crgym import Scenario
from crgym.envs.local.env import LocalEnv
from crgym_agents import make_agent
from crgym_agents.learned.model_file import read_model
from crgym_agents.loading import load_agent
from crgym_agents.local import choices
from crgym_agents.local.handoff import fill_sources
from crgym_agents.local.policy import SHIPPED_MODEL

pytestmark = pytest.mark.usefixtures("undrawn")

PRIMARY = Scenario.load("primary")
THERMAL_MW = 1e-10


def play(agent, scenario, seed=0):
    """Yield the observations, the actions and the resulting info of each slot of an episode."""
    env = LocalEnv(scenario)
    observations = env.reset(seed=seed)[0]
    agent.reset_all(env.links.radio, range(scenario.link_count))
    for _ in range(scenario.slots):
        actions = agent.decide_all(observations)
        following, _, _, _, info = env.step(actions)
        yield observations, actions, info
        observations = following


def mean_of(key, agent, scenario):
    return np.mean([info[key] for seed in range(4) for *_, info in play(agent, scenario, seed)])


@pytest.mark.parametrize(
    ("has_primary_users", "all_in_range", "expected"),
    [
        (False, True, [1, -1, 4, 3, -1, -1]),  # 1 moves to 0, and 4 to 2
        (False, False, [4, -1, 1, 3, -1, -1]),  # 1 moves to 2, and 4 past the busy 5 to 0
        (True, True, [-1, -1, -1, 3, -1, -1]),
    ],
)
def test_each_handoff_convention_by_hand(has_primary_users, all_in_range, expected):
    idle = np.array([1, 0, 1, 1, 0, 0], np.float32)
    used = np.array([0, 1, 0, 1, 1, 0], np.float32)
    sources = np.zeros(6, np.int64)
    in_use = fill_sources(idle, used, has_primary_users, all_in_range, sources)
    assert sources.tolist() == expected
    assert in_use == 3


@pytest.mark.parametrize("name", ["local-random", "least-interference", "local-policy"])
def test_each_link_keeps_to_its_own_mask(name):
    for observations, actions, _ in play(make_agent(name), PRIMARY.replace(slots=10)):
        assert observations["action_mask"][np.arange(55), actions].all()


def test_a_link_predicts_its_sinr_under_this_slots_primary_interference():
    env = LocalEnv(PRIMARY)
    radio, before = env.links.radio, env.reset(seed=0)[0]
    actions = before["action_mask"].argmax(axis=1) + 1  # the first idle channel, at level 1
    after = env.step(actions)[0]
    channels, problem = actions // 4, env.problem
    received_mw = problem.gain * radio.power_levels_mw[1]
    constants, listed = choices.link_constants(radio), choices.new_choices(34)
    for link, history in enumerate(choices.new_histories(55, 34)):
        choices.list_choices(before["observation"][link], constants, history, listed)
        status = choices.list_choices(after["observation"][link], constants, history, listed)
        snr_db = 10 * np.log10(problem.gain[link, link] * 10 / THERMAL_MW)
        assert status.snr_db == pytest.approx(snr_db, abs=1e-3)
        for choice, channel in enumerate(listed.channel[: status.idle]):
            others = (channels == channel) & (np.arange(55) != link)
            total_mw = problem.noise_mw[channel, link] + received_mw[others, link].sum()
            expected_db = 10 * np.log10(total_mw / THERMAL_MW)
            assert listed.interference_db[choice] == pytest.approx(expected_db, abs=1e-3)
            if channel == channels[link]:
                sinr_db = 10 * np.log10(received_mw[link, link] / total_mw)
                assert status.sinr_db == pytest.approx(sinr_db, abs=1e-3)


def test_each_agent_beats_its_version_for_a_shared_view():
    rule, policy = (make_agent(name) for name in ("least-interference", "local-policy"))
    always_joining = make_agent("least-interference", join_db=-30)
    assert mean_of("utility", rule, PRIMARY) > mean_of("utility", always_joining, PRIMARY) + 0.03
    release_model = load_agent(SHIPPED_MODEL)  # it has none of the arrays for primary users
    assert mean_of("utility", policy, PRIMARY) > mean_of("utility", release_model, PRIMARY) + 0.03


@pytest.mark.parametrize(("name", "least"), [("least-interference", 0.78), ("local-policy", 0.4)])
def test_links_converge_where_distant_ones_cannot_measure_each_other(name, least):
    # Links that move by `carried_over` here are feasible far less often.
    paper = Scenario.load("paper")
    positions = np.array([(x, y) for _, x, y in paper.topology.nodes])
    distance_m = np.linalg.norm(positions[:, np.newaxis] - positions, axis=2).clip(min=1)
    loss_db = np.where(distance_m < 250, 30 * np.log10(distance_m), np.nan)
    scenario = paper.replace(topology={"path_loss_db": loss_db})
    assert mean_of("feasible", make_agent(name), scenario) > least


def test_fine_tuning_starts_from_the_shipped_weights_and_learns_the_further_inputs(
    crgym_command, tmp_path
):
    command = "train", "local-policy", "--scenario", "primary", "--set", "slots=3", "--fine-tune"
    assert crgym_command(*command, "--steps", 1, "--out", "tuned")[0] == 0
    arrays = read_model(tmp_path / "tuned/model.npz").arrays
    assert 0 < abs(arrays["link"] - read_model(SHIPPED_MODEL).arrays["link"]).max() < 0.02
    assert arrays["primary_link"].any()
    assert "--fine-tune" in json.loads((tmp_path / "tuned/model.json").read_text())["command"]
    assert "leave out --method ppo" in crgym_command(*command, "--method", "ppo")[1]
