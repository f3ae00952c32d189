"""The agents of a run: what the user gave, and the rows that they make in its results."""

import glob
import inspect
import re
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crgym_agents.loading import AgentSpec, ModelSnapshot, is_user_code, module_file, snapshot_spec
from crgym_agents.runs.fingerprint import fingerprint
from crgym_agents.runs.folder import default_folder
from crgym_agents.runs.inputs import Inputs, common_inputs, file_inputs, loaded_files
from crgym_agents.specs import split_label, split_options, split_specs

Agents = str | Sequence[str | Path] | Mapping[str, AgentSpec | list[AgentSpec]]

_PLAIN_LABEL = re.compile(r"[^=,()]+(\([^()]*\))?")


class AgentEntry(NamedTuple):
    """One agent or model."""

    key: str  # names its saved episodes, so that a new label costs no replay
    description: str
    text: str | None  # for `--agents`, unless it exists only as an object
    fingerprint: str
    spec: Any = None  # with a model read, so that saving over its file changes nothing
    is_user_code: bool = False
    inputs: Inputs | None = None  # those known before it plays; see inputs.py

    def saved(self) -> list[str | None]:
        """Return the fields that run.json keeps."""
        return [self.key, self.description, self.text, self.fingerprint]


Rows = dict[str, list[AgentEntry]]
"""By label. A row has several entries if they are one method's training seeds."""


def rows_of(agents: Agents) -> Rows:
    """Return the rows for `run_benchmark`'s `agents`. Raises ValueError if one names nothing."""
    rows: Rows = {}
    common = common_inputs()
    for label, spec in _labelled(agents):
        copy, is_text = snapshot_spec(spec), isinstance(spec, str | Path)
        description = _describe(spec)
        row = rows.setdefault(label, [])
        key = description if is_text else f"{label} ({description} {len(row) + 1})"
        if any(entry.key == key for entry in row):
            raise ValueError(f"the agent {description} is listed twice; list each once")
        saved = key, description, _as_text(spec), fingerprint(copy)
        file = copy.path if isinstance(copy, ModelSnapshot) else module_file(copy)
        row.append(AgentEntry(*saved, copy, is_user_code(copy), common | file_inputs(file)))
    if not rows:
        raise ValueError("no agent was given; `crgym list` shows the shipped ones")
    return rows


def in_callers_process(rows: Rows) -> Rows:
    """Return the rows with new fingerprints for users' code, as this process's state is unknown."""
    unique, helpers = uuid.uuid4().hex, file_inputs(*loaded_files())

    def marked(entry: AgentEntry) -> AgentEntry:
        return entry._replace(fingerprint=unique, inputs=helpers | (entry.inputs or {}))

    return {k: [marked(e) if e.is_user_code else e for e in row] for k, row in rows.items()}


def settings_of(rows: Rows) -> dict[str, list[str]]:
    specs = [", ".join(entry.description for entry in row) for row in rows.values()]
    return {"agents": list(rows), "specs": specs}


def folder_for(kind: str, settings: dict[str, Any], rows: Rows) -> Path:
    """Return the default folder. A run with Python objects gets a new one, and overwrites none."""
    marks = [
        [label, entry.key, entry.fingerprint if entry.key == entry.text else uuid.uuid4().hex]
        for label, row in rows.items()
        for entry in row
    ]
    return default_folder(kind, [settings, marks])


def agent_flags(rows: Rows) -> list[str] | None:
    """The words that name these agents on the command line, if it can."""
    specs = []
    for label, row in rows.items():
        for entry in row:
            is_labelled = label != entry.text
            if not entry.text or (is_labelled and not _PLAIN_LABEL.fullmatch(label)):
                return None
            specs.append(f"{label}={entry.text}" if is_labelled else entry.text)
    texts = [",".join(specs)] if split_specs(",".join(specs)) == specs else specs
    return [word for text in texts for word in ("--agents", text)]


def _labelled(agents: Agents) -> list[tuple[str, AgentSpec]]:
    if isinstance(agents, Mapping):
        groups: dict[str, Any] = {
            k: v if type(v) in (list, tuple) else [v] for k, v in agents.items()
        }
        if empty := [label for label, group in groups.items() if not group]:
            raise ValueError(f"{empty[0]} lists no agent; give it at least one")
        pairs = [(label, spec) for label, group in groups.items() for spec in group]
    else:
        specs = split_specs(agents) if isinstance(agents, str) else agents
        pairs = [split_label(s) if isinstance(s, str) else (_describe(s), s) for s in specs]
        objects = Counter(label for label, spec in pairs if not isinstance(spec, str | Path))
        if repeated := [label for label, count in objects.items() if count > 1]:
            raise ValueError(f"two agents are named {repeated[0]}; give each a name, in a dict")
    return [
        (match if label == spec else label, match)  # type: ignore[misc]
        for label, spec in pairs
        for match in _matches(spec)
    ]


def _matches(spec: AgentSpec) -> list[AgentSpec]:
    """No shell expands the * in `mine=runs/seed*`."""
    if not isinstance(spec, str) or "*" not in (target := split_options(spec)[0]):
        return [spec]
    if not (paths := sorted(glob.glob(target))):  # noqa: PTH207 - the pattern may be absolute
        raise ValueError(f"no model matches {target}; check the path")
    models = [path for path in paths if f"{path.removesuffix('.json')}.npz" not in paths]
    return [path + spec[len(target) :] for path in models]


def _describe(spec: AgentSpec) -> str:
    if isinstance(spec, str | Path):
        return str(spec)
    return getattr(spec, "__qualname__", type(spec).__qualname__)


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
