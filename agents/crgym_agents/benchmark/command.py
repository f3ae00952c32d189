"""What repeats a run, from the folder in which it was started."""

import inspect
import shlex
from pathlib import Path
from typing import Any

from crgym import Scenario
from crgym.scenario.document import PRESETS
from crgym_agents.loading import AgentSpec


def repeating_command(settings: dict[str, Any], folder: Path, agents: dict[str, AgentSpec]) -> str:
    """A shell command, or Python code if an agent exists only as an object."""
    name, seeds, slots = settings["scenario"]["name"], settings["seeds"], settings["slots"]
    is_preset = name in PRESETS and (
        Scenario.load(name).replace(slots=slots).to_dict() == settings["scenario"]
    )
    scenario = name if is_preset else str(folder / "run.json")
    texts = {label: _as_text(spec) for label, spec in agents.items()}
    if specs := [text for text in dict.fromkeys(texts.values()) if text] * all(texts.values()):
        has_paths = any("," in text.partition("(")[0] for text in specs)
        listed = [
            word
            for text in (specs if has_paths else [",".join(specs)])
            for word in ("--agents", text)
        ]
        words = ["--scenario", scenario, *listed, "--seeds", str(seeds), "--slots", str(slots)]
        return f"crgym benchmark {shlex.join(words)}"
    entries = [
        f"    {label!r}: {text!r}," if text else f"    {label!r}: ...,  # your {described}"
        for (label, text), described in zip(texts.items(), settings["specs"], strict=True)
    ]
    call = f"run_benchmark(agents, {scenario!r}, seeds={seeds}, slots={slots})"
    lines = "from crgym_agents.benchmark import run_benchmark", "agents = {", *entries, "}", call
    return "\n".join(lines)


def _as_text(spec: AgentSpec) -> str | None:
    """Importing a script would run it again, so only other modules' classes have a name."""
    if isinstance(spec, str | Path):
        return str(spec)
    module, name = inspect.getmodule(spec), getattr(spec, "__qualname__", "")
    if module is None or module.__name__ == "__main__" or getattr(module, name, None) is not spec:
        return None
    if module.__package__ or not getattr(module, "__file__", None):
        return f"{module.__name__}:{name}"
    return f"{module.__file__}:{name}"
