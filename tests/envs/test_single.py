import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from mo_gymnasium.wrappers import LinearReward, MORecordEpisodeStatistics
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from crgym import utility
from crgym.wrappers import IdleCountObservation, PhysicalAction, ScalarizeReward
from crgym_agents import make_solver
from support import PAPER


def started(env_id="CRAlloc-v0", **options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    return env


def good_allocation(env):
    return make_solver("greedy").solve(env.unwrapped.problem).knee()


def good_action(env):
    return env.unwrapped.problem.encode(good_allocation(env))


def test_an_episode_is_truncated_after_its_slots():
    env = started()
    ends = [env.step(np.zeros(110))[2:4] for _ in range(50)]
    assert ends == [(False, False)] * 49 + [(False, True)]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(110))


@pytest.mark.parametrize(
    "action",
    [
        np.full(110, np.nan, np.float32),
        np.full(110, np.inf),
        np.zeros(109),
        np.zeros((1, 110)),
        None,
        {},
        "x",
    ],
)
def test_a_bad_action_leaves_the_env_as_it_was(action):
    env, twin = started(), started()
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert data_equivalence(env.step(np.zeros(110)), twin.step(np.zeros(110)), exact=True)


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
    assert summed == pytest.approx(reward.mean()) != utility(reward, (1, 1, 1))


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


def test_mo_gymnasium_wrappers():
    env = MORecordEpisodeStatistics(gym.make("CRAlloc-v0", scenario=PAPER.replace(slots=3)))
    env.reset(seed=0)
    steps = [env.step(good_action(env)) for _ in range(3)]
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))
    weight = np.array([0.2, 0.3, 0.5])
    linear = LinearReward(started(), weight)
    assert linear.step(good_action(linear))[1] == pytest.approx(weight @ steps[0][1])


def test_spawned_workers_match_a_local_env():
    envs = make_vec_env(
        "crgym:CRAllocScalar-v0",
        1,
        seed=0,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    local = started("CRAllocScalar-v0")
    action = good_action(local)
    envs.reset()
    reward = envs.step(action[None])[1][0]
    envs.close()
    assert reward == local.step(action)[1]


def test_playing_imports_nothing_heavy():
    code = (
        "import sys, gymnasium; e = gymnasium.make('crgym:CRAlloc-v0'); e.reset();"
        "e.step(e.action_space.sample());"
        "print([m for m in ('torch', 'matplotlib', 'typer', 'crgym_agents') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
