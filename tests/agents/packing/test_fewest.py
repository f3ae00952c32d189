import functools
import itertools
import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from crgym import Problem, Topology
from crgym.model.problem import ranked
from crgym_agents import fewest_channels
from crgym_agents.packing.power_control import LENIENT_MARGIN, power_constraints
from crgym_agents.packing.pricing import continue_search, new_exact_search
from support import PAPER, problems, tangled_problems

RADIOS = [
    {},
    {"sinr_threshold_db": -3, "max_power_mw": 10},
    {"sinr_threshold_db": 3, "min_power_mw": 0.1, "max_power_mw": 100},
    {"sinr_threshold_db": 6, "noise_dbm": -62, "path_loss_exponent": 2.5},
]


def fitting(problem):
    """Whether links can share a channel, by a linear programme over their powers."""
    radio = ranked(problem).radio

    @functools.cache
    def fits(links):
        if len(links) > 1 and not all(map(fits, itertools.combinations(links, len(links) - 1))):
            return False
        gain = problem.gain[np.ix_(links, links)]
        rows = radio.min_sinr * (gain / gain.diagonal()).T - (1 + radio.min_sinr) * np.eye(
            len(gain)
        )
        room = -radio.min_sinr * radio.noise_mw / gain.diagonal()
        return linprog(np.zeros(len(gain)), rows, room, bounds=problem.power_range_mw).success

    return fits


def brute_force(problem):
    fits = fitting(problem)

    @functools.cache
    def fewest(links):
        if not links:
            return 0
        others = (c for size in range(len(links)) for c in itertools.combinations(links[1:], size))
        rests = (tuple(x for x in links[1:] if x not in c) for c in others if fits((links[0], *c)))
        return 1 + min(map(fewest, rests), default=math.inf)

    return fewest(tuple(range(len(problem.gain))))


def scattered(seed):
    """Nine links, at times with shared nodes or fading, under one of the radios."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 40, (3, 4, 2))
    steps[:, 0] = rng.uniform(0, rng.choice([100, 400]), (3, 2))
    routes = np.arange(12).reshape(3, 4)
    routes[1, 0] = routes[0, 2] if seed % 3 == 0 else routes[1, 0]
    topology = Topology.from_routes(steps.cumsum(axis=1).reshape(-1, 2), routes.tolist())
    scenario = PAPER.replace(radio=RADIOS[seed // 2 % len(RADIOS)])
    gain = Problem(topology, [], scenario).gain * 10 ** (seed % 2 * rng.normal(0, 0.5, (9, 9)))
    return Problem(topology, range(3, 12), scenario, gain=gain)


def first_links(problem, most):
    """The problem with only its first links, each as a flow of its own."""
    links = problem.topology.links[:most]
    topology = Topology.from_routes(problem.topology.positions, links.tolist())
    return Problem(topology, problem.idle, PAPER)


def check_allocation(problem, bounds):
    assert problem.evaluate(bounds.allocation).feasible
    assert len(set(bounds.allocation.channels)) == bounds.upper


@pytest.mark.parametrize("seed", range(24))
def test_the_bounds_meet_at_what_brute_force_finds(seed):
    problem = scattered(seed)
    bounds = fewest_channels(problem, 300)  # it returns at once, unless it must compile
    assert bounds.lower == bounds.upper == brute_force(problem)
    if bounds.upper < math.inf:
        check_allocation(problem, bounds)


@given(tangled_problems(), st.sampled_from([0, 0.002, 0.05]))
def test_no_bound_is_wrong_when_time_runs_out(problem, seconds):
    problem = first_links(problem, 8)  # more would be too slow for brute force
    bounds = fewest_channels(problem, seconds)
    fewest = brute_force(problem)
    assert bounds.lower <= fewest
    assert bounds.upper >= fewest


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_search_finds_the_heaviest_set_also_with_pauses(seed):
    problem = scattered(seed)
    weights = np.random.default_rng(seed).random(9)
    constraints = power_constraints(ranked(problem).network, LENIENT_MARGIN)
    search = new_exact_search(weights)
    while not search.is_finished():
        continue_search(constraints, search, np.inf, 3)
    fits = fitting(problem)
    sets = (c for size in range(1, 10) for c in itertools.combinations(range(9), size))
    expected = max(weights[list(links)].sum() for links in sets if fits(links))
    assert search.heaviest_weight() == pytest.approx(expected)
    assert weights[search.heaviest_links()].sum() == pytest.approx(expected)


def test_paper_needs_six_channels():
    bounds = fewest_channels(problem := problems()[0])
    assert (bounds.lower, bounds.upper) == (6, 6)
    check_allocation(problem, bounds)


def test_too_few_idle_channels_change_no_bound():
    problem = Problem(problems()[0].topology, [1, 30], PAPER)
    bounds = fewest_channels(problem)
    assert (bounds.lower, bounds.upper) == (6, 6)
    assert {1, 30} < set(bounds.allocation.channels)
    check_allocation(Problem(problem.topology, range(34), PAPER), bounds)


@pytest.mark.parametrize(("short_db", "expected"), [(0.01, math.inf), (-1e-5, 2), (-0.01, 2)])
def test_a_link_on_the_edge_of_its_range(short_db, expected):
    topology = Topology.from_routes([(0, 0), (50, 0), (100, 0)], [[0, 1, 2]])
    reach_db = 10 * math.log10(30 / 50**3) + 100
    scenario = PAPER.replace(radio={"noise_dbm": -100 + reach_db - 10 + short_db})
    assert fewest_channels(Problem(topology, [0, 1], scenario), 5)[:2] == (expected, expected)


def test_large_gets_true_bounds_in_little_time():
    problem = problems("large")[0]
    fewest_channels(problems()[0])
    began, bounds = time.monotonic(), fewest_channels(problem, 1)
    assert 2 <= bounds.lower <= bounds.upper <= 13
    assert time.monotonic() - began < 30
    check_allocation(problem, bounds)


@pytest.mark.parametrize("seconds", [-1, math.nan, "60"])
def test_bad_seconds_are_refused(seconds):
    with pytest.raises(ValueError, match="seconds must be a number"):
        fewest_channels(problems()[0], seconds)
