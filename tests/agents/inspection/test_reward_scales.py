"""The reward scales that `crgym scenario check` suggests."""

import re

import pytest

from crgym_agents import make_solver
from support import ROOT, problems

PREFERENCES = (1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 1, 2), (1, 2, 2)


def count_picked_points(scenario):
    problem = next(slot for slot in problems(scenario, count=20) if len(slot.idle) == 4)
    front = make_solver("anneal").solve(problem)
    return len({tuple(problem.evaluate(front.best(each)).objectives) for each in PREFERENCES})


def test_the_printed_scales_fix_a_reward_that_never_binds(crgym_command, tmp_path):
    output = crgym_command("scenario", "check", "small")[1]
    assert "spectrum never limits the utility" in output
    assert re.search(r"spectrum [\d.]+ to 2.33", output)
    (tmp_path / "s.toml").write_text(
        'base = "small"\n' + re.search(r"\[reward\].*?\n\n", output, re.S)[0]
    )
    assert "never limit" not in crgym_command("scenario", "check", "s.toml")[1]
    assert count_picked_points("s.toml") > count_picked_points("small") + 1


@pytest.mark.parametrize("scenario", ["paper", *sorted(ROOT.glob("examples/testbed/*.toml"))])
def test_the_default_and_the_examples_need_no_other_scales(crgym_command, scenario):
    code, output = crgym_command("scenario", "check", scenario)
    assert code == 0
    assert "Rewards" in output
    assert "to fix this" not in output
