"""Which of an agent's work is charged. The agents advance a fake clock, so nothing is timed."""

import time

import pytest

from crgym import Problem
from crgym_agents import Front, make_agent
from crgym_agents.benchmark import run_benchmark
from crgym_agents.suite.scoring import score_slots

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def spend(monkeypatch):
    """A function that lets some milliseconds pass. No other time passes."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def advance(ms):
        now[0] += ms / 1000

    return advance


@pytest.fixture
def agents(spend):
    known = set()

    class Early:
        def reset(self, scenario, preference, seed):
            self.scenario = scenario
            spend(100)

        def act(self, observation):
            spend(1)
            return Problem.from_observation(observation, self.scenario).construct(3)

    class EarlySolver:
        def __init__(self):
            spend(100)

        def solve(self, problem):
            spend(1)
            return Front.from_candidates(problem, problem.construct(3))

    class Cached:
        def reset(self, scenario, preference, seed):
            self.scenario = scenario

        def act(self, observation):
            problem = Problem.from_observation(observation, self.scenario)
            if problem.gain.tobytes() not in known:
                spend(50)
                known.add(problem.gain.tobytes())
            return problem.construct(3)

    class EarlyLink:
        def reset(self, radio, seed):
            self.inner = make_agent("local-random")
            self.inner.reset(radio, seed)
            spend(100)

        def decide(self, observation):
            return self.inner.decide(observation)

    return {each.__name__: each for each in (Early, EarlySolver, Cached, EarlyLink)}


@pytest.mark.parametrize(
    ("name", "scenario", "expected_ms"),
    [
        ("Early", "small", 100 / 4 + 1),
        ("EarlySolver", "small", 100 / 4 + 1),
        ("EarlySolver", "retuning", 100 / 4 + 1),
        ("EarlyLink", "small", 6 * 100 / 4),
        ("Cached", "mobile", 50),  # the gains change in each slot, and not with the preference
    ],
)
def test_the_benchmark_charges_reset_and_the_first_preference(
    tmp_path, agents, name, scenario, expected_ms
):
    summary = run_benchmark(
        {name: agents[name]}, scenario, seeds=1, slots=4, out=tmp_path, workers=1
    )
    assert summary["agents"][name]["ms_per_decision"] == pytest.approx(expected_ms)


@pytest.mark.parametrize(("name", "ms"), [("Early", 101), ("EarlySolver", 101), ("Cached", 50)])
def test_the_suite_charges_reset_and_a_slots_first_decision(agents, name, ms):
    assert score_slots(agents[name], 0, "small", 2)["ms"] == pytest.approx([ms, ms])
