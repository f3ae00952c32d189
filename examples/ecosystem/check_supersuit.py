"""Smoke tests of SuperSuit: its wrappers, its copies, and PPO through them into the benchmark.

pip install supersuit stable-baselines3
python examples/ecosystem/check_supersuit.py
"""

import tempfile
import warnings

import numpy as np
import supersuit as ss
from stable_baselines3 import PPO

from crgym import Scenario
from crgym.multiagent import parallel_env
from crgym_agents.benchmark import run_benchmark

SCENARIO = Scenario.load("random").replace(slots=5)
# Each wrapper, and the arguments that it takes after the env.
WRAPPERS = {
    # The indicator's value is the largest bound, which is 200 before normalising.
    lambda env: ss.agent_indicator_v0(ss.normalize_obs_v0(env)): (),
    ss.black_death_v3: (),
    ss.clip_reward_v0: (),
    ss.delay_observations_v0: (1,),
    ss.dtype_v0: (np.float64,),
    ss.flatten_v0: (),
    ss.frame_skip_v0: (2,),
    ss.frame_stack_v1: (),
    ss.max_observation_v0: (2,),
    ss.normalize_obs_v0: (),
    ss.pad_action_space_v0: (),
    ss.pad_observations_v0: (),
    ss.reshape_v0: ((147, 1),),
    ss.sticky_actions_v0: (0.25,),
}


def check_wrapper(wrapper, arguments):
    """Take two steps through a wrapper, and check that the observations stay in their space."""
    env = wrapper(parallel_env(SCENARIO, obs_type="flat"), *arguments)
    env.reset(seed=0)
    for _ in range(2):
        observations = env.step({link: env.action_space(link).sample() for link in env.agents})[0]
        assert observations["link_0"] in env.observation_space("link_0")


def four_copies(num_cpus=0):
    """Return four copies of the env as one stable-baselines3 `VecEnv`."""
    env = parallel_env(SCENARIO, reward="local", obs_type="flat")
    env.reset()  # as a user does who first looks at an observation
    links = ss.pettingzoo_env_to_vec_env_v1(env)
    return ss.concat_vec_envs_v1(links, 4, num_cpus=num_cpus, base_class="stable_baselines3")


def count_networks(envs):
    """Return how many different networks the four copies use in their next episode.

    With all links on one channel, what they measure tells the networks apart.
    """
    envs.reset()
    observations = envs.step(np.zeros(envs.num_envs, np.int64))[0]
    return len({network.tobytes() for network in np.split(observations, 4)})


def check_seeding():
    """Check that unseeded copies repeat one network with a warning, and seeded ones differ."""
    with warnings.catch_warnings(record=True) as caught:
        assert count_networks(four_copies()) == 1
    assert any("same episodes" in str(warning.message) for warning in caught)
    # With two copies in each of two processes, SuperSuit hands out the seeds 0, 1, 1 and 2.
    for num_cpus, expected in [(0, 4), (4, 4), (2, 3)]:
        envs = four_copies(num_cpus)
        envs.venv.reset(seed=0)
        assert [count_networks(envs) for _ in range(3)] == [expected] * 3
        envs.close()
        print(f"num_cpus={num_cpus}: seeded copies use {expected} networks")


def check_training():
    """Train PPO briefly, and check that it scores the same on one worker and on two."""
    envs = four_copies()
    envs.venv.reset(seed=0)
    model = PPO("MlpPolicy", envs, n_steps=10, batch_size=1100, n_epochs=2).learn(4400)
    with tempfile.TemporaryDirectory() as folder:
        model.save(f"{folder}/ppo")
        agents = {"most likely": f"{folder}/ppo", "sampled": f"{folder}/ppo(deterministic=False)"}
        results = [
            run_benchmark(agents, SCENARIO, seeds=2, workers=count, out=f"{folder}/{count}")
            for count in (1, 2)
        ]
    for name in agents:
        one_worker, two_workers = (result["agents"][name] for result in results)
        assert one_worker["utility_by_seed"] == two_workers["utility_by_seed"]
        print(f"{name}: utility {one_worker['utility']:.3f}, on one worker and on two")


def main():
    for wrapper, arguments in WRAPPERS.items():
        check_wrapper(wrapper, arguments)
    print(len(WRAPPERS), "wrappers work")
    check_seeding()
    check_training()
    print("This is only a smoke test of the interface.")


if __name__ == "__main__":
    main()
