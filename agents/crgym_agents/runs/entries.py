"""Turn the agents that a user names into the rows of an experiment's results."""

import glob
import inspect
import re
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from crgym_agents.loading import AgentSpec, ModelSnapshot, is_user_code, module_file, snapshot_spec
from crgym_agents.runs.fingerprint import fingerprint
from crgym_agents.runs.inputs import Inputs, common_inputs, file_inputs, user_module_files
from crgym_agents.specs import split_label, split_options, split_specs

Agents: TypeAlias = str | Sequence[str | Path] | Mapping[str, AgentSpec | list[AgentSpec]]
"""The forms that the argument `agents` of `run_benchmark` may take."""

# A label that the command line can parse: no "=" or "," except in one final pair of parentheses.
_COMMAND_LINE_LABEL = re.compile(r"[^=,()]+(\([^()]*\))?")


class AgentEntry(NamedTuple):
    """One agent or trained model in an experiment.

    The file run.json keeps the first four fields. An entry that is read from there has the defaults
    for the others, so its saved results can be loaded, but it cannot run.

    Attributes:
        key: The name under which the entry's results are saved. For a spec that is text or a path,
            this is the spec, so the results are found again under a new label.
        description: The spec as text, or the name of the Python class or function.
        spec_text: What names the agent after `--agents`, or None if it exists only as an object.
        fingerprint: A digest of the model, object or source file. See fingerprint.py.
        spec: What `load_agent` builds the agent from. A model file has already been read, so
            overwriting the file does not affect the run.
        is_user_code: Whether the agent is the user's code, and not a shipped agent or a model file.
        inputs: The inputs that are known before the agent runs. See inputs.py.
    """

    key: str
    description: str
    spec_text: str | None
    fingerprint: str
    spec: Any = None
    is_user_code: bool = False
    inputs: Inputs | None = None

    def saved_fields(self) -> list[str | None]:
        """Return the fields that run.json keeps."""
        return [self.key, self.description, self.spec_text, self.fingerprint]


AgentRows: TypeAlias = dict[str, list[AgentEntry]]
"""The entries of each row, by its label. Several entries are the training seeds of one method."""


def build_rows(agents: Agents) -> AgentRows:
    """Check the agents that a user named, and group them by label.

    Args:
        agents: The agents, as `run_benchmark` takes them.

    Returns:
        The rows, in the order in which their labels first appear.

    Raises:
        ValueError: If there is no agent, if one is listed twice, or if a spec names no agent.
    """
    rows: AgentRows = {}
    shared_inputs = common_inputs()
    for label, spec in _labelled_specs(agents):
        row = rows.setdefault(label, [])
        snapshot = snapshot_spec(spec)
        description = _describe(spec)
        if isinstance(spec, str | Path):
            key = description
        else:  # several objects may have the same description
            key = f"{label} ({description} {len(row) + 1})"
        if any(entry.key == key for entry in row):
            raise ValueError(f"the agent {description} is listed twice; list each once")
        entry = AgentEntry(
            key=key,
            description=description,
            spec_text=_spec_text(spec),
            fingerprint=fingerprint(snapshot),
            spec=snapshot,
            is_user_code=is_user_code(snapshot),
            inputs=shared_inputs | file_inputs(_source_file(snapshot)),
        )
        row.append(entry)
    if not rows:
        raise ValueError("no agent was given; `crgym list` shows the shipped ones")
    return rows


def rows_for_in_process_run(rows: AgentRows) -> AgentRows:
    """Prepare rows to run in the caller's process, where their inputs cannot be recorded.

    Args:
        rows: The rows that the user named.

    Returns:
        The same rows, but each entry of the user's code has a random fingerprint, so that it always
        runs again. All loaded modules of the user count as its inputs, so that a later run leaves
        its row out if one of them has changed.
    """
    random_fingerprint = uuid.uuid4().hex
    module_inputs = file_inputs(*user_module_files())

    def prepare(entry: AgentEntry) -> AgentEntry:
        if not entry.is_user_code:
            return entry
        inputs = module_inputs | (entry.inputs or {})
        return entry._replace(fingerprint=random_fingerprint, inputs=inputs)

    return {label: [prepare(entry) for entry in row] for label, row in rows.items()}


def earlier_rows(run_record: dict[str, Any], named_rows: AgentRows) -> AgentRows:
    """Return the rows from earlier runs in a folder that this run does not replace.

    Args:
        run_record: The contents of the folder's run.json, which has the rows under "players".
        named_rows: The rows that the user named for this run.

    Returns:
        The earlier rows. A row is left out if this run uses its label, if this run gives exactly
        its entries another label, or if it had no label of its own and its agent is named again.
    """
    named_identities = [_row_identity(row) for row in named_rows.values()]
    named_keys = {entry.key for row in named_rows.values() for entry in row}
    rows = {}
    for label, saved_row in run_record.get("players", {}).items():
        row = [AgentEntry(*fields) for fields in saved_row]
        if label in named_rows or label in named_keys or _row_identity(row) in named_identities:
            continue
        rows[label] = row
    return rows


def agent_settings(rows: AgentRows) -> dict[str, list[str]]:
    """Return the settings "agents" (each row's label) and "specs" (what each row contains)."""
    specs = [", ".join(entry.description for entry in row) for row in rows.values()]
    return {"agents": list(rows), "specs": specs}


def agent_flags(rows: AgentRows) -> list[str] | None:
    """Return the command-line arguments that name these agents.

    Args:
        rows: The agents.

    Returns:
        Arguments such as ["--agents", "greedy,base=moea"], or None if an agent exists only as a
        Python object, or has a label that the command line cannot parse.
    """
    specs = []
    for label, row in rows.items():
        for entry in row:
            if not entry.spec_text:
                return None
            if label == entry.spec_text:
                specs.append(entry.spec_text)
            elif _COMMAND_LINE_LABEL.fullmatch(label):
                specs.append(f"{label}={entry.spec_text}")
            else:
                return None
    joined = ",".join(specs)
    if split_specs(joined) == specs:
        return ["--agents", joined]
    # The list would be split wrongly, as when a path contains a comma, so repeat the flag.
    return [argument for spec in specs for argument in ("--agents", spec)]


def _row_identity(row: list[AgentEntry]) -> set[tuple[str, str]]:
    """Return a value that is equal for two rows with the same, unchanged agents."""
    return {(entry.key, entry.fingerprint) for entry in row}


def _labelled_specs(agents: Agents) -> list[tuple[str, AgentSpec]]:
    """Return a (label, spec) pair for each agent, with patterns such as runs/seed* expanded."""
    pairs = _pairs_from_dict(agents) if isinstance(agents, Mapping) else _pairs_from_list(agents)
    expanded: list[tuple[str, AgentSpec]] = []
    for label, spec in pairs:
        for match in _expand_pattern(spec):
            if label == spec:  # without a label, each match is a row of its own
                expanded.append((str(match), match))
            else:
                expanded.append((label, match))
    return expanded


def _pairs_from_dict(agents: Mapping[str, Any]) -> list[tuple[str, AgentSpec]]:
    """Return the (label, spec) pairs of a dict whose values are specs or lists of specs."""
    pairs = []
    for label, value in agents.items():
        # Compare the exact type, because an agent may itself be a named tuple.
        specs = value if type(value) in (list, tuple) else [value]
        if not specs:
            raise ValueError(f"{label} lists no agent; give it at least one")
        pairs += [(label, spec) for spec in specs]
    return pairs


def _pairs_from_list(agents: str | Sequence[AgentSpec]) -> list[tuple[str, AgentSpec]]:
    """Return the (label, spec) pairs of a list of specs, or of specs separated by commas."""
    specs = split_specs(agents) if isinstance(agents, str) else agents
    pairs: list[tuple[str, AgentSpec]] = []
    for spec in specs:
        if isinstance(spec, str):
            pairs.append(split_label(spec))
        else:
            pairs.append((_describe(spec), spec))
    object_labels = Counter(label for label, spec in pairs if not isinstance(spec, str | Path))
    for label, count in object_labels.items():
        if count > 1:
            raise ValueError(f"two agents are named {label}; give each a name, in a dict")
    return pairs


def _expand_pattern(spec: AgentSpec) -> list[AgentSpec]:
    """Return a spec for each model that matches a *, which no shell expands in mine=runs/seed*."""
    if not isinstance(spec, str):
        return [spec]
    pattern, _ = split_options(spec)
    if "*" not in pattern:
        return [spec]
    paths = sorted(glob.glob(pattern))  # noqa: PTH207 - the pattern may be absolute
    if not paths:
        raise ValueError(f"no model matches {pattern}; check the path")
    # NAME.json belongs to the model NAME.npz, and is not a second model.
    models = [path for path in paths if f"{path.removesuffix('.json')}.npz" not in paths]
    options_text = spec.removeprefix(pattern)
    return [path + options_text for path in models]


def _source_file(spec: AgentSpec) -> Path | str | None:
    """Return the model file or the module that a spec names, if it names one."""
    return spec.path if isinstance(spec, ModelSnapshot) else module_file(spec)


def _describe(spec: AgentSpec) -> str:
    """Return the spec as text, or else the name of its class or function."""
    if isinstance(spec, str | Path):
        return str(spec)
    return getattr(spec, "__qualname__", type(spec).__qualname__)


def _spec_text(spec: AgentSpec) -> str | None:
    """Return the text that names a spec on the command line, or None if there is none."""
    if isinstance(spec, str | Path):
        return str(spec)
    module = inspect.getmodule(spec)
    if module is None or module.__name__ == "__main__":  # importing a script would run it again
        return None
    name = getattr(spec, "__qualname__", "")
    if getattr(module, name, None) is not spec:  # an instance, a lambda or a nested class
        return None
    if module.__package__ or not getattr(module, "__file__", None):
        return f"{module.__name__}:{name}"
    return f"{module.__file__}:{name}"
