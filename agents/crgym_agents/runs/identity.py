"""Whether an agent is still the one that a run began with."""

import hashlib
import inspect
import io
import itertools
import pickle
import random
import uuid
from collections import deque
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np

from crgym_agents.loading import AgentSpec, ModelCopy, load_agent, own_code
from crgym_agents.runs.sources import sources_of
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.shared import SharedPolicy

_PLAIN = (int, float, str, bytes, tuple, list, dict, set, deque, np.ndarray, np.generic, np.dtype)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def fingerprint(spec: AgentSpec) -> str:
    """Changes with a user's model, source files or object. Refuses a spec that names nothing."""
    if isinstance(spec, ModelCopy):
        if spec.options:
            load_agent(spec)
        return digest(spec.content)
    if (found := own_code(spec)) is None:
        load_agent(spec)
        return ""
    source, module = found
    path = Path(getattr(module, "__file__", None) or "")
    code = digest(b"\0".join(sources_of(path))) if path.is_file() else ""
    is_code = inspect.isclass(source) or inspect.isfunction(source)
    if isinstance(spec, str | Path) or isinstance(source, SB3Agent) or (is_code and code):
        return code + weights_digest(source)
    try:  # an instance's state, or code from a notebook
        return code + digest(cloudpickle.dumps(source))
    except Exception:
        return uuid.uuid4().hex  # nothing shows that it is unchanged


def weights_digest(agent: Any) -> str:
    agent = agent.source if isinstance(agent, SharedPolicy) else agent
    return agent._digest() if isinstance(agent, SB3Agent) else ""


def shared_state(*sources: Any) -> dict[str, str]:
    """A digest of each plain value that these agents keep in their class or module."""
    found: dict[str, Any] = {}
    for source in sources:
        functions = [source] if inspect.isfunction(source) else []
        for owner in (source if inspect.isclass(source) else type(source)).__mro__:
            if owner.__module__.partition(".")[0] not in (
                "builtins",
                "crgym_agents",
                "torch",
                "abc",
            ):
                members = {k: getattr(v, "__func__", v) for k, v in vars(owner).items()}
                found |= {f"{owner.__name__}.{k}": v for k, v in members.items() if k[:2] != "__"}
                functions += filter(inspect.isfunction, members.values())
        for function in functions:
            names = _names_in(function.__code__) & function.__globals__.keys()
            found |= {name: function.__globals__[name] for name in names}
            found[f"a default of {function.__qualname__}"] = function.__defaults__
    return {name: _plain_digest(value) for name, value in found.items()}


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


class _PlainPickler(pickle.Pickler):
    """Other objects stand for their type: a torch model, say, changes whenever it is used."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, np.random.Generator):
            return repr(value.bit_generator.state)
        if isinstance(value, random.Random):
            return repr(value.getstate())
        if isinstance(value, itertools.count):
            return repr(value)
        return None if value is None or isinstance(value, _PLAIN) else type(value).__qualname__


def _plain_digest(value: Any) -> str:
    pickler = _PlainPickler(file := io.BytesIO())
    pickler.fast = True  # without a memo, equal values give equal bytes
    try:
        pickler.dump(value)
    except Exception:
        return ""
    return digest(file.getvalue())
