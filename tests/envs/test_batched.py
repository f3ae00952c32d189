import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from mo_gymnasium.wrappers.vector import MORecordEpisodeStatistics
from stable_baselines3.common.vec_env import DummyVecEnv

from crgym import Scenario
from crgym_agents.sb3 import SB3VecEnv

SHORT = Scenario.load("small").replace(slots=3)


def test_native_sb3_env_equals_sb3s_own():
    options = {"scenario": SHORT, "preference": (1, 2, 1)}
    native = SB3VecEnv("CRAllocScalar-v0", 3, **options)
    stock = DummyVecEnv([lambda: gym.make("CRAllocScalar-v0", **options)] * 3)
    native.seed(4), stock.seed(4)
    np.testing.assert_equal(native.reset(), dict(stock.reset()))
    for actions in np.random.default_rng(0).uniform(-1, 1, (7, 3, 12)):
        np.testing.assert_equal(native.step(actions), stock.step(actions))
    with pytest.raises(ValueError, match="vector reward"):
        SB3VecEnv("CRAlloc-v0")


def test_one_bad_action_leaves_the_whole_batch_as_it_was():
    batch, twin = (gym.make_vec("CRAlloc-v0", 2, scenario=SHORT) for _ in range(2))
    batch.reset(seed=[5, 3]), twin.reset(seed=[5, 3])
    actions = np.zeros((2, 12), np.float32)
    with pytest.raises(ValueError, match="NaN"):
        batch.step(np.stack([actions[0], actions[1] * np.nan]))
    np.testing.assert_equal(batch.step(actions), twin.step(actions))


@pytest.mark.parametrize("kind", ["", "Scalar", "Sequential", "Local"])
def test_without_autoreset_the_caller_resets_to_the_same_next_episode(kind):
    options = {"id": f"CRAlloc{kind}-v0", "num_envs": 2, "scenario": SHORT, "max_episode_steps": 1}
    manual, automatic = gym.make_vec(**options, autoreset_mode="Disabled"), gym.make_vec(**options)
    assert manual.autoreset_mode == manual.metadata["autoreset_mode"] == AutoresetMode.DISABLED
    assert automatic.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    manual.reset(seed=0), automatic.reset(seed=0)
    actions = manual.action_space.sample()
    np.testing.assert_equal(manual.step(actions), automatic.step(actions))
    with pytest.raises(gym.error.ResetNeeded):
        manual.step(actions)
    everyone = {"reset_mask": np.ones(manual.num_envs, bool)}
    np.testing.assert_equal(manual.reset(options=everyone)[0], automatic.step(actions)[0])
    with pytest.raises(ValueError, match="'NextStep' or 'Disabled'"):
        gym.make_vec(**options, autoreset_mode=AutoresetMode.SAME_STEP)


def test_mo_gymnasium_sums_the_vector_rewards():
    batch = MORecordEpisodeStatistics(gym.make_vec("CRAlloc-v0", 2, scenario=SHORT))
    batch.reset(seed=0)
    steps = [batch.step(batch.action_space.sample()) for _ in range(3)]
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps), abs=1e-6)


def test_each_env_has_its_own_picture():
    batch = gym.make_vec("CRAlloc-v0", 2, scenario="random", render_mode="rgb_array")
    batch.reset(seed=0)
    batch.step(batch.action_space.sample())
    assert not np.array_equal(*batch.render())


def test_a_huge_batch_is_refused_before_it_is_allocated():
    with pytest.raises(ValueError, match="lower num_envs"):
        gym.make_vec("CRAlloc-v0", 100_000, scenario="large")
