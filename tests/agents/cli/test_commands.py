"""The `crgym` command: its output, its files and its error messages."""

import errno
import json
import os
import subprocess
import sys

import pytest
from PIL import Image

from crgym import Allocation
from crgym_agents import checks, make_solver
from crgym_agents.cli.printing import _column_groups
from crgym_agents.output.tables import Table
from support import json_of, problems

QUICK_RUN_FLAGS = "--scenario", "small", "--seeds", 2, "--slots", 2, "--workers", 1


@pytest.mark.usefixtures("undrawn")
def test_an_agent_that_raises_is_named_and_the_rest_are_kept(crgym_command, tmp_path):
    (tmp_path / "faulty.py").write_text(
        "class Agent:\n def reset(self, *_): pass\n def act(self, _): raise KeyError('[b]oops')\n"
    )
    code, output = crgym_command(
        "benchmark", *QUICK_RUN_FLAGS, "--agents", "faulty:Agent,greedy", "--out", "o"
    )
    assert code == 1
    assert "faulty:Agent failed: KeyError: '[b]oops'" in output
    assert list(json.loads((tmp_path / "o/summary.json").read_text())["agents"]) == ["greedy"]


def test_solve_saves_a_front_that_scores_as_it_says(crgym_command, tmp_path):
    code, output = crgym_command("solve", "--slot", 3, "--out", "o")
    assert code == 0
    assert "knee" in output
    saved = json.loads((tmp_path / "o/solution.json").read_text())
    result = problems(count=3)[-1].evaluate(Allocation(saved["channels"], saved["power_mw"]))
    assert result.feasible.all()
    assert result.objectives.tolist() == saved["objectives"]
    assert len((tmp_path / "o/knee.csv").read_text().splitlines()) == 56


def test_solve_compares_several_solvers(crgym_command, tmp_path):
    solvers = "../Ours=greedy,moea(generations=2)"
    code, output = crgym_command("solve", "--scenario", "small", "--solver", solvers, "--out", "o")
    assert code == 0
    assert "../Ours" in output
    saved = {path.parent.name: json_of(path) for path in tmp_path.glob("o/*/solution.json")}
    assert {name: each["settings"]["solver"] for name, each in saved.items()} == {
        "Ours": "greedy",
        "moea_generations=2": "moea(generations=2)",
    }
    assert (tmp_path / "o/fronts.pdf").exists()


def test_fronts_are_drawn_together_and_show_in_a_notebook():
    problem = problems("small")[0]
    first, second = (make_solver(name).solve(problem) for name in ("greedy", "moea"))
    figure = second.plot(first.plot(label="_greedy"), "moea")
    for line, front in zip(figure.axes[0].lines, (first, second), strict=True):
        assert line.get_xydata().tolist() == front.objectives[:, :2].tolist()
    assert [text.get_text().strip() for text in figure.legends[0].texts] == ["_greedy", "moea"]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "frames"), [("a.gif", 2), ("a.PNG", 1)])
def test_render_writes_every_slot_to_a_gif_and_the_last_to_a_png(
    crgym_command, tmp_path, name, frames
):
    assert crgym_command("render", "--agent", "greedy", "--slots", 2, "--out", name)[0] == 0
    with Image.open(tmp_path / name) as image:
        assert image.n_frames == frames


def test_list_shows_agents_and_scenarios(crgym_command):
    code, output = crgym_command("list")
    assert code == 0
    assert "moea" in output
    assert "small" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("benchmark --agents moae", "did you mean 'moea'"),
        ("benchmark --agents moea,moea", "twice"),
        ("benchmark --agents moea(3)", "cannot read the options"),
        ("benchmark --agents nowhere:Agent", "cannot import nowhere"),
        ("benchmark --agents json:Agent", "defines no 'Agent'"),
        ("benchmark --agents gone.zip", "no trained model"),
        ("benchmark --scenario nope.toml", "neither a preset nor a file"),
        ("benchmark --seeds 9999 --slots 99999", "the limit"),
        ("benchmark --agents =moea", "write a label"),
        ("benchmark --agents json:JSONDecoder(k=1)", "has no option 'k'"),
        ("benchmark --agents a=gone*", "no model matches"),
        ("benchmark --agents greedy --baseline moea", "not among the agents"),
        ("benchmark --preferences 1,1;1,2,1,1", "three weights"),
        ("benchmark --set noise", "a field and its value"),
        ("benchmark --set radio.noise_db=1", "did you mean 'radio.noise_dbm'"),
        ("benchmark --set path_loss_db=1", "name the section too"),
        ("benchmark --set noise_dbm=loud", "noise_dbm should"),
        ("benchmark --set slots=1 --set slots=2", "two values"),
        ("benchmark --set min_power_mw=9 --set max_power_mw=5", "min_power_mw"),
        ("benchmark --scenario random --set sinr_threshold_db=20", "solvable_channels = 0"),
        ("train policy --set links=5", "give --scenario too"),
        ("sweep --vary links=5,x", "takes numbers"),
        ("sweep --vary links=5,5.0", "twice"),
        ("sweep --vary links=5,80", "at topology.links=80"),
        ("sweep --vary hops=3,5", "curves would be flat"),
        ("sweep --vary links=5 --vary slots=2", "varies one field"),
        ("sweep --vary links=200 --scenario random --set area_m=1000", "raise area_m"),
        ("sweep --vary name=1,2", "a field that is a number"),
        ("benchmark --set nodes=n.csv", "in a scenario file"),
        ("solve --solver greedy,greedy", "each once"),
        ("solve --solver ppo", "finds no front"),
        ("render --out a.mp4", ".gif or .png"),
        ("render --preference 1,x", "three weights"),
        ("render --agent ppo --scenario small", "trained for 55 links"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(crgym_command, tmp_path, arguments, message):
    code, output = crgym_command(*arguments.split())
    assert code == 1
    assert message in output
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(crgym_command, monkeypatch):
    monkeypatch.setattr(checks, "find_spec", lambda module: None)
    code, output = crgym_command("train", "ppo")
    assert code == 1
    assert "pip install '.[rl]'" in output


def test_a_table_too_wide_for_the_terminal_is_split_by_columns():
    table = Table("", ["Agent", "a", "b", "c"], [["moea", "0.123", "1\n[1, 22]", "7"]])
    assert _column_groups(table, 80) == [[0, 1, 2, 3]]
    assert _column_groups(table, 20) == [[0, 1], [0, 2, 3]]


@pytest.mark.parametrize("workers", [1, 2])
def test_compiling_is_announced_once(tmp_path, workers):
    (tmp_path / "jitted.py").write_text(
        "import numba, numpy\nclass Agent:\n def reset(self, *_): pass\n"
        " def act(self, _): return numpy.full(12, zero())\nzero = numba.njit(lambda: 0.0)\n"
    )
    words = "benchmark", *QUICK_RUN_FLAGS[:-1], workers, "--agents", "jitted:Agent"
    command = [sys.executable, "-m", "crgym_agents", *map(str, words)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("Compiling") == 1


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_printing_never_fails_on_a_symbol(tmp_path, encoding):
    (tmp_path / "δ.toml").write_text('base = "small"')
    words = "solve", "--solver", "greedy", "--scenario", "δ.toml", "--out", "δ²"
    done = subprocess.run(
        [sys.executable, "-m", "crgym_agents", *words],
        cwd=tmp_path,
        env={**os.environ, "PYTHONIOENCODING": encoding},
        capture_output=True,
        check=True,
    )
    saved = {"cp1252": "Saved in delta²", "cp932": "Saved in δ^2"}[encoding]
    assert saved in done.stdout.decode(encoding)
    assert (tmp_path / "δ²/front.csv").exists()


def test_a_full_disk_names_the_file_and_leaves_nothing_behind(crgym_command, tmp_path, monkeypatch):
    def fail_as_full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail_as_full_disk)
    code, output = crgym_command("solve", "--solver", "greedy", "--out", "o")
    assert code == 1
    assert "front.csv: No space left" in output
    assert not list(tmp_path.glob("o/*"))


def test_an_option_given_twice_is_pointed_out(crgym_command):
    output = crgym_command("solve", "--solver", "greedy", "--seed", 1, "--seed=2")[1]
    assert "Warning: --seed is given 2 times" in output


def test_solve_proves_the_fewest_channels(crgym_command, tmp_path):
    code, output = crgym_command("solve", "--solver", "greedy", "--bound", "--out", "out")
    saved = json.loads((tmp_path / "out/solution.json").read_text())["fewest_channels"]
    assert code == 0
    assert "the minimum number of channels is 6" in output
    assert saved["lower"] == 6
    assert saved["upper"] == 6
    assert len(set(saved["channels"])) == 6


def test_slots_without_a_solution_are_distinguished_from_unsolved_ones(
    crgym_command, tmp_path, monkeypatch
):
    spectrum = "[spectrum]\nchannels = 10\nmin_idle = 4\nmax_idle = {}\n"
    (tmp_path / "few.toml").write_text(spectrum.format(5))
    code, output = crgym_command("solve", "--scenario", "few.toml", "--bound")
    assert code == 1
    assert "proven to have no solution" in output
    (tmp_path / "some.toml").write_text(spectrum.format(8))
    output = crgym_command("scenario", "check", "some.toml")[1]
    assert "4 to 5 idle channels) are proven to have no solution" in output
    assert "6 to 8 idle channels) have a" in output
    assert "undecided" not in output
    monkeypatch.setattr("crgym_agents.inspection.scenario_check._BOUND_TIME_LIMIT_S", 0)
    output = crgym_command("scenario", "check", "some.toml")[1]
    assert "are undecided" in output
    assert "proven to have no solution" not in output
