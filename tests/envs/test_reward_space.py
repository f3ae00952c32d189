"""`reward_space` and `reward_dim` describe the reward that `step` returns. TorchRL trusts them."""

import gymnasium as gym
import numpy as np
import pytest

from crgym.wrappers import ScalarizeReward
from support import good_action, started


@pytest.mark.parametrize(("env_id", "shape"), [("CRAlloc-v0", (3,)), ("CRAllocScalar-v0", ())])
def test_single_and_batched_envs_describe_one_envs_reward(env_id, shape):
    env, batch = started(env_id, scenario="small"), gym.make_vec(env_id, 2, scenario="small")
    batch.reset(seed=0)
    assert np.shape(env.step(env.action_space.sample())[1]) == shape
    assert batch.step(batch.action_space.sample())[1].shape == (2, *shape)
    for described in (env.unwrapped, batch):
        assert described.reward_space.shape == shape
        assert described.reward_dim == np.prod(shape)


def test_the_wrapper_describes_its_own_reward_and_not_the_envs():
    env = gym.wrappers.RecordEpisodeStatistics(ScalarizeReward(started()))
    assert env.get_wrapper_attr("reward_space").shape == ()
    assert env.get_wrapper_attr("reward_dim") == 1


@pytest.mark.parametrize("scalarization", ["chebyshev", "sum"])
@pytest.mark.parametrize("preference", [(1, 0, 0), (0, 0, 1), (1, 9, 9), "random"])
def test_the_utility_stays_within_its_bounds(preference, scalarization):
    options = {"scenario": "small", "preference": preference, "scalarization": scalarization}
    env = started("CRAllocScalar-v0", **options).unwrapped
    for action in (good_action(env), np.zeros(12)):
        assert np.array(env.step(action)[1]) in env.reward_space
    assert env.reward_space.low == -1  # all links in outage
    assert env.reward_space.high >= 7  # the spectrum reward of one channel
