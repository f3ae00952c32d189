"""One summary from those of several runs on the same episodes."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crgym.scenario.errors import did_you_mean
from crgym_agents.benchmark.runner import Benchmark, check_baseline
from crgym_agents.output.files import read_json, write_json
from crgym_agents.runs.experiment import FORMAT
from crgym_agents.runs.folder import OUTPUTS, claim_folder, default_folder, locked

Summary = dict[str, Any]

RESULTS = Benchmark.results_file
_REMARKS = ("name", "description", "source", "doubts")  # of a scenario, with no bearing on episodes
_FIXES = {
    "release": "results of different releases are never mixed, so play the older run again",
    "seeds": "repeat the shorter run with more --seeds, which plays only the missing ones",
}


def compare(
    folders: Sequence[Path], labels: Sequence[str] | None, baseline: str | None, out: Path | None
) -> tuple[Summary, Path]:
    """A single run is drawn in its own folder unless `out` is given, and its results stay."""
    if out is None and len(folders) == 1:
        _read(folders[0])  # so that a wrong path is not created by locking it
        with locked(folders[0]):
            summary = _selected(folders, labels, baseline)
            return summary, Benchmark.write_report(folders[0], summary)
    summary = _selected(folders, labels, baseline)
    flags = ["--agents", ",".join(labels)] if labels else []
    flags += ["--baseline", baseline] if baseline else []
    summary["command"] = shlex.join(["crgym", "report", *map(str, folders), *flags])
    folder = out or default_folder("report", summary["command"])
    with locked(folder):
        claim_folder(folder, "report", {}, (RESULTS, *OUTPUTS), any_release=True)
        write_json(folder / RESULTS, summary)
        return summary, Benchmark.write_report(folder)


def _selected(
    folders: Sequence[Path], labels: Sequence[str] | None, baseline: str | None
) -> Summary:
    summary = _merged(folders, [_read(folder) for folder in folders])
    for label in labels or ():
        if label not in summary["agents"]:
            raise ValueError(f"no run has {label!r}; {did_you_mean(label, summary['agents'])}")
    if labels:
        summary["agents"] = {label: summary["agents"][label] for label in labels}
    if baseline is not None:
        check_baseline(baseline, summary["agents"])
        summary["settings"]["baseline"] = baseline
    return summary


def _read(folder: Path) -> Summary:
    if not (folder / RESULTS).is_file():
        raise ValueError(
            f"{folder} holds no finished run of `crgym benchmark`, and only those are compared"
        )
    summary = read_json(folder / RESULTS, FORMAT)
    if missing := {"settings", "versions", "agents"} - summary.keys():
        raise ValueError(f"{folder / RESULTS} lacks {min(missing)!r}; repeat the run")
    return summary


def _episodes(summary: Summary) -> dict[str, Any]:
    settings = summary["settings"]
    found = {"release": summary["versions"]["crgym"]}
    for name, section in settings["scenario"].items():
        fields = section if isinstance(section, dict) else {"": section}
        found |= {
            f"{name}.{key}".rstrip("."): value
            for key, value in fields.items()
            if (key or name) not in _REMARKS
        }
    return found | {key: settings[key] for key in ("preferences", "first_seed", "seeds")}


def _check_alike(folders: Sequence[Path], first: Summary, other: Summary) -> None:
    pair = _episodes(first), _episodes(other)
    for key in pair[0] | pair[1]:
        if pair[0].get(key) != pair[1].get(key):
            values = " and ".join(str(each.get(key, "unset")) for each in pair)
            raise ValueError(
                f"{folders[0]} and {folders[1]} did not play the same episodes: they differ in "
                f"{key}{f' ({values})' * (len(values) < 60)}; "
                + _FIXES.get(key, "play both with the same settings")
            )


def _merged(folders: Sequence[Path], summaries: Sequence[Summary]) -> Summary:
    """An agent that scored alike in several runs is one row. Otherwise it takes its run's name."""
    agents: dict[str, Any] = {}
    specs: dict[str, str] = {}
    for folder, summary in zip(folders, summaries, strict=True):
        _check_alike((folders[0], folder), summaries[0], summary)
        own = dict(zip(summary["settings"]["agents"], summary["settings"]["specs"], strict=True))
        for label, entry in summary["agents"].items():
            is_unique = all(
                each["agents"].get(label, entry)["utility_by_seed"] == entry["utility_by_seed"]
                for each in summaries
            )
            name = label if is_unique else f"{folder}: {label}"
            agents.setdefault(name, entry)
            specs.setdefault(name, own.get(label, label))
    return summaries[0] | {
        "settings": summaries[0]["settings"] | {"agents": [*specs], "specs": [*specs.values()]},
        "agents": agents,
        "failures": {
            name: failure
            for each in summaries
            for name, failure in each.get("failures", {}).items()
            if name not in agents
        },
        "warnings": list(dict.fromkeys(w for each in summaries for w in each.get("warnings", ()))),
    }
