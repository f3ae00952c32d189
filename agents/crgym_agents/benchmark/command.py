"""Build the command that repeats a benchmark or a sweep, which its report shows."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crgym import Scenario
from crgym.scenario.document import PRESETS
from crgym_agents.runs.entries import AgentEntry, AgentRows, agent_flags
from crgym_agents.runs.preferences import PREFERENCES


def repeating_command(
    settings: dict[str, Any],
    folder: Path,
    rows: AgentRows,
    subcommand: Sequence[str] = ("benchmark",),
) -> str:
    """Return the command that repeats a run, from the same working directory.

    Args:
        settings: The run's settings.
        folder: The run's folder. Its run.json serves as the scenario file, unless the scenario is
            an unchanged preset.
        rows: The run's agents.
        subcommand: The arguments that come directly after `crgym`.

    Returns:
        A shell command, or Python code if the command line cannot name one of the agents.
    """
    scenario = _scenario_argument(settings, folder)
    options = {"seeds": settings["seeds"], "slots": settings["slots"]}
    if settings["preferences"] != PREFERENCES.tolist():
        options["preferences"] = settings["preferences"]
    if settings.get("baseline"):
        options["baseline"] = settings["baseline"]

    flags = agent_flags(rows)
    if not flags:
        return _python_code(rows, scenario, options)
    for name, value in options.items():
        text = _format_preferences(value) if name == "preferences" else str(value)
        flags += [f"--{name}", text]
    return shlex.join(["crgym", *subcommand, "--scenario", scenario, *flags])


def _scenario_argument(settings: dict[str, Any], folder: Path) -> str:
    """Return the preset's name if the scenario is that preset, or else the path of run.json."""
    name = settings["scenario"]["name"]
    if name in PRESETS:
        preset = Scenario.load(name).replace(slots=settings["slots"])
        if preset.to_dict() == settings["scenario"]:
            return name
    return str(folder / "run.json")


def _format_preferences(preferences: list[list[float]]) -> str:
    """Return preferences as `--preferences` takes them, such as "2,1,1;0.5,1,0.5"."""
    rows = [",".join(repr(weight).removesuffix(".0") for weight in row) for row in preferences]
    return ";".join(rows)


def _python_code(rows: AgentRows, scenario: str, options: dict[str, Any]) -> str:
    """Return a script that calls `run_benchmark`."""
    keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
    lines = [
        "from crgym_agents.benchmark import run_benchmark",
        "agents = {",
        *(_python_dict_item(label, row) for label, row in rows.items()),
        "}",
        f"run_benchmark(agents, {scenario!r}, {keywords})",
    ]
    return "\n".join(lines)


def _python_dict_item(label: str, row: list[AgentEntry]) -> str:
    """Return one line of the script's dict, with `...` where the user must put in an object."""
    value = ", ".join(repr(entry.spec_text) if entry.spec_text else "..." for entry in row)
    if len(row) > 1:
        value = f"[{value}]"
    line = f"    {label!r}: {value},"
    objects = ", ".join(entry.description for entry in row if not entry.spec_text)
    if objects:
        line += f"  # your {objects}"
    return line
