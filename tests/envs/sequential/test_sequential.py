import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Allocation, Problem, Scenario, Topology
from crgym.envs.sequential.features import PREFERENCE
from crgym.scenario.document import PRESETS
from support import PAPER

THRESHOLD_DB = 10 + 10 * np.log10(1.0002)  # with the margin that solvers keep


def make(scenario, **options):
    return gym.make("CRAllocSequential-v0", scenario=scenario, **options).unwrapped


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("preset", PRESETS)
def test_a_slot_scores_exactly_as_the_same_allocation_does_at_once(preset, passes):
    env = make(preset, preference=(1, 2, 2), passes=passes)
    flat = gym.make("CRAllocScalar-v0", scenario=preset, preference=(1, 2, 2)).unwrapped
    env.reset(seed=1), flat.reset(seed=1)
    rng, count = np.random.default_rng(0), env.scenario.link_count
    for _ in range(3):
        channels, power_mw, rewards = np.zeros(count, int), np.zeros(count), []
        for _ in range(passes * count):
            action, link = rng.choice(np.flatnonzero(env.action_masks())), env.link
            channels[link], power_mw[link] = action // 4, env.power_levels_mw[action % 4]
            _, reward, _, _, info = env.step(action)
            rewards.append(reward)
        _, expected, _, _, expected_info = flat.step(
            flat.problem.encode(Allocation(channels, power_mw))
        )
        assert rewards == [0] * (len(rewards) - 1) + [expected]
        np.testing.assert_equal(info, expected_info)


@given(st.integers(0, 999))
def test_masks_allow_just_what_keeps_every_link_above_the_threshold(seed):
    env, rng = (
        make(Scenario.load("small").replace(spectrum={"min_idle": 4})),
        np.random.default_rng(seed),
    )
    env.reset(seed=seed)
    whole, placed, lengths = env.problem, {}, []
    for _ in range(6):
        link, mask = env.link, env.action_masks().reshape(8, 4)
        ends = whole.topology.links[[*placed, link]]
        lengths.append(np.linalg.norm(np.subtract(*whole.topology.positions[ends[-1]])))
        part = Topology(whole.topology.positions, ends, [range(len(ends))])
        used = {channel for channel, _ in placed.values()}
        offered = used | set(sorted(set(whole.idle) - used)[:1])
        expected = np.zeros((8, 4), bool)
        for channel in offered:
            for level, power_mw in enumerate(env.power_levels_mw):
                trial = Allocation(*zip(*placed.values(), (channel, power_mw), strict=True))
                expected[channel, level] = (
                    Problem(part, whole.idle, PAPER).evaluate(trial).sinr_db.min() >= THRESHOLD_DB
                )
        if not expected.any():
            assert mask.any()
            return
        assert np.array_equal(mask, expected)
        action = rng.choice(np.flatnonzero(mask))
        placed[link] = action // 4, env.power_levels_mw[action % 4]
        env.step(action)
    assert lengths == sorted(lengths, reverse=True)


@given(st.integers(0, 999))
def test_among_primary_users_the_mask_offers_every_channel_that_works(seed):
    scenario = Scenario.load("primary").replace(
        topology={"flows": 2, "hops": 3, "area_m": 500}, spectrum={"channels": 5}
    )
    env, rng = make(scenario, power_levels=1), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    problem, channels = env.problem, np.full(6, 5)  # channel 5 does not exist, so it means silence
    for _ in range(6):
        assert observation in env.observation_space
        trials = np.tile(channels, (5, 1))
        trials[:, env.link] = np.arange(5)
        sinr_db = problem.evaluate(Allocation(trials, 10)).sinr_db
        works = np.where(trials < 5, sinr_db, np.inf).min(axis=1) >= THRESHOLD_DB
        mask = env.action_masks()
        if not works.any():
            may_use = np.isfinite(problem.noise_mw[:, env.link])
            assert mask.any()
            assert may_use[mask].all() == may_use.any()
            return
        assert np.array_equal(mask, works)
        channels[env.link] = action = rng.choice(np.flatnonzero(mask))
        observation, *_ = env.step(action)


@pytest.mark.parametrize("idle_count", [0, 1])
def test_the_mask_is_never_empty(idle_count):
    spectrum = {"channels": 3, "min_idle": idle_count, "max_idle": idle_count}
    env = make(Scenario.load("small").replace(spectrum=spectrum))
    env.reset(seed=0)
    for _ in range(6):
        assert env.action_masks().any()
        observation, reward, *_ = env.step(env.action_masks().argmax())
        assert observation in env.observation_space
    if idle_count == 0:
        assert reward == -1
    else:
        assert -1 <= reward < 0


def test_random_preferences_follow_the_seed_and_leave_the_world_alone():
    env, fixed = make("random", preference="random"), make("random")
    weights = [env.reset(seed=seed)[0]["state"][PREFERENCE].tolist() for seed in (0, 1, 0)]
    assert weights[0] == weights[2]
    assert weights[0] != weights[1]
    assert max(weights[0]) == 1
    fixed.reset(seed=0)
    assert env.problem.topology == fixed.problem.topology


@pytest.mark.parametrize("action", [-1, 32, 1.5, [1, 2], None])
def test_bad_actions_are_refused(action):
    env = make("small")
    env.reset(seed=0)
    link = env.link
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert env.link == link
