"""What a release promises to later ones."""

import importlib
import re

import pytest

import crgym
from support import ROOT

PUBLIC = {
    "crgym": "Allocation Evaluation LinkView LocalRadio Problem Scenario ScenarioError "
    "ScenarioWarning Topology graph_observation utility wrappers",
    "crgym.multiagent": "parallel_env",
    "crgym.wrappers": "IdleCountObservation PhysicalAction ScalarizeReward",
    "crgym_agents": "Agent ChannelBounds Front LocalAgent SB3Agent Solver SolverAgent "
    "fewest_channels make_agent make_solver",
    "crgym_agents.benchmark": "run_benchmark",
    "crgym_agents.pymoo_adapter": "SlotProblem",
    "crgym_agents.sb3": "GraphPolicy LinkEncoder SB3VecEnv",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(hasattr(module, each) for each in module.__all__)


def test_links_in_the_docs_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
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


def test_the_citation_names_this_release():
    assert f"\nversion: {crgym.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
