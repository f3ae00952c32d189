"""Released ids keep their trajectories. If this fails, the change needs a new id.

Running this file records the cases that recorded.json lacks, and never rewrites one.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from crgym import Scenario
from crgym.scenario.document import PRESETS

RECORD = Path(__file__).with_name("recorded.json")
IDS = "CRAlloc-v0", "CRAllocScalar-v0", "CRAllocSequential-v0", "CRAllocLocal-v0"
CASES = [f"{env_id} {name}" for env_id in IDS for name in PRESETS]


def checksum(values):
    values = np.nan_to_num(np.ravel(values).astype(np.float64), neginf=-999)
    return float(values @ (2 + np.cos(np.arange(len(values)))))


def play_at_once(env, links, slot):
    idle_count = len(env.unwrapped.problem.idle)
    in_turn = 2 * (links % idle_count + 0.5) / idle_count - 1
    action = np.r_[in_turn if slot % 2 else np.sin(links), np.cos(links + slot)]
    observation, reward, _, _, info = env.step(action)
    return observation, reward, info


def play_link_by_link(env, links, slot):
    seen = []
    for turn in links:
        allowed = np.flatnonzero(env.unwrapped.action_masks())
        observation, reward, _, _, info = env.step(allowed[(7 * turn + slot) % len(allowed)])
        seen += [checksum(observation[key]) for key in sorted(observation)]
    return {"seen": seen}, reward, info


def play_locally(envs, links, slot):
    """Some links are silent, and some on busy channels."""
    idle = envs.problems[0].idle
    actions = 4 * idle[links % len(idle)] + links % 4 if slot % 2 else (7 * links + slot) % 33
    observation, rewards, _, _, info = envs.step(actions)
    return observation, rewards, info


def trajectory(case):
    """One checksum per slot, over two episodes of alternately poor and sensible actions."""
    env_id, name = case.split()
    scenario, play = Scenario.load(name).replace(slots=3), play_at_once
    if "Local" in env_id:
        env, play = gym.make_vec(env_id, scenario=scenario, reward="local"), play_locally
    else:
        env = gym.make(env_id, scenario=scenario)
        play = play_link_by_link if "Sequential" in env_id else play
    links, sums = np.arange(env.unwrapped.scenario.link_count), []
    for seed in (7, None):
        env.reset(seed=seed)
        for slot in range(3):
            observation, reward, info = play(env, links, slot)
            parts = [*map(observation.get, sorted(observation)), *map(info.get, sorted(info))]
            sums.append([checksum(reward), checksum([*map(checksum, parts)])])
    return sums


@pytest.mark.parametrize("case", CASES)
def test_trajectory_is_as_recorded(case):
    np.testing.assert_allclose(trajectory(case), json.loads(RECORD.read_text())[case], rtol=1e-8)


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    lines = [f'"{case}": {known.get(case) or trajectory(case)}' for case in CASES]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
