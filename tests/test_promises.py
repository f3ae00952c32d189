"""What a release promises to later ones. The files in formats/ are never rewritten."""

import importlib
import json
import re
import shutil

import pytest

from crgym_agents.benchmark import run_benchmark
from support import ROOT

FORMAT_1 = ROOT / "tests/formats/1"
PUBLIC = {
    "crgym": "Allocation Evaluation Problem Scenario ScenarioError Topology utility wrappers",
    "crgym.wrappers": "IdleCountObservation PhysicalAction ScalarizeReward",
    "crgym_agents": "Agent Front SB3Agent Solver SolverAgent make_agent make_solver",
    "crgym_agents.benchmark": "run_benchmark",
    "crgym_agents.pymoo_adapter": "SlotProblem",
    "crgym_agents.sb3": "SB3VecEnv",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(hasattr(module, each) for each in module.__all__)


def test_format_1_results_scenarios_and_models_open(crgym_command, tmp_path):
    shutil.copy(FORMAT_1 / "summary.json", tmp_path)
    assert crgym_command("report", ".")[0] == 0
    agents = {"greedy": "greedy", "model": FORMAT_1 / "policy.npz"}
    again = run_benchmark(agents, FORMAT_1 / "summary.json", seeds=2, workers=1)["agents"]
    then = json.loads((FORMAT_1 / "summary.json").read_text())["agents"]
    assert again["greedy"]["utility"] == pytest.approx(then["greedy"]["utility"])
    assert again["model"]["feasible"] == 1


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"
