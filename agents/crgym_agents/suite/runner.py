"""`crgym suite`, from its settings to its files."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crgym.scenario.errors import suggestion
from crgym_agents.output.files import Arrays, write_json
from crgym_agents.runs.folder import claim
from crgym_agents.runs.identity import digest
from crgym_agents.runs.intervals import interval
from crgym_agents.runs.jobs import Where
from crgym_agents.runs.players import Agents, Players, run_watched
from crgym_agents.runs.versions import library_versions
from crgym_agents.runs.work import Job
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
_OUTPUTS = (RESULTS, "report.html", "episodes", "figures", "better")
_SLOTS_PER_JOB = {**dict.fromkeys(SPLITS, 25), "large": 2}  # each job begins with a warm-up


@dataclass(frozen=True)
class Suite:
    players: Players
    settings: dict[str, Any]
    folder: Path

    @classmethod
    def plan(cls, agents: Agents | None, splits: Sequence[str] | None, out: Path | None) -> "Suite":
        """Check everything that can be checked before a file is written."""
        splits = SPLITS if splits is None else splits
        for split in splits or [""]:
            if split not in SPLITS:
                raise ValueError(f"there is no split named {split!r}; {suggestion(split, SPLITS)}")
        players = Players.of(DEFAULT_AGENTS if agents is None else agents)
        for name, spec in players.copies.items():
            refuse_local(name, spec)
        settings = {
            **players.settings(),
            "splits": [split for split in SPLITS if split in splits],
            "suite_version": VERSION,
            "preferences": len(PREFERENCES),
        }
        return cls(players, settings, out or players.default_folder("suite", settings))

    def run(self, where: Where) -> dict[str, Any]:
        where.check()
        claim(self.folder, "suite", self.settings, _OUTPUTS)
        jobs = []
        for split in reversed(self.settings["splits"]):  # the longest jobs first
            count, size = len(load_split(split)), _SLOTS_PER_JOB[split]
            for name, mark in self.players.fingerprints.items():
                score = partial(score_slots, self.players.copies[name], split, size, mark)
                jobs += [Job(f"{name} on {split}", at, score, mark) for at in range(0, count, size)]
        results, failures, notes = run_watched(jobs, self.folder, where)
        specs = [word for spec in self.settings["specs"] for word in ("--agents", spec)]
        summary = {
            "format": FORMAT,
            "settings": self.settings,
            "versions": library_versions(),
            "splits": {split: self._split(split, results) for split in self.settings["splits"]},
            "failures": {name: failure._asdict() for name, failure in failures.items()},
            "warnings": notes,
            "command": shlex.join(
                ["crgym", "suite", "--splits", ",".join(self.settings["splits"]), *specs]
            ),
        }
        write_json(self.folder / RESULTS, summary)
        write_report(self.folder)
        return summary

    def _split(self, split: str, results: dict[str, list[Arrays]]) -> dict[str, Any]:
        slots, agents = load_split(split), {}
        for name in self.players.specs:
            if parts := results.get(f"{name} on {split}"):
                keys = [key for key in parts[0] if parts[0][key].ndim]
                scores = {key: np.concatenate([part[key] for part in parts]) for key in keys}
                agents[name] = _summarise(scores) | {
                    "better_file": self._save_better(name, split, scores)
                }
        proven = sum(slot.fewest[0] == slot.fewest[1] for slot in slots)
        return {"slots": len(slots), "fewest_channels_proven": proven, "agents": agents}

    def _save_better(self, name: str, split: str, scores: Arrays) -> str | None:
        found, start = [], 0
        for index, (slot, count) in enumerate(
            zip(load_split(split), scores["better_count"], strict=True)
        ):
            part = slice(start, start := start + count * slot.scenario.link_count)
            if count:
                own = {
                    k: scores[f"better_{k}"][part].reshape(count, -1).tolist()
                    for k in ("channels", "power_mw")
                }
                found.append({"slot": index, "seed": slot.seed, **own})
        if not found:
            return None
        file = f"better/{split}-{digest(name.encode())[:8]}.json"
        about = {"format": FORMAT, "suite_version": VERSION, "split": split, "agent": name}
        write_json(self.folder / file, {**about, "slots": found})
        return file


def _summarise(scores: Arrays) -> dict[str, Any]:
    shares = scores["utility"] / scores["best_known"]
    of_fronts = {
        k: scores[k].mean() if k in scores else None for k in ("hypervolume_share", "igd_plus")
    }
    return {
        "share": shares.mean(),
        "share_ci": interval(shares),
        "utility": scores["utility"].mean(),
        "largest_loss": scores["largest_loss"].max(),
        "feasible": scores["feasible"].mean(),
        "ms_per_decision": scores["ms"].mean(),
        **of_fronts,
        "slots_beaten": int(np.count_nonzero(scores["better_count"])),
        "share_by_slot": shares.tolist(),
    }


def write_report(folder: Path) -> Path:
    from crgym_agents.output.page import write_page  # matplotlib is slow to import
    from crgym_agents.suite.page import suite_page

    return write_page(suite_page, folder / RESULTS, FORMAT)
