"""From recorded episodes to the experiment's tables and curves.

`runs[method][key]` has the shape (seeds, slots, ...).
"""

import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Bools, Floats
from crgym_agents.front import COST_SIGN
from crgym_agents.intervals import interval, resampled_means
from crgym_agents.moea.solver import MEMORY
from crgym_agents.output.files import Arrays
from crgym_agents.reproduction import methods

Runs: TypeAlias = dict[str, Arrays]

TARGET_SHARE = 0.95


def analyse(runs: Runs) -> dict[str, Any]:
    reference = runs[methods.REFERENCE]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a mean of nothing is NaN, as intended
        return {
            "methods": {name: _against(run, reference) for name, run in runs.items()},
            "starts": compare_starts(runs, methods.START_ABLATION),
            "idle_channels": reference["idle_channels"][0].tolist(),
            "first_front": _plain(reference["front"][0, 0]),
            "first_knee": _plain(reference["knee"][0, 0]),
            "convergence": _convergence(runs),
        }


def _plain(values: ArrayLike) -> Any:
    """For JSON, which has no NaN."""
    array = np.asarray(values, np.float64)
    return np.where(np.isfinite(array), array.astype(object), None).tolist()  # type: ignore[call-overload]


def _against(run: Arrays, reference: Arrays) -> dict[str, Any]:
    """Percentages use the slots where both are feasible; the others are the harder ones."""
    feasible = ~np.isnan(run["knee"][..., :1])
    both = feasible & ~np.isnan(reference["knee"][..., :1])
    own, theirs = (np.where(both, each["knee"], 0).sum(axis=1) for each in (run, reference))
    resampled = 100 * (resampled_means(own) / resampled_means(theirs) - 1)
    seed_means = np.nanmean(run["knee"], axis=1)
    seed_means = seed_means[~np.isnan(seed_means[:, 0])]
    return {
        "percent": _plain(100 * (own.sum(axis=0) / theirs.sum(axis=0) - 1)),
        "percent_ci": _plain(np.nanpercentile(resampled, [2.5, 97.5], axis=0).T),
        "feasible": float(feasible.mean()),
        "objectives": _plain(np.nanmean(run["knee"], axis=(0, 1))),
        "objectives_ci": [interval(c) if len(c) else [None, None] for c in seed_means.T],
        "hypervolume": float(run["hypervolume"].mean()),
        "hypervolume_ci": interval(run["hypervolume"].mean(axis=1)),
    }


def compare_starts(runs: Runs, names: Sequence[str]) -> dict[str, Any]:
    """How good, and how soon, in the slots where Algorithm 1 predicts. The first name is the base.

    A slot's target is a share of the lowest final hypervolume among `names`, so all reach it.
    """
    curves = np.stack([runs[name]["hypervolume_by_generation"] for name in names])
    target = TARGET_SHARE * curves[..., -1].min(axis=0)
    counted = runs[names[0]]["evolved"] & (target > 0)
    counted[:, :MEMORY] = False
    if not counted.any():
        return {}
    generations = (curves >= target[..., None]).argmax(axis=-1)
    measures = {"hypervolume": curves[..., -1], "generations": generations}
    entries: dict[str, Any] = {
        name: {"curve": curve[counted].mean(axis=0).tolist()}
        for name, curve in zip(names, curves, strict=True)
    }
    seeds = counted.any(axis=1)
    for key, values in measures.items():
        by_seed = (values * counted).sum(axis=2)[:, seeds] / counted.sum(axis=1)[seeds]
        for name, own in zip(names, by_seed, strict=True):
            entries[name][key] = float(own.mean())
            entries[name][f"{key}_difference"] = float((own - by_seed[0]).mean())
            entries[name][f"{key}_difference_ci"] = interval(own - by_seed[0])
    return entries


def _convergence(runs: Runs) -> dict[str, Any]:
    """Knee distances share one scale per slot: the range of all methods' final fronts."""
    costs = np.concatenate([run["front"] for run in runs.values()], axis=2) * COST_SIGN
    ideal = np.nanmin(costs, axis=2, keepdims=True)
    span = np.nanmax(costs, axis=2, keepdims=True) - ideal
    evolved = runs[methods.REFERENCE]["evolved"]
    slot = np.broadcast_to(np.arange(1, evolved.shape[1] + 1), evolved.shape)
    later = min(methods.LATER_SLOT, evolved.shape[1])
    views = {"t = 1": slot == 1, f"t = {later}": slot == later, "all slots": slot > 0}
    result: dict[str, Any] = {}
    for name in methods.MULTIOBJECTIVE:
        run = runs[name]
        scaled = (run["knee_by_generation"] * COST_SIGN - ideal) / np.where(span > 0, span, 1)
        result[name] = {
            "knee_distance": {
                label: _mean_curve(scaled.sum(axis=-1), chosen, evolved)
                for label, chosen in views.items()
            },
            "hypervolume": {
                label: _mean_curve(run["hypervolume_by_generation"], chosen, evolved)
                for label, chosen in views.items()
            },
            "born_infeasible": _plain(run["born_infeasible"][evolved].mean(axis=0)),
            "kept_infeasible": _plain(run["kept_infeasible"][evolved].mean(axis=0)),
        }
    return result


def _mean_curve(curves: Floats, chosen: Bools, evolved: Bools) -> list[float | None]:
    """Over the chosen slots that were evolved, where at least half of them have a value."""
    rows = curves[chosen & evolved if (chosen & evolved).any() else chosen]
    enough = np.isfinite(rows).mean(axis=0) >= 0.5
    return _plain(np.where(enough, np.nanmean(rows, axis=0), np.nan))
