"""Compute an agent's fingerprint: a digest of all that is known about it before it runs.

A saved result is reused only under the same fingerprint. What the agent reads while it runs is
covered separately, by inputs.py.
"""

import io
import json
import os
import sys
import uuid
from typing import Any

import cloudpickle

from crgym_agents.loading import AgentSpec, ModelSnapshot, load_agent, module_file
from crgym_agents.runs.inputs import current_state, digest


def fingerprint(spec: AgentSpec) -> str:
    """Return text that changes when the model, the object or the module behind a spec changes.

    Args:
        spec: The agent. The path of a model must have been read with `snapshot_spec`.

    Returns:
        A digest, or "" for a shipped agent, which its name and options describe in full.

    Raises:
        ValueError: If `spec` names no agent, or has options that the agent does not take.
    """
    if isinstance(spec, ModelSnapshot):
        if spec.options:
            load_agent(spec)  # raises if an option is wrong
        metadata = spec.arrays.metadata if spec.arrays else {}
        return digest(spec.content + json.dumps(metadata).encode())
    if isinstance(spec, str | os.PathLike):
        file = module_file(spec)
        if file is None:
            load_agent(spec)  # raises if the name or an option is wrong
            return ""
        file_state = current_state(f"file:{file}")
        source = f"{file} {file_state}"
    else:
        # The script that made the object may have extended sys.path.
        source = f"{_object_digest(spec)} {sorted(map(str, sys.path))}"
    # These decide which file an import or a relative path will find.
    search_context = [os.getcwd(), os.environ.get("PYTHONPATH"), sys.executable]  # noqa: PTH109
    return digest(json.dumps([source, search_context]).encode())


def _object_digest(agent: Any) -> str:
    """Return a digest of an object's pickle, which holds its closures, settings and weights."""
    pickled = io.BytesIO()
    try:
        _DeterministicPickler(pickled).dump(agent)
    except Exception:
        return uuid.uuid4().hex  # we cannot tell whether it has changed, so assume that it has
    return digest(pickled.getvalue())


class _DeterministicPickler(cloudpickle.Pickler):
    """Pickles an object to the same bytes in every run of a script, so that a run can resume."""

    def persistent_id(self, value: Any) -> Any:
        """Return a replacement for a value that differs between runs, or None for any other."""
        if _is_cloudpickle_class_id(value):
            return "a class"
        if "torch" in sys.modules and sys.modules["torch"].is_tensor(value):
            return value.detach().cpu().numpy()  # a tensor's own pickle holds its memory address
        return None


def _is_cloudpickle_class_id(value: Any) -> bool:
    """Tell whether a value is the random id that cloudpickle gives a class defined in a script.

    This is the only use of a private API of cloudpickle, the dict `_DYNAMIC_CLASS_TRACKER_BY_ID`.
    If a release removes it, results stay correct, but such a class is evaluated again in every run.

    Args:
        value: Any value that is being pickled.

    Returns:
        True if it is one of those ids.
    """
    class_ids = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())
    return type(value) is str and value in class_ids
