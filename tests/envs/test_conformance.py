"""What every id must do on every preset."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from crgym import Problem, Scenario
from crgym.scenario.document import PRESETS

IDS = ["CRAlloc-v0", "CRAllocScalar-v0", "CRAllocSequential-v0"]
every_id = pytest.mark.parametrize("env_id", IDS)
pytestmark = pytest.mark.parametrize("preset", PRESETS)


def make(env_id, preset, slots=4):
    return gym.make(env_id, scenario=Scenario.load(preset).replace(slots=slots))


def run(env, actions):
    steps = []
    for action in actions:
        steps.append(env.step(action))
        if steps[-1][3]:
            steps.append(env.reset())
    return tuple(steps)


def some_actions(env, count, seed=0):
    env.action_space.seed(seed)
    return [env.action_space.sample() for _ in range(count)]


@every_id
def test_checkers_pass_without_warnings(env_id, preset):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(make(env_id, preset).unwrapped)
        if env_id != "CRAlloc-v0":
            sb3_check_env(make(env_id, preset))
    messages = [str(warning.message) for warning in caught]
    if env_id == "CRAlloc-v0":
        messages = [text for text in messages if "reward returned by `step()` must be" not in text]
    assert messages == []


@every_id
def test_a_seed_fixes_the_run_and_observations_stay_in_bounds(env_id, preset):
    first, second = make(env_id, preset), make(env_id, preset)
    actions = some_actions(first, 70)
    assert data_equivalence(first.reset(seed=3), second.reset(seed=3), exact=True)
    steps = run(first, actions)
    assert data_equivalence(steps, run(second, actions), exact=True)
    assert all(step[0] in first.observation_space for step in steps)
    second.reset(seed=4)
    assert not data_equivalence(steps, run(second, actions))


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(env_id, preset, clone):
    env = make(env_id, preset)
    env.reset(seed=1)
    run(env, some_actions(env, 2))
    twin, actions = clone(env), some_actions(env, 70, seed=1)
    assert data_equivalence(run(env, actions), run(twin, actions), exact=True)


@every_id
def test_a_batch_gives_what_single_envs_give_across_resets(env_id, preset):
    scenario = Scenario.load(preset).replace(slots=2)
    batch, singles = (
        gym.make_vec(env_id, 2, scenario=scenario),
        [make(env_id, preset, 2) for _ in range(2)],
    )
    steps_per_episode = 2 * (scenario.link_count if "Sequential" in env_id else 1)
    assert batch.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP

    def part(values, index):
        return {key: value[index] for key, value in values.items() if not key.startswith("_")}

    observations, _ = batch.reset(seed=10)
    for index, env in enumerate(singles):
        np.testing.assert_equal(part(observations, index), env.reset(seed=10 + index)[0])
    truncated, resets = np.zeros(2, bool), 0
    for actions in some_actions(batch, steps_per_episode + 3):
        resetting = truncated.any()
        if resetting:
            resets += 1
        observations, rewards, terminated, truncated, info = batch.step(actions)
        assert observations in batch.observation_space
        for i, env in enumerate(singles):
            got = part(observations, i), rewards[i], terminated[i], truncated[i], part(info, i)
            if resetting:
                expected = env.reset()[0], np.zeros_like(rewards[i]), False, False, {}
            else:
                expected = env.step(actions[i])
            np.testing.assert_equal(got, expected)
            if "Sequential" in env_id:
                assert np.array_equal(batch.action_masks()[i], env.unwrapped.action_masks())
    assert resets == 1


def test_actions_do_not_move_the_world(preset):
    def world(action_seed):
        env = make("CRAlloc-v0", preset)
        env.reset(seed=5)
        steps = run(env, some_actions(env, 9, action_seed))
        return tuple({k: v for k, v in step[0].items() if k != "last_channel"} for step in steps)

    assert data_equivalence(world(0), world(1), exact=True)


def test_the_observation_rebuilds_the_slot_that_the_step_scores(preset):
    env = make("CRAlloc-v0", preset).unwrapped
    observation, _ = env.reset(seed=2)
    for action in some_actions(env, 4):
        own, rebuilt = env.problem, Problem.from_observation(observation, env.scenario)
        observation, reward, _, _, info = env.step(action)
        assert reward in env.reward_space
        assert np.array_equal(own.evaluate(own.decode(action)).sinr_db, info["sinr_db"])
        result = rebuilt.evaluate(rebuilt.decode(action))
        clear = info["sinr_db"] > 0  # elsewhere an interferer may be too near for float32
        assert result.sinr_db[clear] == pytest.approx(info["sinr_db"][clear], abs=4e-4)
        assert result.objectives[1] == pytest.approx(info["objectives"][1], rel=1e-4)
