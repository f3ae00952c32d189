"""Merge the summaries of benchmarks that used the same episodes, for `crgym report`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crgym.scenario.errors import did_you_mean
from crgym_agents.benchmark.runner import Benchmark, check_baseline
from crgym_agents.output.files import read_json, write_json
from crgym_agents.runs.experiment import RESULTS_FORMAT, Summary
from crgym_agents.runs.folder import COMMON_OUTPUTS, claim_folder, default_folder, locked

# Keys of a saved scenario that do not affect its episodes.
_DESCRIPTIVE_KEYS = ("name", "description", "source", "doubts")
_ADVICE_BY_SETTING = {
    "release": "results of different releases are never mixed, so repeat the older run",
    "seeds": "repeat the shorter run with more --seeds, which runs only the missing ones",
}
_LONG_VALUES_LENGTH = 60  # from this many characters, a message leaves the differing values out


def compare(
    folders: Sequence[Path], labels: Sequence[str] | None, baseline: str | None, out: Path | None
) -> tuple[Summary, Path]:
    """Write one report of one or more finished benchmarks. Their summary.json is not changed.

    Args:
        folders: The benchmarks' folders.
        labels: The agents to show, in this order. None means all.
        baseline: The agent that the others are paired with. None keeps the first run's.
        out: The folder for the report. None means the run's own folder if there is one run, and
            otherwise a folder in runs/.

    Returns:
        The merged summary, and the path of report.html.

    Raises:
        ValueError: If a folder holds no finished benchmark, if the runs used different episodes,
            if a label is unknown, or if `out` holds something else.
    """
    if out is None and len(folders) == 1:
        [folder] = folders
        _read_summary(folder)  # check the path first, because locking would create the folder
        with locked(folder):
            summary = _merge_and_select(folders, labels, baseline)
            return summary, Benchmark.write_report(folder, summary)

    summary = _merge_and_select(folders, labels, baseline)
    command = ["crgym", "report", *map(str, folders)]
    if labels:
        command += ["--agents", ",".join(labels)]
    if baseline:
        command += ["--baseline", baseline]
    summary["command"] = shlex.join(command)
    folder = out or default_folder("report", summary["command"])
    with locked(folder):
        outputs = (Benchmark.results_file, *COMMON_OUTPUTS)
        claim_folder(folder, "report", {}, outputs, any_release=True)
        write_json(folder / Benchmark.results_file, summary)
        return summary, Benchmark.write_report(folder)


def _merge_and_select(
    folders: Sequence[Path], labels: Sequence[str] | None, baseline: str | None
) -> Summary:
    """Return the merged summary of the folders, with only the chosen agents."""
    summary = _merge(folders, [_read_summary(folder) for folder in folders])
    agents = summary["agents"]
    if labels:
        for label in labels:
            if label not in agents:
                raise ValueError(f"no run has {label!r}; {did_you_mean(label, agents)}")
        summary["agents"] = {label: agents[label] for label in labels}
    if baseline is not None:
        check_baseline(baseline, summary["agents"])
        summary["settings"]["baseline"] = baseline
    return summary


def _read_summary(folder: Path) -> Summary:
    """Return the contents of a folder's summary.json."""
    file = folder / Benchmark.results_file
    if not file.is_file():
        raise ValueError(
            f"{folder} holds no finished run of `crgym benchmark`, and only those are compared"
        )
    summary = read_json(file, RESULTS_FORMAT)
    missing = {"settings", "versions", "agents"} - summary.keys()
    if missing:
        raise ValueError(f"{file} lacks {min(missing)!r}; repeat the run")
    return summary


def _episode_definition(summary: Summary) -> dict[str, Any]:
    """Return all that decides which episodes a run used, under keys such as "radio.noise_dbm"."""
    settings = summary["settings"]
    definition = {"release": summary["versions"]["crgym"]}
    for name, section in settings["scenario"].items():
        if isinstance(section, dict):
            for key, value in section.items():
                if key not in _DESCRIPTIVE_KEYS:
                    definition[f"{name}.{key}"] = value
        elif name not in _DESCRIPTIVE_KEYS:
            definition[name] = section
    return definition | {key: settings[key] for key in ("preferences", "first_seed", "seeds")}


def _check_same_episodes(folders: Sequence[Path], summaries: Sequence[Summary]) -> None:
    """Raise ValueError if a run used other episodes than the first run."""
    first = _episode_definition(summaries[0])
    for folder, summary in zip(folders, summaries, strict=True):
        other = _episode_definition(summary)
        for key in first | other:
            if first.get(key) == other.get(key):
                continue
            values = f"{first.get(key, 'unset')} and {other.get(key, 'unset')}"
            difference = f"{key} ({values})" if len(values) < _LONG_VALUES_LENGTH else key
            advice = _ADVICE_BY_SETTING.get(key, "repeat both with the same settings")
            raise ValueError(
                f"{folders[0]} and {folder} did not use the same episodes: they differ in "
                f"{difference}; {advice}"
            )


def _merge(folders: Sequence[Path], summaries: Sequence[Summary]) -> Summary:
    """Return one summary with the agents, failures and warnings of all runs."""
    _check_same_episodes(folders, summaries)
    agents: dict[str, Any] = {}
    specs: dict[str, str] = {}
    for folder, summary in zip(folders, summaries, strict=True):
        settings = summary["settings"]
        spec_by_label = dict(zip(settings["agents"], settings["specs"], strict=True))
        for label, scores in summary["agents"].items():
            name = label if _same_in_all_runs(label, summaries) else f"{folder}: {label}"
            agents.setdefault(name, scores)
            specs.setdefault(name, spec_by_label.get(label, label))

    failures: dict[str, Any] = {}
    warnings = []
    for summary in summaries:
        failures |= summary.get("failures", {})
        warnings += summary.get("warnings", [])
    first = summaries[0]
    return first | {
        "settings": first["settings"] | {"agents": list(specs), "specs": list(specs.values())},
        "agents": agents,
        "failures": {name: failure for name, failure in failures.items() if name not in agents},
        "warnings": list(dict.fromkeys(warnings)),  # without repeats, in order
    }


def _same_in_all_runs(label: str, summaries: Sequence[Summary]) -> bool:
    """Return whether an agent has the same utility on each seed in all runs that include it."""
    utilities = [
        summary["agents"][label]["utility_by_seed"]
        for summary in summaries
        if label in summary["agents"]
    ]
    return all(each == utilities[0] for each in utilities)
