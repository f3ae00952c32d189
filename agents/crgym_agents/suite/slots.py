"""The suite's slots, as package data. benchmarks/build_suite.py writes them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crgym import Allocation, Problem, Scenario
from crgym.envs.single import CRAllocEnv
from crgym.kernels.arrays import Floats, Ints, Observation
from crgym_agents.output.files import read_arrays, write_arrays

VERSION = 1
"""Of the slots and their fronts together. Shares of different versions cannot be compared."""
SPLITS = ("standard", "scarce", "small", "fading", "large")
DATA = Path(__file__).with_name("data")

_STEPS = 12
PREFERENCES = np.array(
    [(i, j, _STEPS - i - j) for i in range(_STEPS + 1) for j in range(_STEPS + 1 - i)], np.float64
)
"""The 91 ways to share out twelve parts (Das and Dennis, 1998)."""

_POWER_CODES = 2**16 - 1


class Opened(NamedTuple):
    env: CRAllocEnv
    observation: Observation
    problem: Problem


@dataclass(frozen=True, eq=False)
class Slot:
    """The first slot of an episode, and its best-known front."""

    scenario: Scenario
    seed: int
    fewest: tuple[int, int]  # channels: proven, and found
    reward_sums: Floats  # (3,) over the front, to notice a slot that is no longer the same
    channels: Ints  # (n, L)
    power_codes: Ints  # (n, L) from P_min to P_max

    def open(self) -> Opened:
        env = CRAllocEnv(self.scenario)
        return Opened(env, env.reset(seed=self.seed)[0], env.problem)

    def front(self, problem: Problem) -> Allocation:
        return Allocation(self.channels, power_of(problem, self.power_codes))

    def best_known(self, problem: Problem) -> Floats:
        """(n, 3) rewards, scored anew."""
        rewards = problem.evaluate(self.front(problem)).reward
        if not np.allclose(rewards.sum(axis=0), self.reward_sums, rtol=1e-7, atol=0):
            raise RuntimeError(
                f"the suite's slot of seed {self.seed} is not the one that its front was found "
                "on; reinstall crgym, and report this if it stays"
            )
        return rewards


def codes_of(problem: Problem, power_mw: Floats) -> Ints:
    low_mw, high_mw = problem.power_range_mw
    return np.rint((power_mw - low_mw) / (high_mw - low_mw) * _POWER_CODES).astype(np.int64)


def power_of(problem: Problem, codes: Ints) -> Floats:
    low_mw, high_mw = problem.power_range_mw
    return low_mw + (high_mw - low_mw) * (codes / _POWER_CODES)


@cache
def load_split(split: str) -> list[Slot]:
    arrays = read_arrays(DATA / f"{split}-{VERSION}.npz")
    about = json.loads(arrays["about"].tobytes())
    scenarios = [Scenario.from_dict(each) for each in about["scenarios"]]
    ends = np.cumsum([np.prod(each["shape"]) for each in about["slots"]])[:-1]
    codes = 256 * arrays["power_high"].astype(np.int64) + arrays["power_low"]
    parts = np.split(arrays["channels"].astype(np.int64), ends), np.split(codes, ends)
    return [
        Slot(
            scenarios[each["scenario"]],
            each["seed"],
            tuple(each["fewest"]),
            np.array(each["reward_sums"]),
            *(part.reshape(each["shape"]) for part in own),
        )
        for each, *own in zip(about["slots"], *parts, strict=True)
    ]


def save_split(split: str, slots: Sequence[Slot]) -> None:
    scenarios = list(dict.fromkeys(json.dumps(slot.scenario.to_dict()) for slot in slots))
    about = {
        "scenarios": [json.loads(each) for each in scenarios],
        "slots": [
            {
                "scenario": scenarios.index(json.dumps(slot.scenario.to_dict())),
                "seed": slot.seed,
                "fewest": slot.fewest,
                "reward_sums": slot.reward_sums.tolist(),
                "shape": slot.channels.shape,
            }
            for slot in slots
        ],
    }
    high, low = np.divmod(np.concatenate([slot.power_codes.ravel() for slot in slots]), 256)
    arrays = {  # the two bytes of a code compress better apart
        "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        "channels": np.concatenate([slot.channels.ravel() for slot in slots]),
        "power_high": high,
        "power_low": low,
    }
    write_arrays(
        DATA / f"{split}-{VERSION}.npz", {k: v.astype(np.uint8) for k, v in arrays.items()}
    )
