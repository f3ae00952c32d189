"""From an agent's episodes to its entry in summary.json, and its rows in slots.csv."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from crgym import utility
from crgym.kernels.arrays import Floats
from crgym_agents.front import reward_hypervolume
from crgym_agents.output.files import Arrays
from crgym_agents.runs.intervals import interval
from crgym_agents.runs.jobs import stack_seeds
from crgym_agents.runs.preferences import PREFERENCES

SLOT_COLUMNS = (
    "agent",
    "seed",
    "weight_energy",
    "weight_fairness",
    "weight_spectrum",
    "slot",
    "idle_channels",
    "utility",
    "feasible",
    "outage",
    "collisions",
    "reward_energy",
    "reward_fairness",
    "reward_spectrum",
    "energy_mbit_per_j",
    "fairness_mbps2",
    "spectrum_links_per_channel",
    "ms",
    "delivered_mbps",
)


def _utilities(played: Arrays) -> Floats:
    pairs = zip(played["reward"], PREFERENCES, strict=True)
    return np.array([utility(rewards, preference) for rewards, preference in pairs])


def summarise(by_seed: Sequence[Arrays]) -> dict[str, Any]:
    """Arrays below have the shape (seeds, preferences, slots, ...)."""
    stacked = stack_seeds(by_seed)
    utilities = np.stack([_utilities(played) for played in by_seed])
    utility_by_seed = utilities.mean(axis=(1, 2))
    mean_rewards = stacked["reward"].mean(axis=(0, 2))
    feasible = stacked["outage"] == 0
    objectives = stacked["objectives"][feasible]
    return {
        "utility": float(utility_by_seed.mean()),
        "utility_ci": interval(utility_by_seed),
        "hypervolume": reward_hypervolume(mean_rewards),
        "feasible": float(feasible.mean()),
        "objectives": objectives.mean(axis=0).tolist() if len(objectives) else None,
        "local": bool(stacked["is_local"].any()),
        "outage": float(stacked["outage"].mean()),
        "delivered_mbps": float(stacked["delivered_mbps"].mean()),
        "collisions": float(stacked["collisions"].mean()),
        "ms_per_decision": float(stacked["ms"].mean()),
        "utility_by_seed": utility_by_seed.tolist(),
        "utility_by_slot": utilities.mean(axis=(0, 1)).tolist(),
        "feasible_by_slot": feasible.mean(axis=(0, 1)).tolist(),
        "outage_by_slot": stacked["outage"].mean(axis=(0, 1)).tolist(),
        "late_utility_by_seed": utilities[..., utilities.shape[2] // 2 :]
        .mean(axis=(1, 2))
        .tolist(),
        "reward_by_preference": mean_rewards.tolist(),
    }


def slot_rows(name: str, seed: int, played: Arrays) -> Iterator[list[object]]:
    utilities = _utilities(played)
    for at in np.ndindex(utilities.shape):
        yield [
            name,
            seed,
            *PREFERENCES[at[0]].astype(int).tolist(),
            at[1] + 1,
            played["idle_channels"][at].item(),
            utilities[at].item(),
            int(played["outage"][at] == 0),
            played["outage"][at].item(),
            played["collisions"][at].item(),
            *played["reward"][at].tolist(),
            *played["objectives"][at].tolist(),
            round(played["ms"][at].item(), 4),
            played["delivered_mbps"][at].item(),
        ]
