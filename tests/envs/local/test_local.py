"""The multi-agent env: its APIs, its rewards, and what a link can and cannot know."""

import copy
import math
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from crgym import Allocation, Scenario, utility
from crgym.multiagent import parallel_env
from crgym.scenario.document import PRESETS
from crgym_agents.sb3 import SB3VecEnv
from support import ROOT, slow_evaluation

LAB = ROOT / "tests/formats/1/scenario/lab.toml"  # shared nodes and links, and every effect
every_scenario = pytest.mark.parametrize("name", [*PRESETS, LAB])
SMALL = Scenario.load("small")


def short(name):
    return Scenario.load(name).replace(slots=3)


def started(scenario=SMALL, seed=0, **options):
    env = parallel_env(scenario, **options)
    return env, env.reset(seed=seed)[0]


def some_actions(env, rng, with_mistakes=True):
    """Sensible actions. With mistakes, some links are silent and some choose at random."""
    problem, count = env.problem, len(env.agents)
    actions = problem.construct(len(problem.idle)).channels * 4 + rng.integers(2, size=count)
    if with_mistakes:
        actions = np.where(
            rng.random(count) < 0.4, rng.integers(env.radio.silence + 1, size=count), actions
        )
        actions[rng.integers(count)] = env.radio.silence
    return dict(zip(env.agents, actions.tolist(), strict=True))


def allocation_of(env, actions):
    channels, levels = np.divmod(list(actions.values()), 4)
    return Allocation(channels, env.radio.power_levels_mw[levels])


@every_scenario
def test_pettingzoos_checks_pass_without_warnings(name):
    with warnings.catch_warnings(action="error"):
        parallel_api_test(parallel_env(short(name)))
        parallel_seed_test(lambda: parallel_env(short(name), "local", "random"))


@every_scenario
def test_the_team_gets_what_the_central_env_gives_the_same_allocation(name):
    scenario, rng = short(name), np.random.default_rng(0)
    (team, _), (vector, _) = (
        started(scenario, reward=r, preference=(1, 2, 1)) for r in ("team", "vector")
    )
    central = gym.make("CRAllocScalar-v0", scenario=scenario, preference=(1, 2, 1)).unwrapped
    seen = central.reset(seed=0)[0]
    for slot in range(3):
        assert np.array_equal(team.state(), gym.spaces.flatten(central.observation_space, seen))
        assert team.state() in team.state_space
        actions = some_actions(team, rng, with_mistakes=slot == 1)
        seen, expected, _, truncated, info = central.step(allocation_of(team, actions))
        observations, rewards, _, truncations, _ = team.step(actions)
        assert set(rewards.values()) == {expected}
        assert set(truncations.values()) == {truncated}
        for agent, reward in vector.step(actions)[1].items():
            assert np.array_equal(reward, info["vector_reward"].astype(np.float32))
            assert reward in vector.reward_space(agent)
            assert observations[agent] in team.observation_space(agent)
    assert team.agents == []


@pytest.mark.parametrize("name", ["paper", "vehicular", "fading", "small"])
def test_measurements_and_local_rewards_equal_a_slow_version(name):
    (env, _), rng = (
        started(short(name), reward="local", preference=(2, 1, 1)),
        np.random.default_rng(1),
    )
    for slot in range(3):
        problem, actions = env.problem, some_actions(env, rng, with_mistakes=slot > 0)
        played, gain, links = allocation_of(env, actions), problem.gain, range(len(actions))
        on = [c if c in problem.idle else -1 - link for link, c in enumerate(played.channels)]
        sinr_db, rates, _ = slow_evaluation(problem.topology, on, played.power_mw, gain=gain)
        sinr_db = [value if c >= 0 else -math.inf for c, value in zip(on, sinr_db, strict=True)]
        rates = [value if c >= 0 else 0 for c, value in zip(on, rates, strict=True)]
        observations, rewards, *_ = env.step(actions)
        for link, agent in enumerate(actions):
            interference, acknowledgements, penalty = (
                np.zeros(env.radio.channel_count),
                np.zeros(env.radio.channel_count),
                0,
            )
            for other in (o for o in links if o != link and on[o] >= 0):
                interference[on[other]] += gain[other, link] * played.power_mw[other]
                acknowledgements[on[other]] += gain[link, other] * 10
                if on[other] == on[link] and sinr_db[other] < 10:
                    interferers = [
                        gain[o, other] * played.power_mw[o]
                        for o in links
                        if o != other and on[o] == on[other]
                    ]
                    penalty += (
                        gain[link, other] * played.power_mw[link] / (1e-10 + sum(interferers))
                    )
            (flow,) = (flow for flow in problem.topology.flows if link in flow)
            mean, view = (
                np.mean([rates[each] for each in flow]),
                env.radio.read(observations[agent]),
            )
            assert [*view.heard_mw, *view.acknowledged_mw] == pytest.approx(
                [*interference, *acknowledgements], rel=1e-5, abs=0
            )
            assert (view.channel, view.hop, view.hops) == (
                max(on[link], -1),
                flow.index(link),
                len(flow),
            )
            assert [
                view.power_mw,
                view.sinr_db,
                view.rate_mbps,
                view.flow_rate_mbps,
            ] == pytest.approx(
                [played.power_mw[link] * (on[link] >= 0), sinr_db[link], rates[link], mean],
                rel=1e-5,
            )
            assert [*view.preference, view.time, view.airtime] == pytest.approx(
                [1, 0.5, 0.5, (slot + 1) / 3, 0.5]
            )
            assert np.flatnonzero(view.idle).tolist() == env.problem.idle.tolist()
            assert view.noise_mw == pytest.approx(np.where(view.idle, 1e-10, np.inf), abs=0)
            assert observations[agent]["action_mask"].tolist() == [*view.idle.repeat(4), 1]
            used = len({c for c in on if c >= 0})
            own = [
                rates[link] / played.power_mw[link] / 2,
                1 / (1 + (rates[link] - mean) ** 2 / 10),
                7 / used,
            ]
            own_utility = utility(own, (2, 1, 1)) if sinr_db[link] >= 10 else -1
            assert rewards[agent] == pytest.approx(own_utility - penalty, abs=1e-6)


@pytest.mark.parametrize("preference", [(0, 1, 0), (1, 1, 1), (0, 0, 1)])
def test_a_collision_costs_energy_and_spectrum_and_leaves_local_fairness_as_planned(preference):
    blind = SMALL.replace(sensing={"false_alarm": 0, "missed_detection": 1}, retuning={})
    env, _ = started(blind, reward="local", preference=preference)
    collisions = 0
    for slot in range(4):
        # Each link has a channel to itself, and half of them retune in each slot.
        channels = [(link + 2 * slot * (link % 2)) % 8 for link in range(6)]
        actions = {agent: 4 * channel for agent, channel in zip(env.agents, channels, strict=True)}
        problem = env.problem
        planned = problem.evaluate(allocation_of(env, actions)).rate_mbps
        _, rewards, _, _, infos = env.step(actions)
        delivered = np.array([info["rate_mbps"] for info in infos.values()])
        collisions += (delivered == 0).sum()
        for flow in problem.topology.flows:
            for link in flow:
                fairness = 1 / (1 + (planned[link] - planned[list(flow)].mean()) ** 2 / 10)
                own = [delivered[link] / 10 / 2, fairness, 7 / 6 * (delivered > 0).mean()]
                assert rewards[f"link_{link}"] == pytest.approx(utility(own, preference), abs=1e-6)
    assert collisions > 0


def first_view(scenario, actions=None, seed=0):
    env, observations = started(scenario, seed)
    if actions:
        observations = env.step(dict(zip(env.agents, actions, strict=True)))[0]
    return observations["link_0"]["observation"]


ALL_IDLE = {"channels": 8, "min_idle": 0, "max_idle": 8, "idle_bits": "////", "start": 0}
TWO_FLOWS = SMALL.replace(slots=3, spectrum=ALL_IDLE)


def test_no_position_or_coming_gain_shows_before_anything_is_measured():
    moving = Scenario.load("realistic").replace(
        spectrum=ALL_IDLE, slots=3, sensing=None, retuning=None
    )
    assert np.array_equal(first_view(moving, seed=0), first_view(moving, seed=1))


def test_moving_the_whole_network_changes_nothing():
    turned = [(name, 900 - y, x) for name, x, y in SMALL.topology.nodes]
    actions = [0, 4, 8, 0, 4, 8]
    elsewhere = TWO_FLOWS.replace(topology={"nodes": turned, "area_m": 2000})
    assert first_view(elsewhere, actions) == pytest.approx(first_view(TWO_FLOWS, actions), abs=1e-6)


def test_links_out_of_range_leave_the_observation_unchanged():
    loss_db = np.full((8, 8), 60.0)
    loss_db[:4, 4:] = loss_db[4:, :4] = np.inf  # the two flows are out of each other's reach
    apart = TWO_FLOWS.replace(topology={"path_loss_db": loss_db})
    seen = first_view(apart, [0, 4, 8, 12, 16, 20])
    assert np.array_equal(first_view(apart, [0, 4, 8, 0, 31, 32]), seen)
    assert not np.array_equal(first_view(apart, [0, 4, 12, 12, 16, 20]), seen)


def test_the_observation_holds_the_gains_of_the_slot_played_and_not_of_the_next():
    # Both begin with the same fades, and part from the second slot on.
    kept, renewed = (TWO_FLOWS.replace(fading={"shadowing_correlation": c}) for c in (1, 0))
    actions = [0, 4, 8, 0, 4, 8]
    assert np.array_equal(first_view(kept, actions), first_view(renewed, actions))
    assert not np.array_equal(first_view(kept, actions), first_view(kept, actions, seed=1))


def test_the_truth_behind_sensing_errors_stays_hidden():
    blind = SMALL.replace(sensing={"false_alarm": 0, "missed_detection": 1})
    assert np.array_equal(first_view(blind, seed=0), first_view(blind, seed=1))


@given(st.integers(0, 999))
def test_links_that_follow_the_convention_keep_their_groups(seed):
    env, _ = started(Scenario.load("small").replace(spectrum={"slot_s": 9}), seed)
    before = env.problem.construct(3).channels
    observations = env.step(dict(zip(env.agents, (4 * before).tolist(), strict=True)))[0]
    after = np.array(
        [env.radio.read(each).carried_over().channel for each in observations.values()]
    )
    assert set(after) <= set(env.problem.idle)
    assert np.array_equal(before[:, None] == before, after[:, None] == after)
    assert (after == before)[np.isin(before, env.problem.idle)].all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"link_6": 0}, "no agent 'link_6'; they run from link_0 to link_5"),
        ({"link_2": 33}, "link_2's action is 33; give an integer from 0 to 32"),
        ({"link_2": -1}, "from 0 to 32"),
        ({"link_2": 1.0}, "give an integer"),
        ({"link_2": True}, "give an integer"),
        ({"link_2": [1, 2]}, "give an integer"),
        ({"link_2": None}, "no action for link_2"),
    ],
)
def test_a_bad_step_is_named_and_leaves_the_env_as_it_was(change, message):
    (env, _), (twin, _) = (
        started(short("small").replace(retuning={})),
        started(short("small").replace(retuning={})),
    )
    actions = some_actions(env, np.random.default_rng(0))
    with pytest.raises(ValueError, match=message):
        env.step({k: v for k, v in (actions | change).items() if v is not None})
    np.testing.assert_equal(env.step(actions), twin.step(actions))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_and_draws_as_the_original_does(clone):
    env, _ = started(
        short("realistic"), reward="local", preference="random", render_mode="rgb_array"
    )
    twin, actions = clone(env), some_actions(env, np.random.default_rng(0))
    np.testing.assert_equal(env.step(actions), twin.step(actions))
    assert np.array_equal(env.render(), twin.render())
    np.testing.assert_equal(env.reset(), twin.reset())


def test_it_converts_to_pettingzoos_turn_based_api():
    env = parallel_to_aec(parallel_env(short("small")))
    env.reset(seed=0)
    turns = [env.step(None if any(env.last()[2:4]) else 0) for _ in env.agent_iter()]
    assert len(turns) == 6 * 4


@pytest.mark.parametrize("name", ["random", "realistic", "primary", LAB])
def test_sb3_sees_each_link_of_each_network_as_an_env(name):
    options = {"scenario": short(name), "reward": "local", "preference": "random"}
    batch, singles = (
        SB3VecEnv("CRAllocLocal-v0", 2, **options),
        [parallel_env(**options) for _ in "ab"],
    )
    batch.seed(5)
    seen, rng = batch.reset(), np.random.default_rng(0)
    expected = [env.reset(seed=5 + index)[0] for index, env in enumerate(singles)]
    for slot in range(5):
        for key in seen:
            np.testing.assert_equal(
                seen[key], [each[key] for links in expected for each in links.values()]
            )
        assert np.array_equal(batch.env_method("action_masks"), seen["action_mask"])
        actions = [some_actions(env, rng) for env in singles]
        seen, rewards, ended, infos = batch.step(
            np.array([[*each.values()] for each in actions]).ravel()
        )
        steps = [env.step(each) for env, each in zip(singles, actions, strict=True)]
        assert rewards == pytest.approx([reward for step in steps for reward in step[1].values()])
        assert [i["utility"] for i in infos] == [
            i["utility"] for step in steps for i in step[4].values()
        ]
        assert ended.tolist() == [slot == 2] * batch.num_envs
        expected = [
            env.reset()[0] if slot == 2 else step[0]
            for env, step in zip(singles, steps, strict=True)
        ]


def test_unsupported_uses_name_the_alternative():
    with pytest.raises(ValueError, match="parallel_env"):
        gym.make("CRAllocLocal-v0")
    with pytest.raises(ValueError, match="reward='team'"):
        SB3VecEnv("CRAllocLocal-v0", reward="vector")
    code = "import sys, crgym; sys.modules['pettingzoo'] = None; crgym.multiagent"
    assert (
        b".[multiagent]" in subprocess.run([sys.executable, "-c", code], capture_output=True).stderr
    )
