"""Steps per second, resets included, beside CartPole-v1."""

import gymnasium as gym
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from timing import median_seconds, report

from crgym_agents.sb3 import SB3VecEnv

STEPS = 5_000
NETWORKS = 16
BATCH, BATCH_STEPS = 1_024, 51  # one episode, and the step that resets


def stepper(env_id, steps=STEPS, **options):
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def batch_stepper():
    envs = gym.make_vec("crgym:CRAlloc-v0", BATCH)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(BATCH_STEPS)]

    def run():
        for action in actions:
            envs.step(action)

    return run


def sb3_stepper(render_mode):
    """`make_vec_env` asks for "rgb_array" unless told otherwise, though it draws nothing."""
    envs = make_vec_env("crgym:CRAllocScalar-v0", seed=0, env_kwargs={"render_mode": render_mode})
    envs.reset()
    actions = [envs.action_space.sample()[None] for _ in range(STEPS)]
    return lambda: [envs.step(action)[1] for action in actions]


def local_stepper(through_sb3):
    options = {"scenario": "random", "reward": "local"}
    envs = (SB3VecEnv if through_sb3 else gym.make_vec)(
        "crgym:CRAllocLocal-v0", NETWORKS, **options
    )
    envs.reset()
    # All on ten idle channels, as a link on a busy one costs less.
    rng, ranks = np.random.default_rng(0), np.random.default_rng(1).integers(40, size=envs.num_envs)

    def run():
        observation = envs.reset() if through_sb3 else envs.reset(seed=int(rng.integers(99)))[0]
        for _ in range(50):
            allowed = np.argsort(-observation["action_mask"][::55], axis=1, kind="stable")
            observation = envs.step(allowed[np.arange(envs.num_envs) // 55, ranks])[0]

    return run


TIMES_PAPER = {"large": 100, "mobile": 3, "realistic": 10}

tasks = {"cartpole": stepper("CartPole-v1"), "paper": stepper("crgym:CRAlloc-v0")}
tasks |= {name: stepper("crgym:CRAlloc-v0", scenario=name) for name in TIMES_PAPER}
tasks["drawable"] = stepper("crgym:CRAlloc-v0", render_mode="rgb_array")
tasks |= {"sb3": sb3_stepper(None), "sb3 drawable": sb3_stepper("rgb_array")}
tasks |= {"local": local_stepper(False), "local sb3": local_stepper(True)}
seconds = median_seconds({**tasks, "batch": batch_stepper()}, rounds=11)
rate = {name: STEPS / value for name, value in seconds.items()}
rate["batch"] = BATCH * (BATCH_STEPS - 1) / seconds["batch"]

print(f"CartPole-v1 makes {rate['cartpole']:,.0f} steps/s")
for name, what, target in (("paper", "One env", 0.5), ("batch", f"{BATCH:,} envs", 4)):
    ratio = rate[name] / rate["cartpole"]
    report(what, f"{ratio:.2f} × CartPole ({rate[name]:,.0f}/s)", f"≥ {target} ×", ratio >= target)
for name, target in TIMES_PAPER.items():
    ratio = rate["paper"] / rate[name]
    report(f"A step of `{name}`", f"{ratio:.1f} × a `paper` step", f"≤ {target} ×", ratio <= target)
for what, plain, drawable in (("One env", "paper", "drawable"), ("SB3's", "sb3", "sb3 drawable")):
    ratio = rate[plain] / rate[drawable]
    report(f"{what} with a render mode", f"{ratio:.2f} × a step without", "≤ 1.3 ×", ratio <= 1.3)
for what, name in (("`CRAllocLocal-v0`", "local"), ("The same through `SB3VecEnv`", "local sb3")):
    ratio = NETWORKS * 55 * 50 / seconds[name] / rate["cartpole"]
    report(f"{what}, link decisions", f"{ratio:.1f} × CartPole's steps", "≥ 5 ×", ratio >= 5)
