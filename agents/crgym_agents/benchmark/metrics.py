"""Reduce an agent's episodes to its scores in summary.json, and to rows of the CSV files.

docs/reference/result-files.md defines each score. A "model" is one entry of a row: a row has
several models if they are the training seeds of one method.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from crgym import utility
from crgym.kernels.arrays import Bools, Floats
from crgym_agents.front import reward_hypervolume
from crgym_agents.intervals import interval, percentile_bounds, resampled_means
from crgym_agents.output.files import Arrays
from crgym_agents.runs.entries import AgentRows
from crgym_agents.runs.experiment import ConditionResults, RowResults

AgentScores: TypeAlias = dict[str, Any]
"""One agent's item under "agents" in summary.json."""

OBJECTIVE_KEYS = ("energy_mbit_per_j", "fairness_mbps2", "spectrum_links_per_channel")
RATE_KEYS = ("sum_rate_mbps", "jain_index", "slowest_flow_mbps")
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
    *OBJECTIVE_KEYS,
    "ms",
    *RATE_KEYS,
    "model",
)
"""The header of slots.csv."""

_KEYS_WITHOUT_INTERVAL = ("hypervolume", "outage", "collisions", "idle_channels", "ms_per_decision")
# The first four axes of an array that holds all results of one row.
_MODEL, _SEED, _PREFERENCE, _SLOT = range(4)


def score_agent(results: RowResults, preferences: Floats) -> AgentScores:
    """Compute the scores of one row.

    Args:
        results: What `play_seed` returned, for each model and seed.
        preferences: The weights that were evaluated, of shape (preferences, 3).

    Returns:
        The scores that `run_benchmark` lists, as JSON types.
    """
    utilities = np.array([[_utilities(job, preferences) for job in jobs] for jobs in results])
    utility_by_seed = _mean_by(utilities, _SEED)
    utility_by_model = _mean_by(utilities, _MODEL)
    slot_count = utilities.shape[_SLOT]
    late_utilities = utilities[..., slot_count // 2 :]
    mean_rewards = _stack(results, "reward").mean(axis=(_SEED, _SLOT))  # (models, preferences, 3)
    outage = _stack(results, "outage")
    feasible = outage == 0
    objectives = _stack(results, "objectives")
    return {
        "utility": float(utility_by_seed.mean()),
        "utility_ci": interval(utility_by_seed, utility_by_model),
        "hypervolume": float(np.mean([reward_hypervolume(rewards) for rewards in mean_rewards])),
        "feasible": float(feasible.mean()),
        "feasible_ci": _mean_interval(feasible, upper_limit=1),
        "objectives": objectives[feasible].mean(axis=0).tolist() if feasible.any() else None,
        "objectives_ci": [
            _mean_interval(objectives[..., index], included=feasible)
            for index in range(len(OBJECTIVE_KEYS))
        ],
        "local": bool(_stack(results, "is_local").any()),
        "outage": float(outage.mean()),
        **{
            key: float(_stack(results, key).mean())
            for key in (*RATE_KEYS, "collisions", "idle_channels")
        },
        "sum_rate_mbps_ci": _mean_interval(_stack(results, "sum_rate_mbps")),
        "jain_index_ci": _mean_interval(_stack(results, "jain_index"), upper_limit=1),
        "slowest_flow_mbps_ci": _mean_interval(_stack(results, "slowest_flow_mbps")),
        "ms_per_decision": _ms_per_decision(_stack(results, "ms")),
        "utility_by_seed": utility_by_seed.tolist(),
        "utility_by_model": utility_by_model.tolist(),
        "utility_by_slot": _mean_by(utilities, _SLOT).tolist(),
        "feasible_by_slot": _mean_by(feasible, _SLOT).tolist(),
        "outage_by_slot": _mean_by(outage, _SLOT).tolist(),
        "late_utility_by_seed": _mean_by(late_utilities, _SEED).tolist(),
        "late_utility_by_model": _mean_by(late_utilities, _MODEL).tolist(),
        "reward_by_preference": mean_rewards.mean(axis=_MODEL).tolist(),
    }


def _stack(results: RowResults, key: str) -> Any:
    """Return one array of all jobs, of shape (models, seeds, preferences, slots, ...)."""
    return np.array([[job[key] for job in jobs] for jobs in results])


def _mean_by(values: Floats | Bools, axis: int) -> Floats:
    """Return the mean over all axes but one."""
    return values.mean(axis=tuple(other for other in range(values.ndim) if other != axis))


def _utilities(job_result: Arrays, preferences: Floats) -> Floats:
    """Return the utility of each slot that one job ran, of shape (preferences, slots)."""
    pairs = zip(job_result["reward"], preferences, strict=True)
    return np.array([utility(rewards, preference) for rewards, preference in pairs])


def _mean_interval(
    values: Floats | Bools, included: Bools | bool = True, upper_limit: float = np.inf
) -> list[float] | None:
    """Compute the 95% bootstrap interval of a mean over some of the slots.

    Seeds may have different numbers of included slots. So the sums and the counts are resampled
    together, and each resample's mean is their ratio.

    Args:
        values: Non-negative values of shape (models, seeds, preferences, slots).
        included: Which values count, in the same shape. True means all.
        upper_limit: The largest value that the mean can have.

    Returns:
        [low, high], or None if fewer than two seeds have an included slot.
    """
    mask = np.broadcast_to(included, values.shape)
    if mask.any(axis=(_MODEL, _PREFERENCE, _SLOT)).sum() < 2:
        return None
    values_and_counts = np.stack([np.where(mask, values, 0), mask], axis=-1)
    totals = values_and_counts.sum(axis=(_PREFERENCE, _SLOT))  # (models, seeds, 2)
    resampled = _sums_over_counts(resampled_means(totals.sum(axis=_MODEL)))
    mean_by_model = _sums_over_counts(totals.sum(axis=_SEED))
    return np.clip(percentile_bounds(resampled, mean_by_model), 0, upper_limit).tolist()


def _sums_over_counts(totals: Floats) -> Floats:
    """Return sum / count for each row (sum, count) whose count is not zero."""
    sums, counts = totals.T
    return sums[counts > 0] / counts[counts > 0]


def _ms_per_decision(ms: Floats) -> float:
    """Return the mean decision time under the first preference or under all, whichever is more."""
    # An agent could solve a slot under the first preference, and answer the rest from a cache.
    under_first = ms[:, :, 0].mean(axis=-1)
    under_all = ms.mean(axis=(_PREFERENCE, _SLOT))
    return float(max(under_first.mean(), under_all.mean()))


def flatten_scores(scores: AgentScores, seed_count: int) -> dict[str, Any]:
    """Turn an agent's scores into one row of a CSV file.

    Args:
        scores: The scores. Those of an older release may lack some keys.
        seed_count: The number of evaluation seeds. With one, there are no intervals.

    Returns:
        A number for each column, or None if it is unknown. The interval of a score NAME is in the
        columns NAME_low and NAME_high.
    """
    unknown = [None] * len(OBJECTIVE_KEYS)
    estimates = [(key, scores.get(key), scores.get(f"{key}_ci")) for key in ("utility", "feasible")]
    estimates += zip(
        OBJECTIVE_KEYS,
        scores["objectives"] or unknown,
        scores.get("objectives_ci", unknown),
        strict=True,
    )
    estimates += [(key, scores.get(key), scores.get(f"{key}_ci")) for key in RATE_KEYS]

    row: dict[str, Any] = {}
    for key, mean, bounds in estimates:
        low, high = bounds if bounds and seed_count > 1 else (None, None)
        row |= {key: mean, f"{key}_low": low, f"{key}_high": high}
    row |= {key: scores.get(key) for key in _KEYS_WITHOUT_INTERVAL}
    row["seeds"] = seed_count
    row["models"] = len(scores["utility_by_model"]) if "utility_by_model" in scores else 1
    return row


def slot_rows(
    results: ConditionResults, rows: AgentRows, seeds: Sequence[int], preferences: Floats
) -> Iterator[list[object]]:
    """Generate the rows of slots.csv.

    Args:
        results: The results of all agents in one condition.
        rows: The agents.
        seeds: The seeds that were evaluated.
        preferences: The weights that were evaluated, of shape (preferences, 3).

    Yields:
        The values of `SLOT_COLUMNS`, for each agent, model, seed, preference and slot.
    """
    for label, row_results in results.items():
        for entry, jobs in zip(rows[label], row_results, strict=True):
            for seed, job_result in zip(seeds, jobs, strict=True):
                for cells in _job_rows(job_result, preferences):
                    yield [label, seed, *cells, entry.description]


def _job_rows(job_result: Arrays, preferences: Floats) -> Iterator[list[object]]:
    """Yield the columns from the weights to the rates, for each preference and slot of one job."""
    utilities = _utilities(job_result, preferences)
    for preference_index, preference in enumerate(preferences.tolist()):
        weights = [int(weight) if weight.is_integer() else weight for weight in preference]
        for slot in range(utilities.shape[1]):
            index = preference_index, slot
            outage = job_result["outage"][index].item()
            yield [
                *weights,
                slot + 1,
                job_result["idle_channels"][index].item(),
                utilities[index].item(),
                int(outage == 0),
                outage,
                job_result["collisions"][index].item(),
                *job_result["reward"][index].tolist(),
                *job_result["objectives"][index].tolist(),
                round(job_result["ms"][index].item(), 4),
                *(job_result[key][index].item() for key in RATE_KEYS),
            ]
