"""What import-linter cannot see, and the walk-throughs of docs/development.md."""

import ast
import importlib
import re

from crgym_agents import make_solver, registry
from support import ROOT, edit, problems

GUIDE = (ROOT / "docs/development.md").read_text("utf-8")
EFFECT, EFFECT_LINE, SOLVER, SOLVER_LINE = re.findall(r"```python\n(.*?)```", GUIDE, re.S)
AGENTS = ROOT / "agents/crgym_agents"


def private_names(folder):
    """Those that the code defines, and those that it reads from an object other than `self`."""
    defined, read = set(), set()
    for node in (
        n for path in folder.rglob("*.py") for n in ast.walk(ast.parse(path.read_bytes()))
    ):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            read.add(node.attr)
        elif isinstance(node, ast.alias):
            read.add(node.name)
        else:
            defined |= {getattr(node, field, None) for field in ("attr", "name", "id")}
    return [{n for n in names if re.match("_[a-zA-Z]", str(n))} for names in (defined, read)]


def test_no_private_name_of_the_simulator_is_used_by_the_agents():
    (simulator, _), (_, used) = private_names(ROOT / "crgym"), private_names(AGENTS)
    assert "_rules" in simulator
    assert not used & simulator


def test_greedy_imports_only_public_names():
    tree = ast.parse((AGENTS / "baselines/greedy.py").read_bytes())
    for node in (node for node in tree.body if isinstance(node, ast.ImportFrom)):
        package = importlib.import_module(node.module.partition(".")[0])
        assert {alias.name for alias in node.names} <= set(package.__all__)


RAINY = """
import gymnasium as gym, numpy as np
from crgym import Problem, Scenario
open("wet.toml", "w").write('base = "small"\\n[rain]\\nloss_db = 20\\nchance = 0.25')
dry, wet = (gym.make_vec("CRAlloc-v0", 400, scenario=name) for name in ("small", "wet.toml"))
plain, seen = dry.reset(seed=0)[0], wet.reset(seed=0)[0]
assert np.array_equal(plain["idle"], seen["idle"]) and seen in wet.observation_space
assert Scenario.from_dict(wet.scenario.to_dict()).rain.loss_db == 20
each = [{key: part[index] for key, part in seen.items()} for index in range(400)]
slots = [Problem.from_observation(observation, wet.scenario) for observation in each]
ratios = np.array([slot.gain[0, 0] for slot in slots]) / dry.problems[0].gain[0, 0]
print(np.unique(ratios.round(4)).tolist(), abs(np.mean(ratios < 0.5) - 0.25) < 0.07)
"""


def test_an_effect_takes_one_file_and_one_line(package_copy):
    package, run = package_copy
    (package / "world/effects/rain.py").write_text(EFFECT, "utf-8")
    sections, listing = package / "scenario/sections.py", EFFECT_LINE.strip().splitlines()
    edit(sections, "from crgym.world.fields", f"{listing[0]}\nfrom crgym.world.fields")
    edit(sections, "\n\n\nSECTIONS:", f"\n{listing[-1]}\n\n\nSECTIONS:")
    assert run(RAINY) == "[0.01, 1.0] True"


def test_a_shipped_solver_takes_one_file_and_one_line(tmp_path, monkeypatch):
    (tmp_path / "loud.py").write_text(SOLVER, "utf-8")
    baselines = importlib.import_module("crgym_agents.baselines")
    monkeypatch.setattr(baselines, "__path__", [*baselines.__path__, str(tmp_path)])
    names = {"Registration": registry.Registration}
    exec(SOLVER_LINE, names)
    monkeypatch.setitem(registry.REGISTRY, "loud", names["REGISTRY"]["loud"])
    assert set(make_solver("loud").solve(problems()[0]).power_mw.ravel()) == {30}
