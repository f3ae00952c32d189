"""From what a user types (a name, `module:attribute` or a model's path) to an agent."""

import ast
import copy
import hashlib
import importlib
import inspect
import pkgutil
import re
import sys
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

from crgym_agents.checks import require_extra
from crgym_agents.interface import Agent, Solver, SolverAgent
from crgym_agents.learned.model_file import read_model
from crgym_agents.registry import ENTRIES, PLAYERS, make_agent, make_solver
from crgym_agents.sb3.agent import SB3Agent

AgentSpec: TypeAlias = str | Path | Agent | Solver | Callable[..., Agent | Solver]

_CALL = re.compile(r"([\w-]+)\((.*)\)")
_ATTRIBUTE = re.compile(r"(.+):([A-Za-z_]\w*)")


def split_specs(text: str) -> list[str]:
    """Split at the commas outside parentheses: `moea(delta=1,order=2),greedy` is two agents."""
    return [spec.strip() for spec in re.split(r",(?![^()]*\))", text) if spec.strip()]


def load_agent(spec: AgentSpec) -> Agent:
    """A fresh agent, which shares no state with any other made from the same spec."""
    if not isinstance(spec, str | Path):
        return _agent_from(spec)
    text = str(spec)
    if path := _model_path(text):
        return _load_model(path)
    if _ATTRIBUTE.fullmatch(text):
        return _agent_from(_import_attribute(text))
    name, options = _name_and_options(text)
    return make_agent(name, **options)


def load_solver(spec: str, seed: int) -> Solver:
    if not _ATTRIBUTE.fullmatch(spec):
        name, options = _name_and_options(spec)
        return make_solver(name, seed, **options)
    solver = _instantiate(_import_attribute(spec), seed)
    if not isinstance(solver, Solver):
        raise ValueError(f"{spec} is not a solver: it has no solve(problem)")
    return solver


def fingerprint(spec: AgentSpec) -> str:
    """Changes when a user's model or source file does. Refuses a spec that names nothing."""
    if not isinstance(spec, str | Path):
        return _object_fingerprint(spec)
    if path := _model_path(str(spec)):
        return _digest(path)
    if not (match := _ATTRIBUTE.fullmatch(str(spec))):
        load_agent(spec)
        return ""
    found = _import_attribute(str(spec))
    weights = found._weights_digest() if isinstance(found, SB3Agent) else ""
    return _source_digest(_import_module(match[1])) + weights


def _object_fingerprint(source: Any) -> str:
    if isinstance(source, SB3Agent):
        return source._weights_digest()
    is_code = inspect.isclass(source) or inspect.isfunction(source)
    code = _source_digest(inspect.getmodule(source if is_code else type(source)))
    if is_code and code:
        return code
    try:  # an instance's state, or code from a notebook
        return code + hashlib.sha256(cloudpickle.dumps(source)).hexdigest()[:16]
    except Exception:
        return uuid.uuid4().hex  # nothing shows that it is unchanged


def _source_digest(module: Any) -> str:
    path = Path(getattr(module, "__file__", None) or "")
    return _digest(path) if path.is_file() else ""


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _model_path(text: str) -> Path | None:
    path = Path(text)
    if text in ENTRIES or _CALL.fullmatch(text) or _ATTRIBUTE.fullmatch(text):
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


def _load_model(path: Path) -> Agent:
    if path.suffix == ".zip":
        require_extra("rl", "A stable-baselines3 model")
        from crgym_agents.sb3.zip_file import load_sb3_agent

        return load_sb3_agent(path)
    if path.suffix != ".npz":
        raise ValueError(
            f"{path} is not a model: give crgym's .npz or stable-baselines3's .zip, "
            "or name an agent in a Python file as FILE.py:ATTRIBUTE"
        )
    model = read_model(path)
    try:
        return pkgutil.resolve_name(f"crgym_agents.{PLAYERS[model.about['kind']]}")(model)
    except KeyError as error:
        raise ValueError(f"{path} is not a model that crgym can play (at {error})") from None


def _name_and_options(text: str) -> tuple[str, dict[str, Any]]:
    match = _CALL.fullmatch(text)
    if not match:
        return text, {}
    try:
        call: Any = ast.parse(f"f({match[2]})", mode="eval").body
        if call.args or not all(word.arg for word in call.keywords):
            raise ValueError
        options = {
            word.arg: getattr(word.value, "id", None) or ast.literal_eval(word.value)
            for word in call.keywords
        }
    except (SyntaxError, ValueError):
        raise ValueError(f"cannot read the options in {text}; write moea(delta=1)") from None
    if "seed" in options:
        raise ValueError(f"{text} sets a seed, but each episode gives its agent one; leave it out")
    return match[1], options


def _import_module(where: str) -> Any:
    path = Path(where)
    folder, name = (path.resolve().parent, path.stem) if path.suffix == ".py" else (None, where)
    if str(folder or Path.cwd()) not in sys.path:
        sys.path.insert(0, str(folder or Path.cwd()))
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise ValueError(f"cannot import {where}: {type(error).__name__}: {error}") from error
    if folder and Path(module.__file__ or "").resolve() != path.resolve():
        raise ValueError(f"another module is already named {name!r}; rename {where}")
    return module


def _import_attribute(text: str) -> Any:
    where, _, attribute = text.rpartition(":")
    module = _import_module(where)
    if not hasattr(module, attribute):
        raise ValueError(f"{where} defines no {attribute!r}; check the name after the colon")
    return getattr(module, attribute)


def _instantiate(source: Any, seed: int) -> Any:
    is_instance = not inspect.isclass(source) and isinstance(source, Agent | Solver)
    if is_instance or not callable(source):
        return copy.deepcopy(source)
    return source(seed=seed) if "seed" in inspect.signature(source).parameters else source()


def _agent_from(source: Any) -> Agent:
    built = _instantiate(source, 0)
    if isinstance(built, Agent):
        return built
    if isinstance(built, Solver):
        return SolverAgent(partial(_instantiate, source))
    raise ValueError(
        f"a {type(built).__name__} is neither an agent, with reset(scenario, preference, seed) and "
        "act(observation), nor a solver, with solve(problem)"
    )
