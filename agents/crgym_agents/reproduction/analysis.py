"""Compute the tables and curves of `crgym reproduce` from the recorded episodes.

A method's *recording* has the arrays of `record_episode`, stacked so that each has the shape
(seeds, slots, ...).
"""

import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Bools, Floats
from crgym.model.radio import ENERGY
from crgym_agents.front import COST_SIGN
from crgym_agents.intervals import interval, resampled_means
from crgym_agents.moea.solver import MEMORY_SLOTS
from crgym_agents.output.files import Arrays
from crgym_agents.reproduction import methods

Recordings: TypeAlias = dict[str, Arrays]
"""Each method's recording, by label."""

TARGET_FRACTION = 0.95
"""A search has converged once it reaches this fraction of a final hypervolume."""
_MIN_FRACTION_WITH_VALUE = 0.5  # a mean curve is drawn where this fraction of its slots has a value


def analyse(recordings: Recordings) -> dict[str, Any]:
    """Compute everything that the report shows.

    Args:
        recordings: The recording of each method in `methods.SPECS`.

    Returns:
        These items of reproduction.json, in which None stands for an undefined number:

        - "methods": each method's objectives, alone and relative to the reference (Table II).
        - "starts": the ablation of the initial population. See `compare_initial_populations`.
        - "idle_channels", "first_front", "first_knee": the first seed's number of idle channels in
          each slot, and the reference's front and knee in its first slot (Figure 3).
        - "convergence": curves over the generations (Figures 4 and 5).
    """
    reference = recordings[methods.REFERENCE]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the mean of no values is NaN, as intended
        return {
            "methods": {
                name: _compare_with_reference(recording, reference)
                for name, recording in recordings.items()
            },
            "starts": compare_initial_populations(recordings, methods.START_ABLATION),
            "idle_channels": reference["idle_channels"][0].tolist(),
            "first_front": _to_json(reference["front"][0, 0]),
            "first_knee": _to_json(reference["knee"][0, 0]),
            "convergence": _convergence_curves(recordings),
        }


def _to_json(values: ArrayLike) -> Any:
    """Return an array as nested lists, with None in place of NaN and infinity, which JSON lacks."""
    array = np.asarray(values, np.float64)
    objects = array.astype(object)
    objects[~np.isfinite(array)] = None
    return objects.tolist()


def _has_knee(recording: Arrays) -> Bools:
    """Return whether a method found a feasible point, of shape (seeds, slots)."""
    return ~np.isnan(recording["knee"][..., ENERGY])  # without one, all objectives are NaN


def _compare_with_reference(recording: Arrays, reference: Arrays) -> dict[str, Any]:
    """Return a method's mean objectives at the knee, and their percentages above the reference."""
    knees = recording["knee"]  # (seeds, slots, 3)
    feasible = _has_knee(recording)
    # A method fails in the harder slots, so both sides count only the slots where both succeed.
    both_feasible = (feasible & _has_knee(reference))[..., np.newaxis]
    sums = np.where(both_feasible, knees, 0).sum(axis=1)  # (seeds, 3)
    reference_sums = np.where(both_feasible, reference["knee"], 0).sum(axis=1)
    percent = 100 * (sums.sum(axis=0) / reference_sums.sum(axis=0) - 1)
    resampled_percent = 100 * (resampled_means(sums) / resampled_means(reference_sums) - 1)

    mean_by_seed = np.nanmean(knees, axis=1)[feasible.any(axis=1)]
    return {
        "percent": _to_json(percent),
        "percent_ci": _to_json(np.nanpercentile(resampled_percent, [2.5, 97.5], axis=0).T),
        "feasible": float(feasible.mean()),
        "objectives": _to_json(np.nanmean(knees, axis=(0, 1))),
        "objectives_ci": [
            interval(means) if len(means) else [None, None] for means in mean_by_seed.T
        ],
        "hypervolume": float(recording["hypervolume"].mean()),
        "hypervolume_ci": interval(recording["hypervolume"].mean(axis=1)),
    }


def compare_initial_populations(recordings: Recordings, names: Sequence[str]) -> dict[str, Any]:
    """Compare how well and how soon variants of the paper's algorithm converge.

    Only slots in which the population prediction (Algorithm 1 of the paper) takes effect count:
    those after the first `MEMORY_SLOTS` slots in which the first method ran a search. A slot's
    target is `TARGET_FRACTION` of the lowest final hypervolume among the methods, so all reach it.

    Args:
        recordings: The methods' recordings.
        names: The labels of the methods to compare. The first is the baseline.

    Returns:
        For each method: "curve", its mean hypervolume in each generation; "hypervolume", the final
        one; and "generations", the number needed to reach the target. The last two also have their
        difference from the baseline, as "KEY_difference" and "KEY_difference_ci". The dict is empty
        if no slot counts.
    """
    # The curves have the shape (methods, seeds, slots, generations).
    curves = np.stack([recordings[name]["hypervolume_by_generation"] for name in names])
    final_hypervolume = curves[..., -1]
    target = TARGET_FRACTION * final_hypervolume.min(axis=0)
    included = recordings[names[0]]["evolved"] & (target > 0)  # (seeds, slots)
    included[:, :MEMORY_SLOTS] = False
    if not included.any():
        return {}
    generations_to_target = (curves >= target[..., np.newaxis]).argmax(axis=-1)

    results: dict[str, Any] = {
        name: {"curve": curve[included].mean(axis=0).tolist()}
        for name, curve in zip(names, curves, strict=True)
    }
    slots_per_seed = included.sum(axis=1)
    has_slots = slots_per_seed > 0
    measures = {"hypervolume": final_hypervolume, "generations": generations_to_target}
    for key, values in measures.items():
        sums = np.where(included, values, 0).sum(axis=2)  # (methods, seeds)
        means = sums[:, has_slots] / slots_per_seed[has_slots]
        for name, mean_by_seed in zip(names, means, strict=True):
            differences = mean_by_seed - means[0]
            results[name][key] = float(mean_by_seed.mean())
            results[name][f"{key}_difference"] = float(differences.mean())
            results[name][f"{key}_difference_ci"] = interval(differences)
    return results


def _convergence_curves(recordings: Recordings) -> dict[str, Any]:
    """Return each multiobjective method's mean curves over the generations."""
    # In each slot, all methods' knees are scaled alike: by the range of all their final fronts.
    fronts = np.concatenate([recording["front"] for recording in recordings.values()], axis=2)
    costs = fronts * COST_SIGN  # (seeds, slots, points, 3), all to be minimised
    ideal = np.nanmin(costs, axis=2, keepdims=True)
    cost_range = np.nanmax(costs, axis=2, keepdims=True) - ideal
    scale = np.where(cost_range > 0, cost_range, 1)

    evolved = recordings[methods.REFERENCE]["evolved"]
    selections = _slot_selections(evolved)
    curves: dict[str, Any] = {}
    for name in methods.MULTIOBJECTIVE:
        recording = recordings[name]
        scaled_knees = (recording["knee_by_generation"] * COST_SIGN - ideal) / scale
        knee_distance = scaled_knees.sum(axis=-1)  # the Manhattan distance to the ideal point
        hypervolume = recording["hypervolume_by_generation"]
        curves[name] = {
            "knee_distance": {
                title: _mean_curve(knee_distance[mask]) for title, mask in selections.items()
            },
            "hypervolume": {
                title: _mean_curve(hypervolume[mask]) for title, mask in selections.items()
            },
            "born_infeasible": _to_json(recording["born_infeasible"][evolved].mean(axis=0)),
            "kept_infeasible": _to_json(recording["kept_infeasible"][evolved].mean(axis=0)),
        }
    return curves


def _slot_selections(evolved: Bools) -> dict[str, Bools]:
    """Return the slots that each column of Figure 4 averages, as masks of shape (seeds, slots)."""
    slot_count = evolved.shape[1]
    slot_number = np.broadcast_to(np.arange(1, slot_count + 1), evolved.shape)
    later_slot = min(methods.LATER_SLOT, slot_count)
    selections = {
        "t = 1": slot_number == 1,
        f"t = {later_slot}": slot_number == later_slot,
        "all slots": np.ones_like(evolved),
    }
    # Leave out the slots that the reference answered from memory, unless no other slot remains.
    return {
        title: mask & evolved if (mask & evolved).any() else mask
        for title, mask in selections.items()
    }


def _mean_curve(curves: Floats) -> list[float | None]:
    """Return the mean of curves of shape (slots, generations), or None where too many are NaN."""
    has_enough = np.isfinite(curves).mean(axis=0) >= _MIN_FRACTION_WITH_VALUE
    return _to_json(np.where(has_enough, np.nanmean(curves, axis=0), np.nan))
