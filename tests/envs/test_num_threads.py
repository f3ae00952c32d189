"""The number of threads changes no result, and the threads cause no trouble."""

import copy
import gc
import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest

from crgym import Scenario

SHORT = {"slots": 2, "topology": {"flows": 2, "hops": 3}}
REALISTIC = Scenario.load("realistic").replace(**SHORT)
PRIMARY = Scenario.load("primary").replace(**SHORT)
FIXED = Scenario.load("small").replace(slots=2)
ENVS = {
    "vector": {"id": "CRAlloc-v0"},
    "graph": {"id": "CRAllocScalar-v0", "obs_type": "graph", "preference": "random"},
    "sequential": {"id": "CRAllocSequential-v0", "preference": "random"},
    "local": {"id": "CRAllocLocal-v0", "reward": "local", "preference": "random"},
}


def started(num_threads, scenario=REALISTIC, kind="vector", num_envs=5, **options):
    envs = gym.make_vec(
        num_envs=num_envs, scenario=scenario, num_threads=num_threads, **ENVS[kind], **options
    )
    envs.reset(seed=0)
    return envs


def play(envs):
    """Return the results of random steps, which reach into a second episode."""
    envs.action_space.seed(0)
    return [envs.step(envs.action_space.sample()) for _ in range(envs.max_episode_steps + 2)]


def as_bytes(results):
    """Return the bits of all arrays in the results of some steps."""
    if isinstance(results, dict):
        return {key: as_bytes(values) for key, values in results.items()}
    if isinstance(results, list | tuple):
        return [as_bytes(values) for values in results]
    return results.tobytes()


@pytest.mark.parametrize("kind", ENVS)
@pytest.mark.parametrize("scenario", [FIXED, REALISTIC, PRIMARY], ids=["fixed", "real", "primary"])
def test_any_number_of_threads_gives_the_same_bits(kind, scenario):
    one, two, more_than_envs = (as_bytes(play(started(n, scenario, kind))) for n in (1, 2, 9))
    assert two == one
    assert more_than_envs == one


@pytest.mark.parametrize("kind", ENVS)
def test_threads_that_overlap_in_time_share_no_scratch_space(kind):
    scenario = Scenario.load("realistic")  # with less work, one thread ends before the next starts
    one, two = (started(n, scenario, kind, num_envs=96, max_episode_steps=4) for n in (1, 2))
    is_equal = as_bytes(play(two)) == as_bytes(play(one))  # pytest is slow to list differences
    assert is_equal


def test_a_recorded_spectrum_gives_the_same_bits(saved):
    rows = np.random.default_rng(0).random((40, 8)) < 0.5
    saved(rows, "trace.npy")
    text = 'base = "small"\nslots = 2\n[spectrum]\ntrace = "trace.npy"\nidle_value = 1'
    scenario = saved(text, "recorded.toml")
    assert as_bytes(play(started(2, scenario))) == as_bytes(play(started(1, scenario)))


def test_a_picture_shows_the_same_world():
    one, two = (started(n, PRIMARY, render_mode="rgb_array") for n in (1, 2))
    play(one), play(two)
    scenes = [envs._viewer.scene(4) for envs in (one, two)]
    assert pickle.dumps(scenes[0]) == pickle.dumps(scenes[1])


@pytest.mark.parametrize("bad_env", [0, 4])
def test_a_bad_action_changes_no_env_on_any_thread(bad_env):
    envs = started(2)
    actions = np.zeros(envs.action_space.shape, np.float32)
    actions[bad_env, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        envs.step(actions)
    assert as_bytes(play(envs)) == as_bytes(play(started(1)))


@pytest.mark.parametrize("num_threads", [1, 2])
def test_an_impossible_layout_changes_no_env(num_threads, monkeypatch):
    envs, twin = started(num_threads), started(1)
    actions = envs.action_space.sample()
    envs.step(actions), twin.step(actions)
    worlds = envs._worlds
    crowded = worlds.rules.layout._replace(min_separation_m=1e6)
    with monkeypatch.context() as patch:
        patch.setitem(vars(worlds.rules), "layout", crowded)
        with pytest.raises(ValueError, match="no random topology"):
            envs.reset()
    assert as_bytes(envs.step(actions)) == as_bytes(twin.step(actions))


@pytest.mark.parametrize("kind", ENVS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_goes_on_as_the_original_does(kind, clone):
    envs = started(2, kind=kind)
    play(envs)
    twin = clone(envs)
    assert as_bytes(play(twin)) == as_bytes(play(envs))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_forked_process_goes_on_as_its_parent_does():
    envs = started(2)
    play(envs)  # the child then has nothing to compile
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(as_bytes(play(envs))), daemon=True)
    child.start()
    assert results.get(timeout=60) == as_bytes(play(envs))
    child.join()


def test_a_spawned_process_goes_on_as_its_parent_does():
    envs = started(2, FIXED)
    actions = envs.action_space.sample()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result = pool.apply(envs.step, [actions])
    assert as_bytes(result) == as_bytes(envs.step(actions))


def test_close_ends_the_threads():
    before = set(threading.enumerate())
    envs = started(3)
    threads = set(threading.enumerate()) - before
    envs.close()
    assert [thread.is_alive() for thread in threads] == [False, False]


def test_garbage_collection_ends_the_threads():
    before = set(threading.enumerate())
    envs = started(2, kind="graph")
    (thread,) = set(threading.enumerate()) - before
    del envs
    gc.collect()
    thread.join(timeout=10)
    assert not thread.is_alive()


def test_sb3s_env_passes_the_number_on():
    from crgym_agents.sb3 import SB3VecEnv  # the other tests run without stable-baselines3

    before = set(threading.enumerate())
    envs = SB3VecEnv("CRAllocScalar-v0", 4, scenario=FIXED, num_threads=3)
    envs.reset()
    assert len(set(threading.enumerate()) - before) == 2


def test_training_with_torch_gives_the_same_weights():
    from stable_baselines3 import PPO

    from crgym_agents.sb3 import SB3VecEnv

    weights = []
    for num_threads in (1, 2):
        envs = SB3VecEnv("CRAllocScalar-v0", 4, scenario=FIXED, num_threads=num_threads)
        model = PPO("MultiInputPolicy", envs, n_steps=4, batch_size=16, n_epochs=1, seed=0)
        weights.append(model.learn(48).policy.parameters_to_vector())
    np.testing.assert_array_equal(weights[1], weights[0])


@pytest.mark.parametrize("num_threads", [0, -1, 1.5, "2", None])
def test_an_invalid_number_is_refused(num_threads):
    with pytest.raises(ValueError, match="num_threads must be a whole number"):
        started(num_threads)
