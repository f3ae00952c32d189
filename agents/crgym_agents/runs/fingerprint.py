"""A digest of what is known about an agent before it plays. inputs.py covers what it then reads."""

import io
import json
import os
import sys
import uuid
from typing import Any

import cloudpickle

from crgym_agents.loading import AgentSpec, ModelSnapshot, load_agent, module_file
from crgym_agents.runs.inputs import digest, state_of


def fingerprint(spec: AgentSpec) -> str:
    """Return text that differs whenever the model, the object or the code behind `spec` may.

    Raises:
        ValueError: if `spec` names no agent, or has options that the agent does not take.
    """
    if isinstance(spec, ModelSnapshot):
        if spec.options:
            load_agent(spec)
        about = spec.arrays.metadata if spec.arrays else {}
        return digest(spec.content + json.dumps(about).encode())
    if not isinstance(spec, str | os.PathLike):
        source = f"{_object_digest(spec)} {sorted(map(str, sys.path))}"  # a script may extend that
    elif (file := module_file(spec)) is not None:
        source = f"{file} {state_of(f'file:{file}')}"
    else:
        load_agent(spec)  # a shipped agent, which its name and options describe in full
        return ""
    # These decide which files an import or a relative path will find.
    place = [os.getcwd(), os.environ.get("PYTHONPATH"), sys.executable]  # noqa: PTH109
    return digest(json.dumps([source, place]).encode())


def _object_digest(agent: Any) -> str:
    """A worker gets nothing but the pickle, with its closures, settings and weights."""
    try:
        _RepeatablePickler(content := io.BytesIO()).dump(agent)
    except Exception:
        return uuid.uuid4().hex  # nothing shows that it is unchanged
    return digest(content.getvalue())


class _RepeatablePickler(cloudpickle.Pickler):
    """Leaves out what differs between two runs of one script, so that the second can resume."""

    def persistent_id(self, value: Any) -> Any:
        # cloudpickle gives each class of a script a random id, and keeps those in a private dict.
        class_ids = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())
        if type(value) is str and value in class_ids:
            return "a class"
        if "torch" in sys.modules and sys.modules["torch"].is_tensor(value):
            return value.detach().cpu().numpy()  # a tensor's own pickle holds its address
        return None
