"""From an agent's episodes to its entry in summary.json, and its rows in the CSV files."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from crgym import utility
from crgym.kernels.arrays import Floats
from crgym_agents.front import reward_hypervolume
from crgym_agents.intervals import interval, percentile_bounds, resampled_means
from crgym_agents.output.files import Arrays
from crgym_agents.runs.entries import Rows
from crgym_agents.runs.experiment import ByModel

OBJECTIVES = ("energy_mbit_per_j", "fairness_mbps2", "spectrum_links_per_channel")
RATES = {"sum_rate_mbps": np.inf, "jain_index": 1, "slowest_flow_mbps": np.inf}  # and their limits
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
    *OBJECTIVES,
    "ms",
    *RATES,
    "model",
)


def _utilities(played: Arrays, preferences: Floats) -> Floats:
    pairs = zip(played["reward"], preferences, strict=True)
    return np.array([utility(rewards, preference) for rewards, preference in pairs])


def _mean_interval(values: Floats, counts: Any = True, most: float = np.inf) -> list[float] | None:
    """Of the mean over the slots where `counts` holds, unless those of one seed are all."""
    counted = np.broadcast_to(counts, values.shape)
    totals = np.stack([np.where(counted, values, 0), counted], axis=-1).sum(axis=(2, 3))
    draws, models = resampled_means(totals.sum(axis=0)), totals.sum(axis=1)
    seeds = counted.any(axis=(0, 2, 3)).sum()
    means = [np.divide(*each[each[:, 1] > 0].T) for each in (draws, models)]
    return np.clip(percentile_bounds(*means), 0, most).tolist() if seeds > 1 else None


def _ms_per_decision(ms: Floats) -> float:
    """A cache could answer later preferences from the first, so they cost at least as much."""
    first_preference, all_preferences = ms[:, :, 0].mean(axis=2), ms.mean(axis=(2, 3))
    return float(max(first_preference.mean(), all_preferences.mean()))


def summarise(by_model: ByModel, preferences: Floats) -> dict[str, Any]:
    """Arrays below have the shape (models, seeds, preferences, slots, ...)."""

    def stacked(key: str) -> Any:
        return np.array([[played[key] for played in by_seed] for by_seed in by_model])

    utilities = np.array([[_utilities(p, preferences) for p in by_seed] for by_seed in by_model])
    by_seed, means_by_model = utilities.mean(axis=(0, 2, 3)), utilities.mean(axis=(1, 2, 3))
    late = utilities[..., utilities.shape[-1] // 2 :]
    rewards, outage = stacked("reward").mean(axis=(1, 3)), stacked("outage")
    feasible, objectives = outage == 0, stacked("objectives")
    return {
        "utility": float(by_seed.mean()),
        "utility_ci": interval(by_seed, means_by_model),
        "hypervolume": float(np.mean([reward_hypervolume(each) for each in rewards])),
        "feasible": float(feasible.mean()),
        "feasible_ci": _mean_interval(feasible, most=1),
        "objectives": objectives[feasible].mean(axis=0).tolist() if feasible.any() else None,
        "objectives_ci": [_mean_interval(objectives[..., part], feasible) for part in range(3)],
        "local": bool(stacked("is_local").any()),
        "outage": float(outage.mean()),
        **{key: float(stacked(key).mean()) for key in (*RATES, "collisions", "idle_channels")},
        **{f"{key}_ci": _mean_interval(stacked(key), most=most) for key, most in RATES.items()},
        "ms_per_decision": _ms_per_decision(stacked("ms")),
        "utility_by_seed": by_seed.tolist(),
        "utility_by_model": means_by_model.tolist(),
        "utility_by_slot": utilities.mean(axis=(0, 1, 2)).tolist(),
        "feasible_by_slot": feasible.mean(axis=(0, 1, 2)).tolist(),
        "outage_by_slot": outage.mean(axis=(0, 1, 2)).tolist(),
        "late_utility_by_seed": late.mean(axis=(0, 2, 3)).tolist(),
        "late_utility_by_model": late.mean(axis=(1, 2, 3)).tolist(),
        "reward_by_preference": rewards.mean(axis=0).tolist(),
    }


def estimates(entry: dict[str, Any], seeds: int) -> dict[str, Any]:
    """An entry as one flat row, with each interval as NAME_low and NAME_high. None is unknown."""
    unknown = [None] * 3
    objectives = entry["objectives"] or unknown, entry.get("objectives_ci", unknown)
    measures = {key: (entry.get(key), entry.get(f"{key}_ci")) for key in ("utility", "feasible")}
    measures |= {key: (mean, ci) for key, mean, ci in zip(OBJECTIVES, *objectives, strict=True)}
    measures |= {key: (entry.get(key), entry.get(f"{key}_ci")) for key in RATES}
    row: dict[str, Any] = {}
    for key, (mean, bounds) in measures.items():
        low, high = bounds if bounds and seeds > 1 else (None, None)
        row |= {key: mean, f"{key}_low": low, f"{key}_high": high}
    plain = "hypervolume", "outage", "collisions", "idle_channels", "ms_per_decision"
    models = len(entry.get("utility_by_model", [None]))
    return row | {key: entry.get(key) for key in plain} | {"seeds": seeds, "models": models}


def slot_rows(
    results: dict[str, ByModel], rows: Rows, seeds: Sequence[int], preferences: Floats
) -> Iterator[list[object]]:
    for label, by_model in results.items():
        for entry, by_seed in zip(rows[label], by_model, strict=True):
            for seed, played in zip(seeds, by_seed, strict=True):
                for cells in _episode_rows(played, preferences):
                    yield [label, seed, *cells, entry.description]


def _episode_rows(played: Arrays, preferences: Floats) -> Iterator[list[object]]:
    utilities = _utilities(played, preferences)
    weights = [[int(w) if w.is_integer() else w for w in row] for row in preferences.tolist()]
    for at in np.ndindex(utilities.shape):
        yield [
            *weights[at[0]],
            at[1] + 1,
            played["idle_channels"][at].item(),
            utilities[at].item(),
            int(played["outage"][at] == 0),
            played["outage"][at].item(),
            played["collisions"][at].item(),
            *played["reward"][at].tolist(),
            *played["objectives"][at].tolist(),
            round(played["ms"][at].item(), 4),
            *(played[key][at].item() for key in RATES),
        ]
