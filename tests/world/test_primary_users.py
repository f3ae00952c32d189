"""Primary transmitters with positions, against calculations that are written out here."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Allocation, Problem, Scenario, ScenarioError, Topology
from crgym.world.worlds import Worlds

PRIMARY = Scenario.load("primary")
ALWAYS_ON = {"busy_rate_hz": 1e6, "idle_rate_hz": 1e-9}
THERMAL_MW = 1e-10

# Link 0 runs from (0, 0) to (50, 0), and link 1 from (400, 0) to (480, 0).
TWO_LINKS = Scenario.load("paper").replace(
    topology={
        "nodes": [("a", 0, 0), ("b", 50, 0), ("c", 400, 0), ("d", 480, 0)],
        "flows": [("a", "b"), ("c", "d")],
    },
    spectrum={"channels": 4, **ALWAYS_ON},
    primary_users={"transmitters": [(-150, 0, 2), (240, 0, 1), (50, 300, 0), (480, 500, 0)]},
)


def started_worlds(scenario, count=1, seed=0):
    worlds = Worlds(scenario, count)
    worlds.reset([np.random.default_rng([seed, index]) for index in range(count)])
    return worlds


def slow_noise_mw(worlds, world, gain_at):
    """The noise of one world, transmitter by transmitter and link by link."""
    section, topology = worlds.scenario.primary_users, worlds.problem(world).topology
    transmitters = worlds.transmitters(world)
    noise_mw = np.full((worlds.scenario.channel_count, len(topology.links)), THERMAL_MW)
    for position, channel, is_on in zip(*transmitters[:3], strict=True):
        for link, nodes in enumerate(topology.links if is_on else []):
            to_sender_m, to_receiver_m = (math.dist(position, topology.positions[n]) for n in nodes)
            if min(to_sender_m, to_receiver_m) <= section.protection_radius_m:
                noise_mw[channel, link] = np.inf
            noise_mw[channel, link] += section.power_mw * gain_at(max(to_receiver_m, 1))
    return noise_mw


def test_a_case_worked_by_hand():
    problem = started_worlds(TWO_LINKS).problem(0)
    expected_mw = THERMAL_MW + 10 * np.array(
        [
            [300**-3 + math.hypot(430, 500) ** -3, math.hypot(430, 300) ** -3 + 500**-3],
            [np.inf, np.inf],  # 190 m from the receiver b, and 160 m from the sender c
            [np.inf, 630**-3],  # 150 m from the sender a
            [0, 0],
        ]
    )
    np.testing.assert_allclose(problem.noise_mw, expected_mw, rtol=1e-12)
    assert problem.idle.tolist() == [0, 2, 3]
    sinr = 20 * 50**-3 / (expected_mw[0, 0] + 30 * 350**-3)
    result = problem.evaluate(Allocation([0, 0], [20, 30]))
    assert result.sinr_db[0] == pytest.approx(10 * math.log10(sinr))


def test_a_barred_link_is_silent_and_in_outage():
    env = gym.make("CRAlloc-v0", scenario=TWO_LINKS.replace(retuning={})).unwrapped
    env.reset(seed=0)
    allocation = Allocation([2, 2], 10)
    planned = env.problem.evaluate(allocation)
    _, reward, _, _, info = env.step(env.problem.encode(allocation))
    alone_db = 10 * math.log10(10 * 80**-3 / (THERMAL_MW + 10 * 630**-3))
    assert planned.sinr_db.tolist() == [-np.inf, pytest.approx(alone_db)]
    assert info["sinr_db"] == pytest.approx(planned.sinr_db)
    assert reward.tolist() == [-0.5] * 3
    assert env.problem.last_channels.tolist() == [-1, 2]


@pytest.mark.parametrize(
    ("changes", "gain_at"),
    [
        ({}, lambda metres: metres**-3),
        ({"mobility": {}, "fading": {}, "retuning": {}}, lambda metres: metres**-3),
        ({"radio": {"path_loss_exponent": 3.5, "tx_gain_db": 10}}, lambda m: 10 * m**-3.5),
        ({"radio": {"path_loss_db": [(1, 0), (10, 32)]}}, lambda metres: metres**-3.2),
        ({"primary_users": {"protection_radius_m": 0, "power_mw": 3}}, lambda m: m**-3),
    ],
)
def test_the_noise_follows_the_transmitters_in_every_slot_and_episode(changes, gain_at):
    worlds = started_worlds(PRIMARY.replace(topology={"flows": 2, "hops": 3}, **changes), count=2)
    for slot in range(8):
        expected_mw = slow_noise_mw(worlds, 1, gain_at)
        problem = worlds.problem(1)
        np.testing.assert_allclose(problem.noise_mw, expected_mw, rtol=1e-9)
        assert problem.idle.tolist() == np.flatnonzero(np.isfinite(expected_mw).any(1)).tolist()
        observed = Problem.from_observation(worlds.observe(1), worlds.scenario)
        np.testing.assert_allclose(observed.noise_mw, expected_mw, rtol=1e-5)
        if slot == 5:
            worlds.reset([np.random.default_rng(seed) for seed in (8, 9)])
        else:
            worlds.advance()


def test_transmitters_are_uniform_and_switch_independently_at_the_channels_rates():
    worlds = started_worlds(PRIMARY, count=200)
    first = [worlds.transmitters(world) for world in range(200)]
    worlds.advance()
    before = np.array([each.is_on for each in first])
    after = np.array([worlds.transmitters(world).is_on for world in range(200)])
    on_fraction, switching = 1.1 / 2.3, 1 - math.exp(-0.23)
    assert np.bincount(first[0].channels).tolist() == [6] * 34
    assert before.mean() == pytest.approx(on_fraction, abs=0.01)
    assert after[~before].mean() == pytest.approx(on_fraction * switching, abs=0.01)
    assert (~after[before]).mean() == pytest.approx((1 - on_fraction) * switching, abs=0.01)
    assert (before[:, 1:] & before[:, :-1]).mean() == pytest.approx(on_fraction**2, abs=0.01)
    x, y = np.vstack([each.positions for each in first]).T
    counts = np.histogram2d(x, y, bins=3, range=[(0, 1000), (0, 1000)])[0]
    assert counts / len(x) == pytest.approx(np.full((3, 3), 1 / 9), abs=0.01)


def test_a_seed_gives_the_network_of_random():
    with_users, without = (started_worlds(s, seed=3) for s in (PRIMARY, Scenario.load("random")))
    assert np.array_equal(with_users.positions, without.positions)


def test_a_fractional_density_is_spread_over_the_channels():
    transmitters = started_worlds(PRIMARY.replace(primary_users={"per_km2": 0.5})).transmitters(0)
    assert transmitters.channels.tolist() == list(range(17))


def test_without_positions_the_noise_is_thermal_on_idle_channels_and_infinite_on_busy_ones():
    problem = started_worlds(Scenario.load("paper")).problem(0)
    is_idle = np.isin(np.arange(34), problem.idle)
    assert problem.noise_mw[is_idle] == pytest.approx(THERMAL_MW, rel=1e-12, abs=0)
    assert np.isinf(problem.noise_mw[~is_idle]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensing": {}}, "cannot be combined with sensing"),
        ({"primary_users": {"transmitters": [(0, 0, 34)]}}, "channels run from 0 to 33"),
        ({"primary_users": {"per_km2": 0.001}}, "gives 0 primary transmitters"),
        ({"primary_users": {"per_km2": 1e8}}, "from 1 to 100,000"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, message):
    with pytest.raises(ScenarioError, match=message):
        PRIMARY.replace(**changes)


@pytest.mark.parametrize(
    "noise_mw", [np.ones((2, 34)), np.zeros((34, 2)), np.full((34, 2), np.nan)]
)
def test_a_problem_refuses_noise_that_it_cannot_use(noise_mw):
    topology = Topology.from_routes([(0, 0), (50, 0), (100, 0)], [[0, 1, 2]])
    with pytest.raises(ValueError, match="noise_mw must be positive"):
        Problem(topology, [0, 1], PRIMARY, noise_mw=noise_mw)


def test_the_constructive_allocation_takes_channels_that_complement_each_other():
    topology = Topology.from_routes(
        [(0, 0), (50, 0), (0, 900), (50, 900), (900, 0), (950, 0)], [[0, 1], [2, 3], [4, 5]]
    )
    noise_mw = np.full((34, 3), np.inf)
    noise_mw[3, :2] = noise_mw[5, :2] = noise_mw[8, 2] = THERMAL_MW
    problem = Problem(topology, range(34), PRIMARY, noise_mw=noise_mw)
    assert problem.construct(2).channels.tolist() == [3, 3, 8]


@given(st.integers(0, 2**32))
def test_keeping_the_tuning_changes_no_sinr(seed):
    rng = np.random.default_rng(seed)
    topology = Topology.from_routes(
        rng.uniform(0, 500, (8, 2)), np.arange(8).reshape(4, 2).tolist()
    )
    rows_mw = rng.choice([THERMAL_MW, 1e-7, np.inf], (3, 4), p=[0.5, 0.4, 0.1])
    noise_mw = rows_mw[rng.integers(3, size=34)]
    last = rng.integers(6, size=4)
    problem = Problem(topology, range(6), PRIMARY, last_channels=last, noise_mw=noise_mw)
    before = Allocation(rng.integers(6, size=4), 10)
    after = problem.keep_tuning(before)
    assert np.array_equal(problem.evaluate(after).sinr_db, problem.evaluate(before).sinr_db)
    for link in range(4):  # with one group for each link, every link that can stay does
        alone = Allocation(np.where(np.arange(4) == link, before.channels, 33), 10)
        can_stay = np.array_equal(noise_mw[last[link]], noise_mw[before.channels[link]])
        if can_stay and last[link] in problem.idle:
            assert problem.keep_tuning(alone).channels[link] == last[link]
