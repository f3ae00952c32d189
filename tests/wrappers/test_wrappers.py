import gymnasium as gym
import numpy as np
import pytest

from crgym import utility
from crgym.wrappers import IdleCountObservation, PhysicalAction, ScalarizeReward
from support import good_action, good_allocation, started


def test_scalar_id_and_wrapper_give_the_utility():
    env = started()
    action = good_action(env)
    reward = env.step(action)[1]
    scalar = started("CRAllocScalar-v0", preference=(1, 2, 1)).step(action)
    wrapped = ScalarizeReward(started(), (1, 2, 1)).step(action)
    assert type(scalar[1]) is float
    assert scalar[1] == wrapped[1] == min(2 * reward[0], reward[1], 2 * reward[2])
    assert np.array_equal(scalar[4]["vector_reward"], reward)
    summed = started("CRAllocScalar-v0", scalarization="sum").step(action)[1]
    assert summed == pytest.approx(reward.mean())
    assert utility(reward, (1, 1, 1)) != pytest.approx(reward.mean())


def test_physical_actions_score_as_flat_ones_and_are_not_repaired():
    env = PhysicalAction(started())
    allocation = good_allocation(env)
    action = {"channel": allocation.channels.copy(), "power_mw": allocation.power_mw}
    assert np.array_equal(env.step(action)[1], started().step(good_action(started()))[1])
    env.reset(seed=0)
    with pytest.raises(ValueError, match="0 to 33"):
        env.step({**action, "channel": np.full(55, 34)})
    action["channel"][0] = np.setdiff1d(np.arange(34), env.unwrapped.problem.idle)[0]
    assert env.step(action)[1] == pytest.approx([-1 / 55] * 3)
    assert not env.step(env.action_space.sample())[4]["feasible"]


def test_idle_count_is_one_hot():
    env = IdleCountObservation(gym.make("CRAlloc-v0"))
    assert np.flatnonzero(env.reset(seed=0)[0]).tolist() == [len(env.unwrapped.problem.idle)]


def test_idle_count_warns_that_it_hides_the_primary_users():
    env = IdleCountObservation(gym.make("CRAlloc-v0", scenario="primary"))
    with pytest.warns(UserWarning, match="hides which channels each link may use"):
        env.reset(seed=0)


def test_a_physical_action_silences_exactly_the_barred_links():
    env = PhysicalAction(started(scenario="primary"))
    is_barred = np.isinf(env.unwrapped.problem.noise_mw)
    channel = is_barred.sum(axis=1).argmax()
    *_, info = env.step({"channel": np.full(55, channel), "power_mw": np.full(55, 10.0)})
    assert np.array_equal(np.isneginf(info["sinr_db"]), is_barred[channel])
