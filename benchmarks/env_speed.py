"""Measure the envs' steps per second, resets included, beside those of CartPole-v1.

Each `*_task` function builds an env, and returns the function that is timed.
"""

import gymnasium as gym
import numpy as np
from reporting import print_check
from stable_baselines3.common.env_util import make_vec_env
from timing import median_seconds

from crgym_agents.sb3 import SB3VecEnv

STEPS = 5_000
ROUNDS = 11
LINKS = 55  # in the `random` preset
SLOTS = 50  # in an episode
BATCH_SIZE = 1_024
TRAINING_BATCH_SIZE = 256
MULTIAGENT_NETWORKS = 16
# The target for each preset: its step takes at most this many times as long as a step of `paper`.
MAX_SLOWDOWN = {"large": 100, "mobile": 3, "realistic": 10}


def single_env_task(env_id, **options):
    """Return a function that takes `STEPS` random steps in one env."""
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS)]

    def run():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def batch_task(env_count, scenario):
    """Return a function that plays one episode in so many envs, and the step that resets."""
    envs = gym.make_vec("crgym:CRAlloc-v0", env_count, scenario=scenario)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(SLOTS + 1)]

    def run():
        for action in actions:
            envs.step(action)

    return run


def sb3_task(render_mode):
    """Return a function that takes `STEPS` random steps in stable-baselines3's `make_vec_env`.

    `make_vec_env` asks for the render mode "rgb_array" by default, though it draws nothing.
    """
    envs = make_vec_env("crgym:CRAllocScalar-v0", seed=0, env_kwargs={"render_mode": render_mode})
    envs.reset()
    actions = [envs.action_space.sample()[np.newaxis] for _ in range(STEPS)]

    def run():
        for action in actions:
            envs.step(action)

    return run


def multiagent_task(through_sb3):
    """Return a function that plays one episode of the multi-agent env on several networks."""
    make_envs = SB3VecEnv if through_sb3 else gym.make_vec
    envs = make_envs(
        "crgym:CRAllocLocal-v0", MULTIAGENT_NETWORKS, scenario="random", reward="local"
    )
    envs.reset()
    seed_rng = np.random.default_rng(0)
    # A link on a busy channel is cheaper to simulate, so every link takes one of the first 40
    # allowed actions, which are ten idle channels at four power levels.
    choices = np.random.default_rng(1).integers(40, size=envs.num_envs)

    def run():
        if through_sb3:
            observation = envs.reset()
        else:
            observation, _ = envs.reset(seed=int(seed_rng.integers(99)))
        for _ in range(SLOTS):
            network_masks = observation["action_mask"][::LINKS]
            allowed_first = np.argsort(-network_masks, axis=1, kind="stable")
            networks = np.arange(envs.num_envs) // LINKS
            observation = envs.step(allowed_first[networks, choices])[0]

    return run


def measure_rates():
    """Return each task's steps per second. A multi-agent step is one decision of one link."""
    tasks = {
        "cartpole": single_env_task("CartPole-v1"),
        "paper": single_env_task("crgym:CRAlloc-v0"),
        **{name: single_env_task("crgym:CRAlloc-v0", scenario=name) for name in MAX_SLOWDOWN},
        "paper, render mode": single_env_task("crgym:CRAlloc-v0", render_mode="rgb_array"),
        "sb3": sb3_task(None),
        "sb3, render mode": sb3_task("rgb_array"),
        "multi-agent": multiagent_task(through_sb3=False),
        "multi-agent, sb3": multiagent_task(through_sb3=True),
        "batch": batch_task(BATCH_SIZE, "paper"),
        "random batch": batch_task(TRAINING_BATCH_SIZE, "random"),
        "primary batch": batch_task(TRAINING_BATCH_SIZE, "primary"),
    }
    steps = dict.fromkeys(tasks, STEPS)
    steps["multi-agent"] = steps["multi-agent, sb3"] = MULTIAGENT_NETWORKS * LINKS * SLOTS
    steps["batch"] = BATCH_SIZE * SLOTS
    steps["random batch"] = steps["primary batch"] = TRAINING_BATCH_SIZE * SLOTS
    seconds = median_seconds(tasks, ROUNDS)
    return {name: steps[name] / seconds[name] for name in tasks}


def main():
    rates = measure_rates()
    print(f"CartPole-v1 makes {rates['cartpole']:,.0f} steps/s")
    for subject, name, target in (("One env", "paper", 0.5), (f"{BATCH_SIZE:,} envs", "batch", 4)):
        ratio = rates[name] / rates["cartpole"]
        measured = f"{ratio:.2f} × CartPole ({rates[name]:,.0f}/s)"
        print_check(subject, measured, f"≥ {target} ×", ratio >= target)
    for name, target in MAX_SLOWDOWN.items():
        ratio = rates["paper"] / rates[name]
        measured = f"{ratio:.1f} × a `paper` step"
        print_check(f"A step of `{name}`", measured, f"≤ {target} ×", ratio <= target)
    ratio = rates["random batch"] / rates["primary batch"]
    measured = f"{ratio:.1f} × one of `random`"
    print_check("A batched step of `primary`", measured, "≤ 5 ×", ratio <= 5)
    for subject, name in (("One env", "paper"), ("SB3's", "sb3")):
        ratio = rates[name] / rates[f"{name}, render mode"]
        measured = f"{ratio:.2f} × a step without"
        print_check(f"{subject} with a render mode", measured, "≤ 1.3 ×", ratio <= 1.3)
    for subject, name in (
        ("`CRAllocLocal-v0`", "multi-agent"),
        ("The same through `SB3VecEnv`", "multi-agent, sb3"),
    ):
        ratio = rates[name] / rates["cartpole"]
        measured = f"{ratio:.1f} × CartPole's steps"
        print_check(f"{subject}, link decisions", measured, "≥ 5 ×", ratio >= 5)


if __name__ == "__main__":
    main()
