"""The agents of a run: what the user gave, and the rows that they make in its results."""

import glob
import inspect
import re
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crgym_agents.loading import AgentSpec, pinned
from crgym_agents.runs.folder import default_folder
from crgym_agents.runs.identity import fingerprint
from crgym_agents.specs import split_label, split_options, split_specs

Agents = str | Sequence[str | Path] | Mapping[str, AgentSpec | list[AgentSpec]]

_PLAIN_LABEL = re.compile(r"[^=,()]+(\([^()]*\))?")


class Player(NamedTuple):
    """One agent or model. All but `copy` is kept in run.json."""

    key: str  # names its saved episodes, so that a new label costs no replay
    description: str
    text: str | None  # for `--agents`, unless it exists only as an object
    fingerprint: str
    copy: Any = None  # with a model read, so that saving over its file changes nothing


Rows = dict[str, list[Player]]
"""By label. A row has several players if they are one method's training seeds."""


def rows_of(agents: Agents) -> Rows:
    rows: Rows = {}
    for label, spec in _labelled(agents):
        copy, is_text = pinned(spec), isinstance(spec, str | Path)
        description = _describe(spec)
        row = rows.setdefault(label, [])
        key = description if is_text else f"{label} ({description} {len(row) + 1})"
        if any(player.key == key for player in row):
            raise ValueError(f"the agent {description} is listed twice; list each once")
        row.append(Player(key, description, _as_text(spec), fingerprint(copy), copy))
    if not rows:
        raise ValueError("no agent was given; `crgym list` shows the shipped ones")
    return rows


def settings_of(rows: Rows) -> dict[str, list[str]]:
    specs = [", ".join(player.description for player in row) for row in rows.values()]
    return {"agents": list(rows), "specs": specs}


def folder_for(kind: str, settings: dict[str, Any], rows: Rows) -> Path:
    """A Python object may have changed unseen, so such a run resumes only when `out` asks."""
    marks = [
        [label, player.key, player.fingerprint if player.key == player.text else uuid.uuid4().hex]
        for label, row in rows.items()
        for player in row
    ]
    return default_folder(kind, [settings, marks])


def agent_flags(rows: Rows) -> list[str] | None:
    """The words that name these agents on the command line, if it can."""
    specs = []
    for label, row in rows.items():
        for player in row:
            is_labelled = label != player.text
            if not player.text or (is_labelled and not _PLAIN_LABEL.fullmatch(label)):
                return None
            specs.append(f"{label}=" * is_labelled + player.text)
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
