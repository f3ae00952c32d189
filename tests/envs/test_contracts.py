"""What Gymnasium and stable-baselines3 expect beyond their checkers."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, TimeAwareObservation, TransformReward
from gymnasium.wrappers.vector import VectorizeTransformObservation
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from crgym import Problem, Scenario
from crgym.wrappers import IdleCountObservation, ScalarizeReward
from crgym_agents.sb3 import SB3VecEnv
from support import PAPER, started

SHORT = Scenario.load("small").replace(slots=4)
LENGTHS = {"CRAlloc-v0": 4, "CRAllocScalar-v0": 4, "CRAllocSequential-v0": 24}


@pytest.mark.parametrize("env_id", LENGTHS)
def test_wrappers_see_the_episodes_length(env_id):
    timed = TimeAwareObservation(gym.make(env_id, scenario=SHORT), flatten=False)
    left = TimeFeatureWrapper(FlattenObservation(gym.make(env_id, scenario=SHORT)))
    timed.reset(), left.reset()
    for _ in range(LENGTHS[env_id]):
        action = timed.action_space.sample()
        (seen, *_, truncated, _), remaining = timed.step(action), left.step(action)[0][-1]
    assert truncated
    assert seen["time"] == timed.max_timesteps
    assert remaining == 0


@pytest.mark.parametrize("env_id", LENGTHS)
@pytest.mark.parametrize("limit", [3, 99])
def test_a_batch_is_cut_short_as_a_single_env_is(env_id, limit):
    batch = gym.make_vec(env_id, 2, scenario=SHORT, max_episode_steps=limit)
    single = gym.make(env_id, scenario=SHORT, max_episode_steps=limit)
    batch.reset(seed=0), single.reset(seed=0)
    for _ in range(2):
        cuts = [
            batch.step(batch.action_space.sample())[3][0]
            for _ in range(min(limit, LENGTHS[env_id]))
        ]
        assert cuts[-1]
        assert not any(cuts[:-1])
        assert batch.spec.max_episode_steps == len(cuts)
        first = batch.step(batch.action_space.sample())[0]
        np.testing.assert_equal({key: part[0] for key, part in first.items()}, single.reset()[0])


def test_a_batch_follows_np_random_and_its_seed_replays_it():
    first, second = (gym.make_vec("CRAlloc-v0", 3, scenario="random") for _ in range(2))
    unseeded = first.reset()[0]
    np.testing.assert_equal(second.reset(seed=first.np_random_seed)[0], unseeded)
    single = gym.make("CRAlloc-v0", scenario="random")
    first.np_random, single.unwrapped.np_random = np.random.default_rng(5), np.random.default_rng(5)
    assert first.np_random_seed == -1  # Gymnasium's value for a generator that was assigned
    np.testing.assert_equal(
        first.reset()[0]["links"], [single.reset()[0]["links"] for _ in range(3)]
    )


def test_the_idle_count_can_be_vectorised():
    batch = VectorizeTransformObservation(gym.make_vec("CRAlloc-v0", 3), IdleCountObservation)
    counts = batch.reset(seed=0)[0].argmax(axis=1).tolist()
    assert counts == [len(problem.idle) for problem in batch.unwrapped.problems]


def test_sb3_vec_env_answers_as_dummy_vec_env_does_or_refuses():
    native = SB3VecEnv("CRAllocSequential-v0", 3, scenario="random")
    stock = DummyVecEnv([lambda: gym.make("CRAllocSequential-v0", scenario="random")] * 3)

    def answers(envs):
        envs.seed(1), envs.reset()
        return (
            [envs.get_attr(name, [2, 0]) for name in ("action_space", "observation_space", "link")],
            [problem.idle for problem in envs.get_attr("problem", 1)],
            [masks() for masks in envs.get_attr("action_masks", [1])],
            envs.env_method("action_masks", indices=[2]),
            envs.env_method("reset", seed=7),
        )

    for ours, theirs in zip(answers(native), answers(stock), strict=True):
        if isinstance(ours[0], list):
            assert ours == theirs
        else:  # arrays, which == would compare element by element
            assert repr(ours) == repr(theirs)
    for call in ("reset", "step", "close"):
        with pytest.raises(ValueError, match="together"):
            native.env_method(call, indices=[0])


def test_libraries_that_need_one_number_are_told_what_to_use():
    def env():
        return gym.make("CRAlloc-v0", scenario=SHORT)

    for given in (FlattenObservation(env()), DummyVecEnv([lambda: FlattenObservation(env())])):
        with pytest.raises(TypeError, match='use "CRAllocScalar-v0"'):
            PPO("MlpPolicy", given).learn(1)
    batch = gym.make_vec("CRAlloc-v0", 2, "sync")
    batch.reset()
    with pytest.raises(TypeError, match="leave out vectorization_mode"):
        batch.step(batch.action_space.sample())
    for wrap in (ScalarizeReward, lambda env: TransformReward(env, sum)):
        envs = DummyVecEnv([lambda wrap=wrap: wrap(env())])
        envs.reset()
        assert envs.step(np.zeros((1, 12)))[1] < 0


@pytest.mark.parametrize("key", ["idle", "links", "gain", "last_channel"])
def test_an_observation_with_nan_is_refused(key):
    env = gym.make("CRAlloc-v0", scenario="realistic")
    observation = env.reset(seed=0)[0]
    observation[key][3] = np.nan
    with pytest.raises(ValueError, match=f"'{key}' holds NaN"):
        Problem.from_observation(observation, env.unwrapped.scenario)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64])
def test_channel_ids_and_milliwatts_in_a_flat_action_get_a_hint(dtype, recwarn):
    env = started(scenario=PAPER)
    env.step(np.linspace(-3, 30, 110))
    assert not recwarn
    with pytest.warns(UserWarning, match="PhysicalAction"):
        env.step(np.r_[np.arange(55) % 9, np.full(55, 10)].astype(dtype))
