"""`crgym suite`, from its settings to its files."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crgym.scenario.errors import did_you_mean
from crgym_agents.intervals import interval
from crgym_agents.output.files import Arrays, write_json
from crgym_agents.runs.entries import Agents, agent_flags, rows_of
from crgym_agents.runs.experiment import FORMAT, ByModel, Condition, Experiment
from crgym_agents.runs.inputs import digest
from crgym_agents.suite.scoring import refuse_local, score_slots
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
_SLOTS_PER_JOB = {**dict.fromkeys(SPLITS, 25), "large": 2}  # each job begins with a warm-up


class Suite(Experiment):
    """Agents on the suite's fixed slots, beside the best-known fronts."""

    kind = "suite"
    results_file = "suite.json"
    other_files = ("better",)
    page = "crgym_agents.suite.page:suite_page"

    @classmethod
    def plan(cls, agents: Agents | None, splits: Sequence[str] | None, out: Path | None) -> "Suite":
        """Check everything that can be checked before a file is written."""
        splits = SPLITS if splits is None else splits
        for split in splits or [""]:
            if split not in SPLITS:
                raise ValueError(
                    f"there is no split named {split!r}; {did_you_mean(split, SPLITS)}"
                )
        rows = rows_of(DEFAULT_AGENTS if agents is None else agents)
        for label, row in rows.items():
            for entry in row:
                refuse_local(label, entry.spec)
        chosen = [split for split in SPLITS if split in splits]
        settings = {"splits": chosen, "suite_version": VERSION, "preferences": len(PREFERENCES)}
        conditions = [_condition(split) for split in reversed(chosen)]  # the longest jobs first
        return cls(rows, conditions, settings, out)

    def summarise(self, results: list[dict[str, ByModel]]) -> dict[str, Any]:
        """Return the shares on each split, and the command that repeats the run."""
        splits = self.settings["splits"]
        by_split = zip(splits, reversed(results), strict=True)
        flags = ["--splits", ",".join(splits), *(agent_flags(self.rows) or ())]
        return {
            "splits": {split: self._split(split, played) for split, played in by_split},
            "command": shlex.join(["crgym", "suite", *flags]),
        }

    def _split(self, split: str, played: dict[str, ByModel]) -> dict[str, Any]:
        slots, agents = load_split(split), {}
        for label, by_model in played.items():
            keys = [key for key, values in by_model[0][0].items() if values.ndim]
            keys = [key for key in keys if all(key in parts[0] for parts in by_model)]
            models = [
                {key: np.concatenate([part[key] for part in parts]) for key in keys}
                for parts in by_model
            ]
            better_file = self._save_better(label, split, models)
            agents[label] = _summarise(models) | {"better_file": better_file}
        proven = sum(slot.fewest[0] == slot.fewest[1] for slot in slots)
        return {"slots": len(slots), "fewest_channels_proven": proven, "agents": agents}

    def _save_better(self, name: str, split: str, models: list[Arrays]) -> str | None:
        found = [each for scores in models for each in _better_points(split, scores)]
        if not found:
            return None
        file = f"better/{split}-{digest(name.encode())[:8]}.json"
        about = {"format": FORMAT, "suite_version": VERSION, "split": split, "agent": name}
        write_json(self.folder / file, {**about, "slots": found})
        return file


def _condition(split: str) -> Condition:
    """Its seeds are the places of each job's first slot."""
    size = _SLOTS_PER_JOB[split]
    score = partial(score_slots, split=split, count=size)
    return Condition(f"on {split}", range(0, len(load_split(split)), size), score)


def _better_points(split: str, scores: Arrays) -> Iterator[dict[str, Any]]:
    start, counts = 0, scores["better_count"]
    for index, (slot, count) in enumerate(zip(load_split(split), counts, strict=True)):
        part = slice(start, start := start + count * slot.scenario.link_count)
        if count:
            own = {
                key: scores[f"better_{key}"][part].reshape(count, -1).tolist()
                for key in ("channels", "power_mw")
            }
            yield {"slot": index, "seed": slot.seed, **own}


def _summarise(models: list[Arrays]) -> dict[str, Any]:
    def stacked(key: str) -> Any:
        return np.array([scores[key] for scores in models])

    shares = stacked("utility") / stacked("best_known")
    of_fronts = {
        key: stacked(key).mean() if key in models[0] else None
        for key in ("hypervolume_share", "igd_plus")
    }
    return {
        "share": shares.mean(),
        "share_ci": interval(shares.mean(axis=0), shares.mean(axis=1)),
        "utility": stacked("utility").mean(),
        "largest_loss": stacked("largest_loss").max(),
        "feasible": stacked("feasible").mean(),
        "ms_per_decision": stacked("ms").mean(),
        **of_fronts,
        "slots_beaten": int(stacked("better_count").any(axis=0).sum()),
        "share_by_slot": shares.mean(axis=0).tolist(),
    }
