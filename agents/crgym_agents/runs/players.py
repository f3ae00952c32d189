"""The agents of a run, from what the user gave to results that can be trusted."""

import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crgym_agents.loading import AgentSpec, pinned, split_specs
from crgym_agents.output.files import Arrays
from crgym_agents.runs.folder import default_folder
from crgym_agents.runs.identity import fingerprint
from crgym_agents.runs.jobs import Where, run_jobs
from crgym_agents.runs.watching import check_repeatable
from crgym_agents.runs.work import WARNINGS, Failure, Job

Agents = str | Sequence[str | Path] | Mapping[str, AgentSpec]


class Players(NamedTuple):
    specs: dict[str, AgentSpec]  # as given, by name
    copies: dict[str, AgentSpec]  # with models read, so that saving over one changes nothing
    fingerprints: dict[str, str]

    @classmethod
    def of(cls, agents: Agents) -> "Players":
        specs = _named(agents)
        copies = {name: pinned(spec) for name, spec in specs.items()}
        return cls(specs, copies, {name: fingerprint(spec) for name, spec in copies.items()})

    def settings(self) -> dict[str, list[str]]:
        return {"agents": list(self.specs), "specs": [*map(_describe, self.specs.values())]}

    def default_folder(self, kind: str, settings: dict[str, Any]) -> Path:
        """A Python object may have changed unseen, so such a run resumes only when `out` asks."""
        is_text = all(isinstance(spec, str | Path) for spec in self.specs.values())
        return default_folder(
            kind, [settings, self.fingerprints, "" if is_text else uuid.uuid4().hex]
        )


def run_watched(
    jobs: Sequence[Job], folder: Path, where: Where
) -> tuple[dict[str, list[Arrays]], dict[str, Failure], list[str]]:
    """The results and failures of `run_jobs`, and warnings about the players."""
    (results, failures), notes = run_jobs(jobs, folder, where), []
    for name, by_seed in list(results.items()):
        try:
            found = check_repeatable(by_seed)
        except ValueError as error:
            failures[name] = Failure(str(error))
            del results[name]
            continue
        found += [line for each in by_seed for line in str(each[WARNINGS]).splitlines()]
        notes += [f"{name}: {note}" for note in dict.fromkeys(found)]
    return results, failures, notes


def _named(agents: Agents) -> dict[str, AgentSpec]:
    if not isinstance(agents, Mapping):
        names = split_specs(agents) if isinstance(agents, str) else [*map(_describe, agents)]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"the agent {repeated[0]} is listed twice; list each once")
        agents = dict(zip(names, names if isinstance(agents, str) else agents, strict=True))
    if not agents:
        raise ValueError("no agent was given; `crgym list` shows the shipped ones")
    return dict(agents)


def _describe(spec: AgentSpec) -> str:
    if isinstance(spec, str | Path):
        return str(spec)
    return getattr(spec, "__qualname__", type(spec).__qualname__)
