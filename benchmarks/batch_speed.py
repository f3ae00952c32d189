"""Measure the batched envs on one thread and on two, resets included, beside CartPole-v1.

The peer of the two threads is two independent processes with half of the envs each. They wait for
each other only once in an episode, so their speed-up is the most that the machine gives.

Name cases on the command line to measure only those, as in `batch_speed.py random fading`.
"""

import argparse
import multiprocessing

import gymnasium as gym
from env_speed import STEPS, single_env_task
from reporting import print_header, print_row
from timing import median_seconds

from crgym import Scenario
from crgym.scenario.document import PRESETS

ROUNDS = 25
STEPS_PER_ROUND = 50  # one episode of a preset
CASES = {
    **{name: {"scenario": name} for name in PRESETS},
    "new-network": {"scenario": Scenario.load("random").replace(slots=1)},  # in every slot
    "graph": {"scenario": "random", "obs_type": "graph"},
    "graph-fading": {"scenario": "fading", "obs_type": "graph"},
}


def batch_task(env_count, thread_count, options):
    """Return a function that takes `STEPS_PER_ROUND` random steps, with resets."""
    envs = gym.make_vec("crgym:CRAlloc-v0", env_count, num_threads=thread_count, **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(STEPS_PER_ROUND)]

    def run():
        for action in actions:
            _, _, _, truncated, _ = envs.step(action)
            if truncated[0]:
                envs.reset()

    return run


def serve(connection, env_count, options):
    """Run a batch's task each time that the parent process asks for it."""
    task = batch_task(env_count, 1, options)
    while connection.recv():
        connection.send(task())


def two_process_task(env_count, options, connection):
    """Return a function that runs half of the envs here, while `serve` runs the other half."""
    task = batch_task(env_count // 2, 1, options)

    def run():
        connection.send(True)
        task()
        connection.recv()

    return run


def print_case(name, env_count):
    """Measure one of `CASES`, and print its row."""
    options = CASES[name]
    connection, child_connection = multiprocessing.Pipe()
    arguments = (child_connection, env_count // 2, options)
    multiprocessing.get_context("spawn").Process(target=serve, args=arguments, daemon=True).start()
    tasks = {
        "cartpole": single_env_task("CartPole-v1"),
        1: batch_task(env_count, 1, options),
        2: batch_task(env_count, 2, options),
        "processes": two_process_task(env_count, options, connection),
    }
    seconds = median_seconds(tasks, ROUNDS)
    connection.send(False)
    cartpole_rate = STEPS / seconds["cartpole"]
    one, two = (env_count * STEPS_PER_ROUND / seconds[threads] for threads in (1, 2))
    print_row(
        name,
        f"{one:,.0f}",
        f"{one / cartpole_rate:.2f}",
        f"{two / cartpole_rate:.2f}",
        f"{two / one:.2f}",
        f"{seconds[1] / seconds['processes']:.2f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--envs", type=int, default=256, help="the size of a batch")
    arguments = parser.parse_args()
    print_header(
        f"{arguments.envs:,} envs",
        "Steps/s, 1 thread",
        "× CartPole, 1 thread",
        "× CartPole, 2 threads",
        "2 threads / 1",
        "2 processes / 1",
    )
    for name in arguments.cases:
        print_case(name, arguments.envs)


if __name__ == "__main__":
    main()
