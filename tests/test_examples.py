"""The README's code and the examples run, at a small size."""

import re
import runpy
import sys

import pytest

from support import ROOT, json_of

# The arguments of each example, and the agent whose score it prints beside `moea`'s.
TRAINING_EXAMPLES = [
    ("maskable_ppo.py", ["1"], "maskable-ppo"),
    ("shared_policy.py", ["1"], "shared-ppo"),
    ("own_reward.py", ["64"], "trained on slowest link"),
    ("train_sb3.py", ["ppo", "64"], "ppo"),
    ("train_sb3.py", ["sac", "110"], "sac"),
]
# The arguments of each example, and a pattern that its output must contain.
OTHER_EXAMPLES = [
    ("pettingzoo_loop.py", ["1"], "quietest: utility 0."),
    ("play.py", [], "mean reward"),
    ("pymoo_algorithm.py", ["5"], "SMS-EMOA"),
    ("own_agent.py", ["2"], r"spread: utility 0\.[6-9].*100\.0%"),
]


@pytest.fixture
def run_example(tmp_path, monkeypatch, capsys, undrawn):
    """A function that runs an example in a scratch folder, and returns what it printed."""

    def run(name, arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def utilities_in(output):
    """Return each agent's utility, from lines such as "moea: utility 0.615, ..."."""
    matches = re.findall(r"^(.+): utility (-?\d\.\d+)", output, re.M)
    return {name: float(value) for name, value in matches}


def replaced_once(code, *pairs):
    """Apply (old, new) replacements, each of whose old texts must occur exactly once."""
    for old, new in pairs:
        assert code.count(old) == 1
        code = code.replace(old, new)
    return code


@pytest.mark.parametrize(("name", "arguments", "agent"), TRAINING_EXAMPLES)
def test_a_training_example_prints_its_score_beside_moeas(run_example, name, arguments, agent):
    output = run_example(name, arguments)
    utilities = utilities_in(output)
    assert -1 <= utilities[agent] < utilities["moea"]
    assert utilities["moea"] > 0.4
    assert "only a smoke test" in output


@pytest.mark.parametrize(("name", "arguments", "expected"), OTHER_EXAMPLES)
def test_an_example_prints_its_result(run_example, name, arguments, expected):
    assert re.search(expected, run_example(name, arguments))


def test_every_example_is_run():
    tested = {name for name, *_ in TRAINING_EXAMPLES + OTHER_EXAMPLES}
    assert {path.name for path in ROOT.glob("examples/*.py")} == tested


def test_the_readmes_model_beats_moea_after_a_twelfth_of_its_steps(
    tmp_path, monkeypatch, capsys, undrawn
):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    code = replaced_once(
        "".join(blocks),
        ("learn(60_000)", "learn(5_000)"),
        ("learning_rate=5e-3", "learning_rate=5e-3, seed=0"),
        ("seeds=10, slots=5", "seeds=4, slots=1, workers=1"),
    )
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    output = capsys.readouterr().out
    assert utilities_in(output)["mine"] > utilities_in(output)["moea"] > 0.5


def tutorial_code_cells():
    cells = json_of(ROOT / "docs/getting-started/tutorial.ipynb")["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def test_the_tutorial_runs(tmp_path, monkeypatch, capsys, undrawn):
    code = replaced_once(
        "\n".join("".join(cell["source"]) for cell in tutorial_code_cells()),
        ("STEPS = 30_000", "STEPS = 1"),
        ("seeds=10, slots=10", "seeds=2, slots=1"),
    )
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    output = capsys.readouterr().out
    assert output.index("feasible: False") < output.index("feasible: True")
    assert utilities_in(output)["mine"] > 0
    assert (tmp_path / "runs/tutorial/table.tex").exists()


def test_the_tutorial_is_saved_with_outputs_that_bear_out_its_text():
    outputs = [output for cell in tutorial_code_cells() for output in cell["outputs"]]
    utilities = utilities_in("".join("".join(output.get("text", "")) for output in outputs))
    assert utilities["mine"] > utilities["moea"]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
