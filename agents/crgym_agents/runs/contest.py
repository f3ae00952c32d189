"""Plays a run's agents in a folder that may hold earlier ones, and says which results hold."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from crgym_agents.output.files import Arrays
from crgym_agents.runs.folder import claim_growing, saved_settings
from crgym_agents.runs.jobs import Outcome, Where, read_saved, run_jobs
from crgym_agents.runs.players import Player, Rows, settings_of
from crgym_agents.runs.watching import check_repeatable
from crgym_agents.runs.work import WARNINGS, Failure, Job

ByModel = list[list[Arrays]]
"""A row's results: for each of its players, those of each seed."""


class Heat(NamedTuple):
    """What every agent plays: a benchmark, one value of a sweep, or one split of the suite."""

    name: str  # follows an agent's, as in "on small"
    seeds: Sequence[int]
    run: Callable[..., Arrays]  # takes an agent's spec, a seed and `planned`, its fingerprint

    def jobs(self, player: Player) -> list[Job]:
        run = partial(self.run, player.copy, planned=player.fingerprint)
        return [Job(self.of(player.key), seed, run, player.fingerprint) for seed in self.seeds]

    def of(self, name: str) -> str:
        return f"{name} {self.name}" if self.name else name


class Results(NamedTuple):
    by_heat: list[dict[str, ByModel]]  # by label
    failures: dict[str, dict[str, str]]
    warnings: list[str]


class Contest:
    """The folder's earlier agents stay in the results, wherever they have played every seed."""

    def __init__(self, rows: Rows, heats: Sequence[Heat], folder: Path) -> None:
        self._heats, self.folder, self._named = heats, folder, rows
        keys = {player.key for row in rows.values() for player in row}
        earlier = {
            label: [Player(*each) for each in row]
            for label, row in saved_settings(folder).get("players", {}).items()
            if label not in rows and not keys & {key for key, *_ in row}
        }
        self._saved = {
            (label, heat.name): [
                read_saved(folder, job) is not None for player in row for job in heat.jobs(player)
            ]
            for label, row in earlier.items()
            for heat in heats
        }
        self._roster = earlier | rows
        self.rows = {
            label: row
            for label, row in self._roster.items()
            if any(self._enters(label, heat) for heat in heats)
        }

    def run(
        self, kind: str, settings: dict[str, Any], outputs: Sequence[str], where: Where
    ) -> Results:
        where.check()
        players = {label: [each[:-1] for each in row] for label, row in self._roster.items()}
        settings = {**settings, **settings_of(self.rows), "players": players}
        claim_growing(self.folder, kind, settings, outputs)
        jobs = [job for heat in self._heats for job in self._jobs(heat)]
        outcome, results = run_jobs(jobs, self.folder, where), Results([], {}, [])
        for heat in self._heats:
            results.by_heat.append({})
            for label in self._roster:
                if self._enters(label, heat):
                    self._collect(label, heat, outcome, results)
                elif any(any(self._saved[label, each.name]) for each in self._heats):
                    results.warnings.append(
                        f"{heat.of(label)} is left out, as it has not played all of this run; "
                        "name it in --agents to play the rest"
                    )
        return results._replace(warnings=list(dict.fromkeys(results.warnings)))

    def _enters(self, label: str, heat: Heat) -> bool:
        return label in self._named or all(self._saved[label, heat.name])

    def _jobs(self, heat: Heat) -> list[Job]:
        """Seed by seed, so that an agent that fails does so early."""
        rows = [row for label, row in self.rows.items() if self._enters(label, heat)]
        players = {player.key: player for row in rows for player in row}
        return [job for jobs in zip(*map(heat.jobs, players.values()), strict=True) for job in jobs]

    def _collect(self, label: str, heat: Heat, outcome: Outcome, results: Results) -> None:
        row, by_model = self.rows[label], []
        for player in row:
            name, which = heat.of(player.key), f"{player.description}: " * (len(row) > 1)
            failure, notes = outcome.failures.get(name), []
            try:
                notes = [] if failure else check_repeatable(outcome.results[name])
            except ValueError as error:
                failure = Failure(str(error))
            if failure:
                failure = failure._replace(message=which + failure.message)
                results.failures[heat.of(label)] = failure._asdict()
                return
            by_model.append(outcome.results[name])
            notes += [line for each in by_model[-1] for line in str(each[WARNINGS]).splitlines()]
            results.warnings.extend(f"{label}: {which}{note}" for note in notes)
        results.by_heat[-1][label] = by_model
