"""Movement, fading, retuning and sensing, each against its textbook statistics."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crgym import Allocation, Problem, Scenario, Topology, utility
from crgym.world.effects.mobility import group_nodes
from crgym.world.worlds import Worlds
from crgym_agents import make_solver
from support import PAPER, problems, slow_evaluation

SMALL = Scenario.load("small")


def history(scenario, read, worlds=40, slots=200):
    """Return what `read` takes from a batch of worlds in each slot, with the slots first."""
    batch = Worlds(scenario, worlds)
    batch.reset([np.random.default_rng(seed) for seed in range(worlds)])
    found = []
    for _ in range(slots):
        found.append(np.array(read(batch)))
        batch.advance()
    return np.array(found)


def correlation(series, lag):
    return np.corrcoef(series[:-lag].ravel(), series[lag:].ravel())[0, 1]


def fading_factors(**section):
    """Return the factors on the first three links' own gains: (slots, worlds, 3)."""
    path_gain = problems(SMALL)[0].gain.diagonal()[:3]
    gains = history(
        SMALL.replace(fading=section), lambda w: w.slots.gain[:, range(3), range(3)], 400
    )
    return gains / path_gain


def test_shadowing_is_log_normal_with_exponential_correlation():
    decibels = 10 * np.log10(
        fading_factors(shadowing_db=6, shadowing_correlation=0.8, rician_k_db=100)
    )
    for slot in (0, -1):
        assert stats.kstest(decibels[slot].ravel(), stats.norm(0, 6).cdf).pvalue > 0.01
    assert [correlation(decibels, lag) for lag in (1, 5)] == pytest.approx([0.8, 0.8**5], abs=0.015)
    assert abs(np.corrcoef(decibels[..., 0].ravel(), decibels[..., 1].ravel())[0, 1]) < 0.03


@pytest.mark.parametrize("k_db", [-100, 6])
def test_fast_fading_is_rician_with_unit_mean_power(k_db):
    k = 10 ** (k_db / 10)
    power = fading_factors(shadowing_db=0, rician_k_db=k_db, fast_correlation=0.6)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(power[::20]).ravel(), rice.cdf).pvalue > 0.01
    assert power.mean() == pytest.approx(1, abs=0.01)
    assert correlation(power, 1) == pytest.approx((0.36 + 1.2 * k) / (1 + 2 * k), abs=0.015)


def test_fading_is_reciprocal_and_scored_by_the_equations():
    (problem,) = problems("fading")
    ratio = problem.gain / Problem(problem.topology, problem.idle, PAPER).gain
    assert ratio[1, 1] == pytest.approx(ratio[2, 0])  # nodes 1 → 2, and 2 → 1
    assert ratio[2, 0] != pytest.approx(1)
    assert ratio[1, 0] == 1  # a relay and itself
    channels = problem.idle[np.arange(55) % len(problem.idle)]
    expected = slow_evaluation(problem.topology, channels, [10] * 55, gain=problem.gain)[2]
    assert problem.evaluate(Allocation(channels, 10)).objectives == pytest.approx(expected)


@pytest.mark.parametrize(("name", "slowest", "fastest"), [("mobile", 1, 2), ("vehicular", 20, 30)])
def test_flows_move_at_their_speed_keep_their_shape_and_stay_inside(name, slowest, fastest):
    scenario = Scenario.load(name)
    positions = history(scenario, lambda w: w.positions)
    assert positions.min() >= 0
    assert positions.max() <= 1000
    flows = positions.reshape(200, 40, 5, 12, 2)
    speeds = np.median(np.linalg.norm(np.diff(flows.mean(axis=3), axis=0), axis=-1), axis=0)
    assert stats.kstest(speeds.ravel(), "uniform", (slowest, fastest - slowest)).pvalue > 0.01
    hops = np.linalg.norm(np.diff(flows, axis=3), axis=-1)
    radius_m = scenario.mobility.wander_radius_m
    assert radius_m < abs(hops - hops[0]).max() <= 2 * radius_m


def test_flows_that_share_a_node_are_one_group():
    topology = Topology.from_routes(np.zeros((9, 2)), [[0, 1], [2, 3], [5, 6], [1, 7, 2]])
    assert group_nodes(topology).tolist() == [1, 1, 1, 1, -1, 0, 0, 1, -1]


def test_moving_nodes_return_to_their_given_positions_in_each_episode():
    env = gym.make("CRAlloc-v0", scenario=SMALL.replace(mobility={}))
    for _ in range(2):
        env.reset()
        assert env.unwrapped.problem.topology == problems(SMALL)[0].topology
        env.step(np.zeros(12))
        assert env.unwrapped.problem.topology != problems(SMALL)[0].topology


def test_a_link_that_changes_channel_loses_part_of_its_rate():
    env = gym.make("CRAlloc-v0", scenario="retuning").unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    last = None
    for _ in range(3):
        problem, action = env.problem, env.action_space.sample()
        played = problem.decode(action)
        observation, *_, info = env.step(action)
        factors = None if last is None else np.where(played.channels == last, 1, 0.8).tolist()
        _, rates, objectives = slow_evaluation(
            problem.topology, played.channels, played.power_mw, rate_share=factors
        )
        assert info["rate_mbps"] == pytest.approx(rates)
        assert info["objectives"] == pytest.approx(objectives)
        last = played.channels
        assert np.array_equal(
            Problem.from_observation(observation, env.scenario).last_channels, last
        )
    assert not env.reset()[0]["last_channel"].any()


def test_channels_stay_idle_with_the_observed_probabilities():
    scenario = PAPER.replace(retuning={}, spectrum={"min_idle": 0, "max_idle": 34})
    idle = history(scenario, lambda w: w.truly_idle, 200)
    stayed = (idle[:-1] & idle[1:]).sum(axis=(0, 1)) / idle[:-1].sum(axis=(0, 1))
    observed = gym.make("CRAlloc-v0", scenario=scenario).reset()[0]["stay_idle"]
    assert stayed == pytest.approx(observed, abs=0.012)
    assert np.ptp(observed) > 0.2


def test_sensing_errors_have_their_probabilities_and_are_independent_in_time():
    found = history(Scenario.load("sensing"), lambda w: [w.truly_idle, w.slots.idle])
    truth, sensed = found.swapaxes(0, 1)
    assert 1 - sensed[truth].mean() == pytest.approx(0.1, abs=0.003)
    assert sensed[~truth].mean() == pytest.approx(0.05, abs=0.003)
    wrong_while_idle = (~sensed[:-1] & ~sensed[1:])[truth[:-1] & truth[1:]]
    assert wrong_while_idle.mean() == pytest.approx(0.01, abs=0.002)


def test_each_effect_leaves_the_other_processes_alone():
    plain = problems("random", 3, 5)
    for name in ("mobile", "fading"):
        changed = problems(name, 3, 5)
        assert [p.idle.tolist() for p in changed] == [p.idle.tolist() for p in plain]
        assert changed[0].topology == plain[0].topology


@given(st.integers(0, 999), st.tuples(*[st.floats(0, 1)] * 3).filter(lambda w: max(w) > 0.01))
def test_collisions_deliver_nothing_and_never_raise_the_reward(seed, preference):
    env = gym.make(
        "CRAlloc-v0", scenario=PAPER.replace(sensing={"missed_detection": 0.5})
    ).unwrapped
    env.reset(seed=seed)
    problem, truly_idle = env.problem, env._worlds.truly_idle[0].copy()
    allocation = make_solver("greedy").solve(problem).knee()
    planned, collided = problem.evaluate(allocation), ~truly_idle[allocation.channels]
    _, reward, _, _, info = env.step(problem.encode(allocation))
    assert info["feasible"]
    assert info["collisions"] == collided.mean()
    assert np.array_equal(info["rate_mbps"], np.where(collided, 0, planned.rate_mbps))
    assert reward[0] == pytest.approx(info["rate_mbps"].sum() / 0.55 / 2000)
    assert (reward <= planned.reward).all()
    assert utility(reward, preference) <= utility(planned.reward, preference)


@pytest.mark.parametrize("env_id", ["CRAlloc-v0", "CRAllocSequential-v0"])
def test_nothing_that_an_agent_sees_depends_on_the_true_spectrum(env_id):
    # Every channel seems idle, whatever the primary users do.
    env = gym.make(
        env_id, scenario=PAPER.replace(sensing={"false_alarm": 0, "missed_detection": 1})
    )
    seen = [(env.reset(seed=seed), vars(env.unwrapped.problem)) for seed in range(2)]
    np.testing.assert_equal(*seen)
