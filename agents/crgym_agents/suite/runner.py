"""`crgym suite`, from its settings to its files."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crgym.scenario.errors import suggestion
from crgym_agents.output.files import Arrays, write_json
from crgym_agents.runs.contest import ByModel, Contest, Heat
from crgym_agents.runs.identity import digest
from crgym_agents.runs.intervals import interval
from crgym_agents.runs.jobs import Where
from crgym_agents.runs.players import Agents, agent_flags, folder_for, rows_of, settings_of
from crgym_agents.runs.versions import library_versions
from crgym_agents.suite.scoring import refuse_local, score_slots
from crgym_agents.suite.slots import PREFERENCES, SPLITS, VERSION, load_split

FORMAT = 1
RESULTS = "suite.json"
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


@dataclass(frozen=True)
class Suite:
    contest: Contest
    settings: dict[str, Any]

    @classmethod
    def plan(cls, agents: Agents | None, splits: Sequence[str] | None, out: Path | None) -> "Suite":
        """Check everything that can be checked before a file is written."""
        splits = SPLITS if splits is None else splits
        for split in splits or [""]:
            if split not in SPLITS:
                raise ValueError(f"there is no split named {split!r}; {suggestion(split, SPLITS)}")
        rows = rows_of(DEFAULT_AGENTS if agents is None else agents)
        for label, row in rows.items():
            for player in row:
                refuse_local(label, player.copy)
        chosen = [split for split in SPLITS if split in splits]
        settings = {"splits": chosen, "suite_version": VERSION, "preferences": len(PREFERENCES)}
        heats = [_heat(split) for split in reversed(chosen)]  # the longest jobs first
        return cls(Contest(rows, heats, out or folder_for("suite", settings, rows)), settings)

    def run(self, where: Where) -> dict[str, Any]:
        folder, rows, splits = self.contest.folder, self.contest.rows, self.settings["splits"]
        results = self.contest.run("suite", self.settings, (RESULTS, "better"), where)
        by_split = zip(splits, reversed(results.by_heat), strict=True)
        flags = ["--splits", ",".join(splits), *(agent_flags(rows) or ())]
        summary = {
            "format": FORMAT,
            "settings": settings_of(rows) | self.settings,
            "versions": library_versions(),
            "splits": {split: self._split(split, played) for split, played in by_split},
            "failures": results.failures,
            "warnings": results.warnings,
            "command": shlex.join(["crgym", "suite", *flags]),
        }
        write_json(folder / RESULTS, summary)
        write_report(folder)
        return summary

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
        write_json(self.contest.folder / file, {**about, "slots": found})
        return file


def _heat(split: str) -> Heat:
    """Its seeds are the places of each job's first slot."""
    size = _SLOTS_PER_JOB[split]
    score = partial(score_slots, split=split, count=size)
    return Heat(f"on {split}", range(0, len(load_split(split)), size), score)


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


def write_report(folder: Path) -> Path:
    from crgym_agents.output.page import write_page  # matplotlib is slow to import
    from crgym_agents.suite.page import suite_page

    return write_page(suite_page, folder / RESULTS, FORMAT)
