"""The experiment behind `crgym suite`."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crgym.scenario.errors import did_you_mean
from crgym_agents.intervals import interval
from crgym_agents.output.files import Arrays, write_json
from crgym_agents.runs.entries import Agents, agent_flags, build_rows
from crgym_agents.runs.experiment import (
    RESULTS_FORMAT,
    Condition,
    ConditionResults,
    Experiment,
    RowResults,
)
from crgym_agents.runs.inputs import digest
from crgym_agents.suite.scoring import check_not_local, score_slots
from crgym_agents.suite.slots import PREFERENCES, SPLITS, VERSION, load_split

DEFAULT_AGENTS = (
    "greedy",
    "moea",
    "moea(start=last)",
    "anneal(moves=5000)",
    "anneal(moves=40000)",
    "anneal",
    "anneal(moves=2000000)",
    "policy(passes=2)",
    "policy",
    "policy(passes=20)",
)
# A job covers several slots, because each job begins with a warm-up.
_SLOTS_PER_JOB = {**dict.fromkeys(SPLITS, 25), "large": 2}


class Suite(Experiment):
    """The experiment that scores agents against the suite's best-known fronts. See `plan`."""

    kind = "suite"
    results_file = "suite.json"
    other_files = ("better",)
    page_builder = "crgym_agents.suite.page:suite_page"

    @classmethod
    def plan(cls, agents: Agents | None, splits: Sequence[str] | None, out: Path | None) -> "Suite":
        """Check the arguments and build the experiment, without writing any file.

        Args:
            agents: The agents, as `run_benchmark` takes them. None means `DEFAULT_AGENTS`.
            splits: The names of the splits to run. None means all.
            out: The output folder. None means one in runs/.

        Returns:
            The experiment, ready to `run`.

        Raises:
            ValueError: If a split or an agent is unknown, or if an agent is a decentralised agent.
        """
        chosen = _checked_splits(splits)
        rows = build_rows(DEFAULT_AGENTS if agents is None else agents)
        for label, row in rows.items():
            for entry in row:
                check_not_local(label, entry.spec)
        settings = {"splits": chosen, "suite_version": VERSION, "preferences": len(PREFERENCES)}
        # The last split has the longest jobs. They start first, so that the workers end together.
        conditions = [_split_condition(split) for split in reversed(chosen)]
        return cls(rows, conditions, settings, out)

    def summarise(self, results: list[ConditionResults]) -> dict[str, Any]:
        """Return the scores on each split, and the command that repeats the run."""
        splits = self.settings["splits"]
        by_split = zip(splits, reversed(results), strict=True)  # `plan` reversed the conditions
        flags = ["--splits", ",".join(splits), *(agent_flags(self.rows) or ())]
        return {
            "splits": {split: self._summarise_split(split, each) for split, each in by_split},
            "command": shlex.join(["crgym", "suite", *flags]),
        }

    def _summarise_split(self, split: str, results: ConditionResults) -> dict[str, Any]:
        """Return one split's item of suite.json, and save the allocations that beat its fronts."""
        agents = {}
        for label, row_results in results.items():
            models = _join_jobs(row_results)
            better_file = self._save_better_allocations(label, split, models)
            agents[label] = _score_agent(models) | {"better_file": better_file}
        slots = load_split(split)
        proven_count = sum(lower == upper for lower, upper in (slot.fewest for slot in slots))
        return {"slots": len(slots), "fewest_channels_proven": proven_count, "agents": agents}

    def _save_better_allocations(self, label: str, split: str, models: list[Arrays]) -> str | None:
        """Save the allocations that beat the best known, if any, and return the relative path."""
        better = [item for model in models for item in _better_allocations(split, model)]
        if not better:
            return None
        file = f"better/{split}-{digest(label.encode())[:8]}.json"
        contents = {
            "format": RESULTS_FORMAT,
            "suite_version": VERSION,
            "split": split,
            "agent": label,
            "slots": better,
        }
        write_json(self.folder / file, contents)
        return file


def _checked_splits(names: Sequence[str] | None) -> list[str]:
    """Return the named splits in the order of `SPLITS`, or raise ValueError if one is unknown."""
    if names is None:
        return list(SPLITS)
    for name in names or [""]:  # an empty list is refused like an unknown name
        if name not in SPLITS:
            raise ValueError(f"there is no split named {name!r}; {did_you_mean(name, SPLITS)}")
    return [split for split in SPLITS if split in names]


def _split_condition(split: str) -> Condition:
    """Return the condition of one split. Each job's "seed" is the index of its first slot."""
    slots_per_job = _SLOTS_PER_JOB[split]
    return Condition(
        name=f"on {split}",
        seeds=range(0, len(load_split(split)), slots_per_job),
        run=partial(score_slots, split=split, count=slots_per_job),
    )


def _join_jobs(row_results: RowResults) -> list[Arrays]:
    """Return each model's scores on the whole split, by concatenating the arrays of its jobs."""
    first_jobs = [jobs[0] for jobs in row_results]
    # Single values, such as the warnings, are not scores. Only solvers have some of the scores.
    keys = [
        key
        for key, values in first_jobs[0].items()
        if values.ndim > 0 and all(key in job for job in first_jobs)
    ]
    return [
        {key: np.concatenate([job[key] for job in jobs]) for key in keys} for jobs in row_results
    ]


def _better_allocations(split: str, model: Arrays) -> Iterator[dict[str, Any]]:
    """Yield the allocations of each slot in which one model beat the best-known front."""
    start = 0  # the allocations of all slots follow each other in two flat arrays
    slots = load_split(split)
    for index, (slot, count) in enumerate(zip(slots, model["better_count"], strict=True)):
        if count == 0:
            continue
        end = start + count * slot.scenario.link_count
        yield {
            "slot": index,
            "seed": slot.seed,
            "channels": model["better_channels"][start:end].reshape(count, -1).tolist(),
            "power_mw": model["better_power_mw"][start:end].reshape(count, -1).tolist(),
        }
        start = end


def _score_agent(models: list[Arrays]) -> dict[str, Any]:
    """Return the scores of one row on one split. See docs/agents/suite.md."""

    def stack(key: str) -> Any:
        return np.array([model[key] for model in models])  # (models, slots)

    def mean_if_present(key: str) -> Any:
        return stack(key).mean() if key in models[0] else None

    shares = stack("utility") / stack("best_known")
    share_by_slot = shares.mean(axis=0)
    share_by_model = shares.mean(axis=1)
    return {
        "share": shares.mean(),
        "share_ci": interval(share_by_slot, share_by_model),
        "utility": stack("utility").mean(),
        "largest_loss": stack("largest_loss").max(),
        "feasible": stack("feasible").mean(),
        "ms_per_decision": stack("ms").mean(),
        "hypervolume_share": mean_if_present("hypervolume_share"),
        "igd_plus": mean_if_present("igd_plus"),
        "slots_beaten": int(stack("better_count").any(axis=0).sum()),
        "share_by_slot": share_by_slot.tolist(),
    }
