"""Load and save the suite's slots and their best-known fronts.

Each split is one file in the folder `data`, which benchmarks/build_suite.py writes. It has four
arrays of bytes:

- "about": JSON with the distinct scenarios, and each slot's seed and other small fields.
- "channels": the channels of all points of all slots, one after another.
- "power_high", "power_low": the two bytes of each power's code. They compress better apart.
"""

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
"""The version of the slots and their fronts. Scores from different versions cannot be compared."""
SPLITS = ("standard", "scarce", "small", "fading", "large")
DATA_FOLDER = Path(__file__).with_name("data")

_WEIGHT_SUM = 12
PREFERENCES = np.array(
    [
        (energy, fairness, _WEIGHT_SUM - energy - fairness)
        for energy in range(_WEIGHT_SUM + 1)
        for fairness in range(_WEIGHT_SUM + 1 - energy)
    ],
    np.float64,
)
"""All 91 triples of whole weights that sum to 12: the simplex lattice of Das and Dennis (1998)."""

_MAX_POWER_CODE = 2**16 - 1
_BYTE_VALUES = 256


class OpenedSlot(NamedTuple):
    """A new env that has been reset to a slot of the suite, with its observation and problem."""

    env: CRAllocEnv
    observation: Observation
    problem: Problem


@dataclass(frozen=True, eq=False)
class SuiteSlot:
    """One instance of the suite: the first slot of an episode, with its best-known front.

    Attributes:
        scenario: The episode's scenario.
        seed: The episode's seed.
        fewest: Bounds on the fewest channels of a feasible allocation: the proven lower bound, and
            the fewest that a point of the front uses.
        reward_sums: The sum of the front's reward vectors, of shape (3,). It serves as a checksum.
        channels: The channel of each link in each point, of shape (points, links).
        power_codes: Their powers as 16-bit codes, in the same shape. See `encode_powers`.
    """

    scenario: Scenario
    seed: int
    fewest: tuple[int, int]
    reward_sums: Floats
    channels: Ints
    power_codes: Ints

    def open(self) -> OpenedSlot:
        """Build a new env, and reset it to this slot."""
        env = CRAllocEnv(self.scenario)
        observation, _ = env.reset(seed=self.seed)
        return OpenedSlot(env, observation, env.problem)

    def front(self, problem: Problem) -> Allocation:
        """Return the best-known allocations as a batch. `problem` must be this slot's."""
        return Allocation(self.channels, decode_powers(problem, self.power_codes))

    def best_known(self, problem: Problem) -> Floats:
        """Evaluate the best-known front.

        Args:
            problem: This slot's problem, from `open`.

        Returns:
            The reward vectors, of shape (points, 3).

        Raises:
            RuntimeError: If the rewards differ from those that the front had when it was saved.
        """
        rewards = problem.evaluate(self.front(problem)).reward
        if not np.allclose(rewards.sum(axis=0), self.reward_sums, rtol=1e-7, atol=0):
            raise RuntimeError(
                f"the suite's slot of seed {self.seed} is not the one that its front was found "
                "on; reinstall crgym, and report this if it persists"
            )
        return rewards


def encode_powers(problem: Problem, power_mw: Floats) -> Ints:
    """Quantise powers to codes from 0 (the problem's lowest power) to 65,535 (its highest)."""
    low_mw, high_mw = problem.power_range_mw
    return np.rint((power_mw - low_mw) / (high_mw - low_mw) * _MAX_POWER_CODE).astype(np.int64)


def decode_powers(problem: Problem, codes: Ints) -> Floats:
    """Return the powers in mW that the codes of `encode_powers` stand for."""
    low_mw, high_mw = problem.power_range_mw
    return low_mw + (high_mw - low_mw) * (codes / _MAX_POWER_CODE)


def _split_file(split: str) -> Path:
    """Return the path of a split's data file."""
    return DATA_FOLDER / f"{split}-{VERSION}.npz"


@cache
def load_split(split: str) -> list[SuiteSlot]:
    """Return the slots of one of the `SPLITS`. The list is cached, so do not change it."""
    arrays = read_arrays(_split_file(split))
    metadata = json.loads(arrays["about"].tobytes())
    scenarios = [Scenario.from_dict(saved) for saved in metadata["scenarios"]]
    channels = arrays["channels"].astype(np.int64)
    power_codes = _BYTE_VALUES * arrays["power_high"].astype(np.int64) + arrays["power_low"]
    slots = []
    start = 0
    for saved in metadata["slots"]:
        point_count, link_count = saved["shape"]
        end = start + point_count * link_count
        slot = SuiteSlot(
            scenario=scenarios[saved["scenario"]],
            seed=saved["seed"],
            fewest=tuple(saved["fewest"]),
            reward_sums=np.array(saved["reward_sums"]),
            channels=channels[start:end].reshape(point_count, link_count),
            power_codes=power_codes[start:end].reshape(point_count, link_count),
        )
        slots.append(slot)
        start = end
    return slots


def save_split(split: str, slots: Sequence[SuiteSlot]) -> None:
    """Write the slots of a split to its data file, replacing those of the current `VERSION`."""
    scenario_texts = [json.dumps(slot.scenario.to_dict()) for slot in slots]
    distinct_texts = list(dict.fromkeys(scenario_texts))
    metadata = {
        "scenarios": [json.loads(text) for text in distinct_texts],
        "slots": [
            {
                "scenario": distinct_texts.index(text),
                "seed": slot.seed,
                "fewest": slot.fewest,
                "reward_sums": slot.reward_sums.tolist(),
                "shape": slot.channels.shape,
            }
            for slot, text in zip(slots, scenario_texts, strict=True)
        ],
    }
    power_codes = np.concatenate([slot.power_codes.ravel() for slot in slots])
    high_bytes, low_bytes = np.divmod(power_codes, _BYTE_VALUES)
    arrays = {
        "about": np.frombuffer(json.dumps(metadata).encode(), np.uint8),
        "channels": np.concatenate([slot.channels.ravel() for slot in slots]).astype(np.uint8),
        "power_high": high_bytes.astype(np.uint8),
        "power_low": low_bytes.astype(np.uint8),
    }
    write_arrays(_split_file(split), arrays)
