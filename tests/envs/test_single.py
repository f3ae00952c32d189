import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from mo_gymnasium.wrappers import LinearReward, MORecordEpisodeStatistics
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from support import PAPER, good_action, started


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
        "import sys, gymnasium; e = gymnasium.make('crgym:CRAlloc-v0', render_mode='rgb_array');"
        "e.reset(); e.step(e.action_space.sample());"
        "print([m for m in ('torch', 'matplotlib', 'typer', 'crgym_agents') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
