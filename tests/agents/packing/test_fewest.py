import functools
import itertools
import math
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from crgym import Problem, Topology
from crgym.model.problem import ranked
from crgym_agents import fewest_channels
from crgym_agents.packing.power_control import (
    FITS,
    LENIENT_MARGIN,
    PowerConstraints,
    power_constraints,
    run_power_control,
)
from crgym_agents.packing.pricing import continue_search, new_exact_search
from support import PAPER, problem_with_primary_users, problems, tangled_problems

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


def brute_force_on_differing_channels(problem):
    """The fewest channels, over every usable channel for each link."""
    radio, gain, noise_mw = ranked(problem).radio, problem.gain, problem.noise_mw

    @functools.cache
    def fits(channel, links):
        block = gain[np.ix_(links, links)]
        rows = radio.min_sinr * (block / block.diagonal()).T
        rows -= (1 + radio.min_sinr) * np.eye(len(links))
        room = -radio.min_sinr * noise_mw[channel, list(links)] / block.diagonal()
        return linprog(np.zeros(len(links)), rows, room, bounds=problem.power_range_mw).success

    usable = [np.flatnonzero(np.isfinite(column)).tolist() for column in noise_mw.T]
    for channels in sorted(itertools.product(*usable), key=lambda each: len(set(each))):
        groups = {c: tuple(np.flatnonzero(np.equal(channels, c)).tolist()) for c in set(channels)}
        if all(fits(channel, links) for channel, links in groups.items()):
            return len(groups)
    return math.inf


@pytest.fixture
def stepped_clock(monkeypatch):
    """Makes each look at the clock take one second, so that a time limit is a fixed budget."""
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr("crgym_agents.packing.fewest.time", clock)
    monkeypatch.setattr("crgym_agents.packing.column_generation.time", clock)


@pytest.mark.usefixtures("stepped_clock")
@pytest.mark.parametrize("seed", range(16))
def test_with_primary_users_it_finds_what_brute_force_finds(seed):
    problem = problem_with_primary_users(seed, channel_count=4 + seed % 4)
    bounds = fewest_channels(problem, 10)
    fewest = brute_force_on_differing_channels(problem)
    assert bounds.lower <= fewest
    assert bounds.upper == fewest
    if fewest < math.inf:
        check_allocation(problem, bounds)
    else:
        assert bounds.allocation is None


@pytest.mark.usefixtures("stepped_clock")
def test_it_replaces_a_channel_that_covers_many_links_by_one_that_is_needed():
    """Channel 0 covers four of six distant links, but 1 and 2 together cover all."""
    positions = [(5000 * link + offset, 0) for link in range(6) for offset in (0, 50)]
    topology = Topology.from_routes(positions, np.arange(12).reshape(6, 2).tolist())
    noise_mw = np.full((34, 6), np.inf)
    noise_mw[0, [0, 1, 3, 4]] = noise_mw[1, :3] = noise_mw[2, 3:] = 1e-10
    problem = Problem(topology, range(3), PAPER, noise_mw=noise_mw)
    assert not problem.evaluate(problem.construct(2)).feasible
    assert fewest_channels(problem, 10).allocation.channels.tolist() == [1, 1, 1, 2, 2, 2]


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


def test_one_link_on_the_edge_of_its_range_does_not_keep_the_others_apart():
    """Link 0 needs all of its power. The other four are short, and far from each other."""
    lengths_m = [50, 10, 10, 10, 10]
    positions = [(x, 5000 * link) for link, length in enumerate(lengths_m) for x in (0, length)]
    topology = Topology.from_routes(positions, np.arange(10).reshape(5, 2).tolist())
    scenario = PAPER.replace(radio={"noise_dbm": 10 * math.log10(30 / 50**3) - 10 - 1e-9})
    problem = Problem(topology, range(5), scenario)
    bounds = fewest_channels(problem, 0)
    assert bounds.upper == 2
    check_allocation(problem, bounds)


@pytest.mark.usefixtures("stepped_clock")
def test_a_wide_range_of_powers_needs_no_more_channels_than_a_narrow_one():
    scenario = PAPER.replace(radio={"min_power_mw": 0.01, "max_power_mw": 1000})
    problem = Problem(problems()[0].topology, range(10), scenario)
    bounds = fewest_channels(problem, 100)
    assert bounds.upper <= 6  # as at 10 to 30 mW
    check_allocation(problem, bounds)


@pytest.mark.parametrize(("undecided_fits", "expected"), [(True, FITS), (False, 1)])
def test_power_control_that_runs_out_of_work_errs_on_the_chosen_side(undecided_fits, expected):
    """Each link needs 0.999 mW for each mW of the other, so the powers rise very slowly."""
    constraints = PowerConstraints(
        coupling=np.array([[0, 0.999], [0.999, 0]]),
        solo_mw=np.ones((1, 2)),
        channels_alike=True,
        conflict=np.zeros((2, 2), bool),
        min_mw=1.0,
        max_mw=1e6,
        max_work=100,
        undecided_fits=undecided_fits,
    )
    power_mw = np.ones(2)
    assert run_power_control(constraints, np.arange(2), 2, np.full(2, 1.999), power_mw) == expected
    assert power_mw.max() < 60  # it would settle at 1,000 mW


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
