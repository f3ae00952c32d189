"""`obs_type="flat"`, and the copies that SuperSuit makes."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

from crgym import Scenario
from crgym.multiagent import parallel_env
from crgym_agents.sb3 import SB3VecEnv

# The idle channels change in almost every slot, so a mask of the wrong slot would show.
CHANGING = Scenario.load("small").replace(slots=3, spectrum={"slot_s": 9})
ACTIONS = np.arange(12) * 4 % 33


def test_a_flat_link_gets_the_vector_and_its_mask_in_info():
    flat, default = parallel_env(CHANGING, obs_type="flat"), parallel_env(CHANGING)
    actions = dict(zip(flat.possible_agents, ACTIONS[:6].tolist(), strict=True))
    results = [(flat.reset(seed=0), default.reset(seed=0))]
    results += [(flat.step(actions), default.step(actions)) for _ in range(3)]
    for (vectors, *rest, infos), (dicts, *expected_rest, expected_infos) in results:
        assert rest == expected_rest
        for link, seen in dicts.items():
            assert vectors[link] in flat.observation_space(link)
            assert np.array_equal(vectors[link], seen["observation"])
            np.testing.assert_equal(
                infos[link], expected_infos[link] | {"action_mask": seen["action_mask"]}
            )
    np.testing.assert_equal(
        vars(flat.radio.read(vectors["link_0"])), vars(default.radio.read(dicts["link_0"]))
    )


def test_pettingzoos_check_passes_without_warnings():
    with warnings.catch_warnings(action="error"):
        parallel_api_test(parallel_env(CHANGING, obs_type="flat"))


def test_a_flat_batch_has_the_masks_in_info_across_resets():
    flat, default = (
        gym.make_vec("CRAllocLocal-v0", 2, scenario=CHANGING, obs_type=obs_type)
        for obs_type in ("flat", "default")
    )
    results = [(flat.reset(seed=0), default.reset(seed=0))]
    results += [(flat.step(ACTIONS), default.step(ACTIONS)) for _ in range(5)]
    for (vectors, *_, info), (seen, *_) in results:
        assert vectors in flat.observation_space
        assert np.array_equal(vectors, seen["observation"])
        assert np.array_equal(info["action_mask"], seen["action_mask"])


def test_sb3s_flat_envs_have_the_mask_of_the_observation_that_they_return():
    flat, default = (
        SB3VecEnv("CRAllocLocal-v0", 2, scenario=CHANGING, obs_type=obs_type)
        for obs_type in ("flat", "default")
    )
    flat.seed(0), default.seed(0)
    results = [((flat.reset(), flat.reset_infos), (default.reset(), None))]
    results += [(flat.step(ACTIONS), default.step(ACTIONS)) for _ in range(3)]
    for (vectors, *_, infos), (seen, *_) in results:
        assert np.array_equal(vectors, seen["observation"])
        assert np.array_equal([info["action_mask"] for info in infos], seen["action_mask"])
    last = results[-1][1][3][7]["terminal_observation"]["observation"]
    assert np.array_equal(infos[7]["terminal_observation"], last)


def test_an_unknown_obs_type_is_refused():
    with pytest.raises(ValueError, match="'default' or 'flat', not 'graph'"):
        parallel_env(CHANGING, obs_type="graph")


def test_wrappers_find_the_generator_that_reset_seeded():
    env, twin = parallel_env(CHANGING), parallel_env(CHANGING)
    env.reset(seed=3), twin.reset(seed=3)
    assert env.np_random.random() == twin.np_random.random()


def copies(env, package):
    """Four copies, made by pickling in a module of `package`, as SuperSuit makes them."""
    names = {"__name__": f"{package}.vector", "pickle": pickle, "env": env}
    return eval("[pickle.loads(pickle.dumps(env)) for _ in range(4)]", names)


def count_networks(envs, seeds=(None,) * 4):
    for env, seed in zip(envs, seeds, strict=True):
        env.reset(seed=seed)
    return len({env.problem.topology.positions.tobytes() for env in envs})


@pytest.mark.filterwarnings("error")
def test_supersuits_copies_warn_only_when_they_would_all_play_one_network():
    env = parallel_env("random")
    assert count_networks(copies(env, "supersuit")) == 4
    env.reset()
    assert count_networks(copies(env, "mine")) == 1
    with pytest.warns(UserWarning, match="same episodes"):
        assert count_networks(copies(env, "supersuit")) == 1
    seeded = copies(env, "supersuit")
    assert count_networks(seeded, range(4)) == 4
    assert count_networks(seeded) == 4
