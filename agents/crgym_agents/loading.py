"""From what a user types (a name, `module:attribute` or a model's path) to an agent."""

import copy
import importlib
import inspect
import pkgutil
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from crgym_agents.checks import require_extra
from crgym_agents.interface import (
    Agent,
    BatchedLocalAgent,
    IndependentAgents,
    LocalAgent,
    Solver,
    SolverAgent,
)
from crgym_agents.learned.model_file import ModelFile, read_model
from crgym_agents.registry import PLAYERS, REGISTRY, check_options, make_agent, make_solver
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.shared import SharedPolicy, is_local
from crgym_agents.specs import split_options


class ModelSnapshot(NamedTuple):
    """A model as it was when a run began, since training may save over its file meanwhile."""

    path: Path
    content: bytes
    arrays: ModelFile | None  # None for stable-baselines3's .zip
    options: dict[str, Any]


AgentSpec: TypeAlias = str | Path | ModelSnapshot | Agent | LocalAgent | Solver | Callable[..., Any]

_ATTRIBUTE = re.compile(r"(.+):([A-Za-z_]\w*)")


def load_agent(spec: AgentSpec) -> Agent | BatchedLocalAgent:
    """A fresh agent, which shares no state with any other made from the same spec."""
    if isinstance(spec := snapshot_spec(spec), ModelSnapshot):
        return _play_model(spec)
    if not isinstance(spec, str | Path):
        return _agent_from(spec, {})
    target, options = split_options(str(spec))
    if _ATTRIBUTE.fullmatch(target):
        return _agent_from(_import_attribute(target, options), options)
    return make_agent(target, **options)


def load_solver(spec: str, seed: int) -> Solver:
    target, options = split_options(spec)
    if not _ATTRIBUTE.fullmatch(target):
        return make_solver(target, seed, **options)
    solver = _instantiate(_import_attribute(target, options), options, seed)
    if not isinstance(solver, Solver):
        raise ValueError(f"{spec} is not a solver: it has no solve(problem)")
    return solver


def snapshot_spec(spec: AgentSpec) -> AgentSpec:
    """A model's path gives way to a copy of the model. Any other spec stays."""
    if not isinstance(spec, str | Path):
        return spec
    target, options = split_options(str(spec))
    if not (path := _model_path(target)):
        return spec
    if path.suffix not in (".zip", ".npz"):
        raise ValueError(
            f"{path} is not a model: give crgym's .npz or stable-baselines3's .zip, "
            "or name an agent in a Python file as FILE.py:ATTRIBUTE"
        )
    if path.suffix == ".zip":
        require_extra("rl", "A stable-baselines3 model")
        if set(options) - {"deterministic"}:
            raise ValueError(
                f"{path} takes only the option deterministic=False; give others to an SB3Agent in "
                "a Python file"
            )
    content = path.read_bytes()
    arrays = read_model(path, content) if path.suffix == ".npz" else None
    return ModelSnapshot(path, content, arrays, options)


def is_user_code(spec: AgentSpec) -> bool:
    """Return whether a pinned spec is a user's code or object, and not a shipped agent or model."""
    if isinstance(spec, str | Path):
        return module_file(spec) is not None
    return not isinstance(spec, ModelSnapshot)


def module_file(spec: AgentSpec) -> str | None:
    """Return the file of the module in a spec of the form `module:attribute`, or else None.

    Raises:
        ValueError: if the module, the attribute or one of the options does not exist.
    """
    if not isinstance(spec, str | Path):
        return None
    target, options = split_options(str(spec))
    if not (match := _ATTRIBUTE.fullmatch(target)):
        return None
    _import_attribute(target, options)
    return getattr(_import_module(match[1]), "__file__", None) or ""


def _model_path(text: str) -> Path | None:
    path = Path(text)
    if text in REGISTRY or _ATTRIBUTE.fullmatch(text):
        return None
    if path.is_dir():
        path = path / "model.npz"
    elif path.suffix == ".json":
        path = path.with_suffix(".npz")
    elif Path(f"{text}.zip").is_file():  # as given to SB3's save()
        path = Path(f"{text}.zip")
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise ValueError(f"there is no trained model at {path}; check the path")
    return None


def _play_model(model: ModelSnapshot) -> Agent | BatchedLocalAgent:
    if model.arrays is None:
        from crgym_agents.sb3.zip_file import load_sb3_agent  # torch is slow to import

        return _agent_from(load_sb3_agent(model.path, model.content, **model.options), {})
    try:
        kind = model.arrays.metadata["kind"]
        if extra := REGISTRY[kind].extra:
            require_extra(extra, f"A {kind} model")
        player = pkgutil.resolve_name(f"crgym_agents.{PLAYERS[kind]}")
        check_options(str(model.path), partial(player, model.arrays), model.options)
        return player(model.arrays, **model.options)
    except KeyError as error:
        raise ValueError(f"{model.path} is not a model that crgym can play (at {error})") from None


def _import_module(where: str) -> Any:
    path = Path(where)
    folder, name = (path.resolve().parent, path.stem) if path.suffix == ".py" else (None, where)
    # Its folder goes first, or a helper of the same name beside another agent would be imported.
    first = str(folder or Path.cwd())
    sys.path[:] = [first, *(other for other in sys.path if other != first)]
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise ValueError(f"cannot import {where}: {type(error).__name__}: {error}") from error
    if folder and Path(module.__file__ or "").resolve() != path.resolve():
        raise ValueError(f"another module is already named {name!r}; rename {where}")
    return module


def _import_attribute(text: str, options: dict[str, Any]) -> Any:
    where, _, attribute = text.rpartition(":")
    module = _import_module(where)
    if not hasattr(module, attribute):
        raise ValueError(f"{where} defines no {attribute!r}; check the name after the colon")
    source = getattr(module, attribute)
    if options and _is_built(source):
        raise ValueError(f"{text} is built already; options need a class or a function")
    if options:
        check_options(text, source, options)
    return source


def _is_built(source: Any) -> bool:
    is_instance = not inspect.isclass(source) and isinstance(source, Agent | LocalAgent | Solver)
    return is_instance or not callable(source)


def _instantiate(source: Any, options: dict[str, Any], seed: int) -> Any:
    if _is_built(source):
        return copy.deepcopy(source)
    seeded = {"seed": seed} if "seed" in inspect.signature(source).parameters else {}
    return source(**seeded, **copy.deepcopy(options))


def _agent_from(source: Any, options: dict[str, Any]) -> Agent | BatchedLocalAgent:
    built = _instantiate(source, options, 0)
    if isinstance(built, SB3Agent) and is_local(built._policy):
        return SharedPolicy(built)
    if isinstance(built, Agent | BatchedLocalAgent):
        return built
    if isinstance(built, LocalAgent):
        return IndependentAgents(partial(_instantiate, source, options))
    if isinstance(built, Solver):
        return SolverAgent(partial(_instantiate, source, options))
    raise ValueError(
        f"a {type(built).__name__} is neither an agent, with reset(scenario, preference, seed) and "
        "act(observation), nor a link's, with reset(radio, seed) and decide(observation), nor a "
        "solver, with solve(problem)"
    )
