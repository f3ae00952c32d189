"""The README's code and the examples run, at a small size."""

import re
import runpy
import sys

import pytest

from support import ROOT, json_of

EXAMPLES = {
    "maskable_ppo.py": (["1"], "maskable-ppo: utility"),
    "pettingzoo_loop.py": (["1"], "quietest: utility 0."),
    "shared_policy.py": (["1"], "shared-ppo: utility"),
    "play.py": ([], "mean reward"),
    "pymoo_algorithm.py": (["5"], "SMS-EMOA"),
    "own_agent.py": (["2"], r"spread: utility 0\.[6-9].*100\.0%"),
    "own_reward.py": (["64"], "slowest link: utility"),
    "train_sb3.py": (["ppo", "64"], "utility"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path, monkeypatch, capsys):
    arguments, expected = EXAMPLES[name]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out)


def test_sac_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(EXAMPLES, "train_sb3.py", (["sac", "110"], "sac: utility"))
    test_example("train_sb3.py", tmp_path, monkeypatch, capsys)


def test_every_example_is_run():
    assert {path.name for path in ROOT.glob("examples/*.py")} == set(EXAMPLES)


def test_readme_code(capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec("".join(blocks), {})
    assert "True" in capsys.readouterr().out


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    cells = json_of(ROOT / "examples/tutorial.ipynb")["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    shortened, count = re.subn(r"STEPS = \S+", "STEPS = 256", code)
    monkeypatch.chdir(tmp_path)
    exec(shortened, {})
    output = capsys.readouterr().out
    assert count == 1 and "mine: utility" in output and "moea: utility 0." in output
    assert output.index("feasible: False") < output.index("feasible: True")
    assert (tmp_path / "runs/tutorial/table.tex").exists()
