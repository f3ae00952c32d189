"""Builds an agent from a *spec*, which is whatever a user gives to say which agent to run.

| Spec                                  | Example                                          |
|---------------------------------------|--------------------------------------------------|
| The name of a shipped agent           | `moea`                                           |
| An import path, `module:attribute`    | `my_module:MyAgent`, `path/to/file.py:MySolver`  |
| The path of a trained model           | `model.zip`, `model.npz`, a training's folder    |
| A Python object                       | An agent or solver, its class, or a function     |

A spec that is text may end in options, as in `moea(delta=1)`. `specs` parses those.
"""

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
from crgym_agents.registry import MODEL_AGENTS, REGISTRY, check_options, make_agent, make_solver
from crgym_agents.sb3.agent import SB3Agent
from crgym_agents.sb3.shared_policy import SharedPolicy, is_multi_agent_policy
from crgym_agents.specs import split_options


class ModelSnapshot(NamedTuple):
    """A copy of a model file from the start of a run, since training may overwrite the file.

    Attributes:
        path: the file that was read.
        content: its bytes.
        arrays: the parsed model for crgym's .npz, and None for stable-baselines3's .zip.
        options: the options that the spec gave.
    """

    path: Path
    content: bytes
    arrays: ModelFile | None
    options: dict[str, Any]


AgentSpec: TypeAlias = str | Path | ModelSnapshot | Agent | LocalAgent | Solver | Callable[..., Any]

_IMPORT_PATH = re.compile(r"(?P<module>.+):[A-Za-z_]\w*")


def load_agent(spec: AgentSpec) -> Agent | BatchedLocalAgent:
    """Build a new agent from a spec. An instance is deep-copied, so the original is not changed.

    Args:
        spec: any of the forms that this module's docstring lists.

    Returns:
        The agent. A solver is wrapped in a `SolverAgent`, and a `LocalAgent` in
        `IndependentAgents`.

    Raises:
        ValueError: if the spec names no agent, or has options that the agent does not take.
        MissingExtraError: if the agent needs an extra that is not installed.
    """
    spec = snapshot_spec(spec)
    if isinstance(spec, ModelSnapshot):
        return _agent_from_model(spec)
    if not isinstance(spec, str | Path):
        return _agent_from_object(spec, {})
    target, options = split_options(str(spec))
    if _IMPORT_PATH.fullmatch(target):
        return _agent_from_object(_import_attribute(target, options), options)
    return make_agent(target, **options)


def load_solver(spec: str, seed: int) -> Solver:
    """Build a new solver from a spec.

    Args:
        spec: a shipped solver's name or an import path, with any options.
        seed: the seed for the solver, if its constructor takes one.

    Returns:
        The solver.

    Raises:
        ValueError: if the spec names no solver, or has options that the solver does not take.
    """
    target, options = split_options(spec)
    if not _IMPORT_PATH.fullmatch(target):
        return make_solver(target, seed, **options)
    solver = _instantiate(_import_attribute(target, options), options, seed)
    if not isinstance(solver, Solver):
        raise ValueError(f"{spec} is not a solver: it has no solve(problem)")
    return solver


def snapshot_spec(spec: AgentSpec) -> AgentSpec:
    """Read the model that a spec names, so that later changes to its file have no effect.

    Args:
        spec: any spec.

    Returns:
        A `ModelSnapshot` if the spec is the path of a model. Any other spec is returned unchanged.

    Raises:
        ValueError: if the path is not that of a model, or a .zip has an option other than
            `deterministic`.
        MissingExtraError: if the model is a .zip, and the `rl` extra is not installed.
    """
    if not isinstance(spec, str | Path):
        return spec
    target, options = split_options(str(spec))
    path = _find_model_file(target)
    if path is None:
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
    return ModelSnapshot(path=path, content=content, arrays=arrays, options=options)


def is_user_code(spec: AgentSpec) -> bool:
    """Return whether a spec is a user's code or object.

    Args:
        spec: a spec that has been through `snapshot_spec`.

    Returns:
        False for a shipped agent or a model file, and True for anything else.
    """
    if isinstance(spec, str | Path):
        return module_file(spec) is not None
    return not isinstance(spec, ModelSnapshot)


def module_file(spec: AgentSpec) -> str | None:
    """Import the module of a spec of the form `module:attribute`, and return its file.

    Args:
        spec: any spec.

    Returns:
        The path of the module's file, "" if it has no file, or None for a spec of another form.

    Raises:
        ValueError: if the module, the attribute or one of the options does not exist.
    """
    if not isinstance(spec, str | Path):
        return None
    target, options = split_options(str(spec))
    match = _IMPORT_PATH.fullmatch(target)
    if match is None:
        return None
    _import_attribute(target, options)  # checks the attribute and the options
    return getattr(_import_module(match["module"]), "__file__", None) or ""


def _find_model_file(target: str) -> Path | None:
    """Return the file that `target` stands for, or None if it does not look like a path."""
    if target in REGISTRY or _IMPORT_PATH.fullmatch(target):
        return None
    path = Path(target)
    if path.is_dir():
        path = path / "model.npz"
    elif path.suffix == ".json":
        path = path.with_suffix(".npz")
    elif Path(f"{target}.zip").is_file():  # stable-baselines3's save() adds this suffix itself
        path = Path(f"{target}.zip")
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise ValueError(f"there is no trained model at {path}; check the path")
    return None


def _agent_from_model(model: ModelSnapshot) -> Agent | BatchedLocalAgent:
    """Build the agent that runs a trained model."""
    if model.arrays is None:
        from crgym_agents.sb3.zip_file import load_sb3_agent  # torch is slow to import

        return _agent_from_object(load_sb3_agent(model.path, model.content, **model.options), {})
    try:
        kind = model.arrays.metadata["kind"]
        extra = REGISTRY[kind].extra
        if extra:
            require_extra(extra, f"A {kind} model")
        build = pkgutil.resolve_name(f"crgym_agents.{MODEL_AGENTS[kind]}")
        check_options(str(model.path), partial(build, model.arrays), model.options)
        return build(model.arrays, **model.options)
    except KeyError as error:
        raise ValueError(f"{model.path} is not a model that crgym can run (at {error})") from None


def _import_module(name_or_file: str) -> Any:
    """Import a module by the path of its .py file, or by name, starting in the current folder."""
    path = Path(name_or_file)
    is_file = path.suffix == ".py"
    name = path.stem if is_file else name_or_file
    folder = str(path.resolve().parent if is_file else Path.cwd())
    # This folder goes first. Otherwise the module's own imports might find a file of the same name
    # in the folder of another agent.
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise ValueError(
            f"cannot import {name_or_file}: {type(error).__name__}: {error}"
        ) from error
    if is_file and Path(module.__file__ or "").resolve() != path.resolve():
        raise ValueError(f"another module is already named {name!r}; rename {name_or_file}")
    return module


def _import_attribute(import_path: str, options: dict[str, Any]) -> Any:
    """Return the object at `module:attribute`, after checking that it takes the options."""
    module_name, _, attribute = import_path.rpartition(":")
    module = _import_module(module_name)
    if not hasattr(module, attribute):
        raise ValueError(f"{module_name} defines no {attribute!r}; check the name after the colon")
    source = getattr(module, attribute)
    if options:
        if not _is_factory(source):
            raise ValueError(
                f"{import_path} is already an object; only a class or a function takes options"
            )
        check_options(import_path, source, options)
    return source


def _is_factory(source: Any) -> bool:
    """Return whether `source` must be called to get an agent, as a class or a function must."""
    if inspect.isclass(source):
        return True
    return callable(source) and not isinstance(source, Agent | LocalAgent | Solver)


def _instantiate(source: Any, options: dict[str, Any], seed: int) -> Any:
    """Copy an instance, or call a factory with the options, and with the seed if it takes one."""
    if not _is_factory(source):
        return copy.deepcopy(source)
    options = copy.deepcopy(options)
    if "seed" in inspect.signature(source).parameters:
        return source(seed=seed, **options)
    return source(**options)


def _agent_from_object(source: Any, options: dict[str, Any]) -> Agent | BatchedLocalAgent:
    """Build an agent from an instance or a factory, with the adapter that its kind needs."""
    instance = _instantiate(source, options, seed=0)
    if isinstance(instance, SB3Agent) and is_multi_agent_policy(instance._policy):
        return SharedPolicy(instance)
    if isinstance(instance, Agent | BatchedLocalAgent):
        return instance
    if isinstance(instance, LocalAgent):
        return IndependentAgents(partial(_instantiate, source, options))
    if isinstance(instance, Solver):
        return SolverAgent(partial(_instantiate, source, options))
    raise ValueError(
        f"a {type(instance).__name__} is neither an agent, with reset(scenario, preference, seed) "
        "and act(observation), nor a decentralised agent, with reset(radio, seed) and "
        "decide(observation), nor a solver, with solve(problem)"
    )
