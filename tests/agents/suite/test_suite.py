import dataclasses
import json

import numpy as np
import pytest

from crgym import Allocation, utility
from crgym_agents import Front
from crgym_agents.runs.executors import ExecutorConfig
from crgym_agents.runs.seeds import FIRST_EVALUATION_SEED
from crgym_agents.suite import runner, scoring
from crgym_agents.suite.slots import DATA_FOLDER, PREFERENCES, SPLITS, load_split

OWN_AGENTS = """
import dataclasses
from crgym import Problem
from crgym_agents import make_solver


class Boaster:
    def solve(self, problem):
        front = make_solver("greedy").solve(problem)
        return dataclasses.replace(front, rewards=9 * front.rewards)


class GreedyAgent:
    def reset(self, scenario, preference, seed):
        self.scenario, self.preference = scenario, preference

    def act(self, observation):
        front = make_solver("greedy").solve(Problem.from_observation(observation, self.scenario))
        return front.fallback or front.best(self.preference)


class Broken:
    def solve(self, problem):
        raise KeyError("oops")
"""


def with_part_of_front(slot, kept):
    """Return the slot with only the `kept` points of its best-known front."""
    return dataclasses.replace(
        slot,
        reward_sums=slot.best_known(slot.open().problem)[kept].sum(axis=0),
        channels=slot.channels[kept],
        power_codes=slot.power_codes[kept],
    )


@pytest.mark.parametrize("split", SPLITS)
def test_every_reference_point_scores_as_recorded_and_all_objectives_matter(split):
    stored, binding = load_split(split), []
    assert len(stored) >= (10 if split == "large" else 50)
    inner = PREFERENCES[PREFERENCES.min(axis=1) > 0]
    for slot in stored:
        problem = slot.open().problem
        rewards, front = slot.best_known(problem), slot.front(problem)
        assert len(Front.from_candidates(problem, front)) == len(rewards)
        assert rewards.min() > 0
        assert slot.fewest[0] <= slot.fewest[1] == min(len(set(row)) for row in front.channels)
        assert slot.seed >= 2 * FIRST_EVALUATION_SEED
        if split == "scarce":
            assert 1 <= len(problem.idle) - slot.fewest[1] <= 2
        binding += [(rewards[utility(rewards, each).argmax()] / each).argmin() for each in inner]
    assert (np.bincount(binding) / len(binding)).min() > 0.15


def test_the_data_is_small_and_the_preferences_are_many():
    assert sum(file.stat().st_size for file in DATA_FOLDER.iterdir()) < 5e6
    assert len(np.unique(PREFERENCES, axis=0)) == 91
    link_counts = [slot.scenario.link_count for slot in load_split("small")]
    assert min(link_counts) >= 5
    assert max(link_counts) <= 20


def test_a_slot_that_changed_is_refused():
    slot = load_split("standard")[0]
    with pytest.raises(RuntimeError, match="not the one"):
        slot.best_known(load_split("standard")[1].open().problem)


def test_the_best_known_front_gets_full_marks_and_a_better_one_is_noticed():
    slot = load_split("standard")[0]
    problem = slot.open().problem

    class Oracle:
        def solve(self, _):
            return Front.from_candidates(problem, slot.front(problem))

    full = scoring._score_slot(Oracle, slot)
    assert (full["utility"], full["hypervolume_share"]) == pytest.approx((full["best_known"], 1))
    assert [full[key] for key in ("largest_loss", "igd_plus", "better_count")] == [0, 0, 0]

    kept = slot.best_known(problem)[:, 2] < 1
    poorer = with_part_of_front(slot, kept)
    scores = scoring._score_slot(Oracle, poorer)
    better = problem.evaluate(Allocation(scores["better_channels"], scores["better_power_mw"]))
    assert scores["utility"] > scores["best_known"]
    assert better.reward[:, 2].min() >= 1


def test_only_a_solver_that_needs_the_past_gets_it():
    slot, seen = load_split("fading")[0], []

    class Recorder:
        needs_past = False

        def solve(self, problem):
            seen.append(problem.gain[0, 0])
            return Front.from_candidates(problem, problem.construct(9))

    for Recorder.needs_past in (False, True):
        scoring._score_slot(Recorder, slot)
    assert len(seen) == 12
    assert len(set(seen)) == 11
    assert seen[-1] == seen[0]


@pytest.mark.usefixtures("undrawn")
def test_the_command_scores_resumes_and_reports(crgym_command, tmp_path, monkeypatch):
    # Two jobs of five slots take the same path through the code as two jobs of 25.
    monkeypatch.setattr(runner, "load_split", lambda split: load_split(split)[:10])
    monkeypatch.setitem(runner._SLOTS_PER_JOB, "small", 5)
    (tmp_path / "own.py").write_text(OWN_AGENTS)
    agents = "greedy,own.py:Boaster,own.py:GreedyAgent,own.py:Broken,anneal(moves=3000)"
    command = "suite", "--agents", agents, "--splits", "small", "--out", "out", "--workers", 1
    code, output = crgym_command(*command)
    assert code == 1
    assert "own.py:Broken on small failed: KeyError" in output
    first = json.loads((tmp_path / "out/suite.json").read_text())["splits"]["small"]["agents"]
    greedy, boaster, agent, anneal = first.values()
    assert greedy["share_ci"][0] < greedy["share"] < anneal["share"] < 1
    assert boaster["share"] == greedy["share"] == pytest.approx(agent["share"], abs=0.002)
    assert agent["igd_plus"] is None
    assert 0 < anneal["igd_plus"] < greedy["igd_plus"]
    crgym_command(*command)  # the times too stay, as nothing is played again
    assert (
        json.loads((tmp_path / "out/suite.json").read_text())["splits"]["small"]["agents"] == first
    )
    (tmp_path / "out/report.html").unlink()
    assert crgym_command("report", "out")[0] == 0
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.usefixtures("undrawn")
def test_an_allocation_that_beats_the_reference_is_saved(tmp_path, monkeypatch):
    weak = [with_part_of_front(slot, [0]) for slot in load_split("small")[:3]]
    for module in (runner, scoring):
        monkeypatch.setattr(module, "load_split", lambda _: weak)
    summary = runner.Suite.plan("anneal", ["small"], tmp_path).run(ExecutorConfig(in_process=True))
    entry = summary["splits"]["small"]["agents"]["anneal"]
    saved = json.loads((tmp_path / entry["better_file"]).read_text())["slots"]
    assert entry["slots_beaten"] == len(saved) == 3
    assert entry["share"] > 1
    for each, slot in zip(saved, weak, strict=True):
        allocations = Allocation(each["channels"], each["power_mw"])
        assert slot.open().problem.evaluate(allocations).feasible.all()


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--splits", "standrd", "standard"),
        ("--splits", ",", "no split"),
        ("--agents", "local-policy", "crgym benchmark"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(
    crgym_command, tmp_path, option, value, message
):
    code, output = crgym_command("suite", option, value)
    assert code == 1
    assert message in output
    assert not list(tmp_path.iterdir())
