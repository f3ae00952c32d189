"""What repeats a run, from the folder in which it was started."""

import shlex
from pathlib import Path
from typing import Any

from crgym import Scenario
from crgym.scenario.document import PRESETS
from crgym_agents.runs.entries import AgentEntry, Rows, agent_flags
from crgym_agents.runs.preferences import PREFERENCES


def repeating_command(settings: dict[str, Any], folder: Path, rows: Rows, *verb: str) -> str:
    """A shell command, or Python code if an agent exists only as an object."""
    name, slots = settings["scenario"]["name"], settings["slots"]
    is_preset = name in PRESETS and (
        Scenario.load(name).replace(slots=slots).to_dict() == settings["scenario"]
    )
    scenario = name if is_preset else str(folder / "run.json")
    options = {"seeds": settings["seeds"], "slots": slots}
    if settings["preferences"] != PREFERENCES.tolist():
        options["preferences"] = settings["preferences"]
    if settings.get("baseline"):
        options["baseline"] = settings["baseline"]
    if flags := agent_flags(rows):
        flags += [word for key, value in options.items() for word in (f"--{key}", _word(value))]
        return shlex.join(["crgym", *(verb or ["benchmark"]), "--scenario", scenario, *flags])
    entries = [_entry(label, row) for label, row in rows.items()]
    keywords = ", ".join(f"{key}={value!r}" for key, value in options.items())
    call = f"run_benchmark(agents, {scenario!r}, {keywords})"
    lines = "from crgym_agents.benchmark import run_benchmark", "agents = {", *entries, "}", call
    return "\n".join(lines)


def _word(value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    return ";".join(",".join(repr(weight).removesuffix(".0") for weight in row) for row in value)


def _entry(label: str, row: list[AgentEntry]) -> str:
    texts = ", ".join(repr(entry.text) if entry.text else "..." for entry in row)
    missing = ", ".join(entry.description for entry in row if not entry.text)
    entry = f"    {label!r}: [{texts}]," if len(row) > 1 else f"    {label!r}: {texts},"
    return entry + f"  # your {missing}" * bool(missing)
