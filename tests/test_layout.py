"""Layering rules that import-linter cannot check, and the code in docs/development/extending.md."""

import ast
import importlib
import re

from crgym_agents import make_solver, registry
from support import ROOT, edit, problems

GUIDE = (ROOT / "docs/development/extending.md").read_text("utf-8")
CODE_BLOCKS = re.findall(r"```python\n(.*?)```", GUIDE, re.S)
EFFECT_MODULE, EFFECT_REGISTRATION, SOLVER_MODULE, SOLVER_REGISTRATION = CODE_BLOCKS
AGENTS = ROOT / "agents/crgym_agents"


def syntax_nodes(folder):
    for path in folder.rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_bytes()))


def only_private(names):
    return {name for name in names if name and re.match("_[a-zA-Z]", name)}


def private_names(folder):
    """Return the private names that a folder's code owns, and those that it takes from elsewhere.

    A name is taken from elsewhere if it is imported, or is an attribute of anything but `self`.
    """
    own = set()
    foreign = set()
    for node in syntax_nodes(folder):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            foreign.add(node.attr)
        elif isinstance(node, ast.alias):
            foreign.add(node.name)
        else:
            own |= {getattr(node, field, None) for field in ("attr", "name", "id")}
    return only_private(own), only_private(foreign)


def test_no_private_name_of_the_simulator_is_used_by_the_agents():
    owned_by_simulator, _ = private_names(ROOT / "crgym")
    _, used_by_agents = private_names(AGENTS)
    assert "_rules" in owned_by_simulator
    assert not used_by_agents & owned_by_simulator


def test_greedy_imports_only_public_names():
    tree = ast.parse((AGENTS / "baselines/greedy.py").read_bytes())
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    for node in imports:
        package = importlib.import_module(node.module.partition(".")[0])
        assert {alias.name for alias in node.names} <= set(package.__all__)


# Prints the factors by which rain changes a gain, and whether it rains in a quarter of the slots.
RAIN_SCRIPT = """
import gymnasium as gym
import numpy as np
from crgym import Problem, Scenario

with open("wet.toml", "w") as file:
    file.write('base = "small"\\n[rain]\\nloss_db = 20\\nprobability = 0.25')
dry = gym.make_vec("CRAlloc-v0", 400, scenario="small")
wet = gym.make_vec("CRAlloc-v0", 400, scenario="wet.toml")
dry_batch, _ = dry.reset(seed=0)
wet_batch, _ = wet.reset(seed=0)
assert np.array_equal(dry_batch["idle"], wet_batch["idle"])
assert wet_batch in wet.observation_space
assert Scenario.from_dict(wet.scenario.to_dict()).rain.loss_db == 20

observations = [{key: values[index] for key, values in wet_batch.items()} for index in range(400)]
slots = [Problem.from_observation(observation, wet.scenario) for observation in observations]
ratios = np.array([slot.gain[0, 0] for slot in slots]) / dry.problems[0].gain[0, 0]
print(np.unique(ratios.round(4)).tolist(), abs(np.mean(ratios < 0.5) - 0.25) < 0.07)
"""


def test_an_effect_takes_one_file_and_one_line(package_copy):
    package, run = package_copy
    (package / "world/effects/rain.py").write_text(EFFECT_MODULE, "utf-8")
    sections = package / "scenario/sections.py"
    import_line, *_, field_line = EFFECT_REGISTRATION.strip().splitlines()
    edit(sections, "from crgym.world.fields", f"{import_line}\nfrom crgym.world.fields")
    edit(sections, "\n\n\nSECTIONS:", f"\n{field_line}\n\n\nSECTIONS:")
    assert run(RAIN_SCRIPT) == "[0.01, 1.0] True"


def test_a_shipped_solver_takes_one_file_and_one_line(tmp_path, monkeypatch):
    (tmp_path / "loud.py").write_text(SOLVER_MODULE, "utf-8")
    baselines = importlib.import_module("crgym_agents.baselines")
    monkeypatch.setattr(baselines, "__path__", [*baselines.__path__, str(tmp_path)])
    namespace = {"Registration": registry.Registration}
    exec(SOLVER_REGISTRATION, namespace)
    monkeypatch.setitem(registry.REGISTRY, "loud", namespace["REGISTRY"]["loud"])
    assert set(make_solver("loud").solve(problems()[0]).power_mw.ravel()) == {30}
