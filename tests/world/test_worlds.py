import numpy as np
import pytest

from crgym import Problem, Scenario
from crgym.world.worlds import Worlds
from crgym_agents import make_solver
from support import PAPER, problems


def idle_history(scenario, worlds=200, slots=500):
    batch = Worlds(scenario, worlds)
    batch.reset([np.random.default_rng(seed) for seed in range(worlds)])
    history = []
    for _ in range(slots):
        history.append(batch.truly_idle.copy())
        batch.advance()
    return np.array(history)


def test_chain_has_the_stationary_probability_and_mean_holding_times_of_its_rates():
    mu, lam, slot_s = 0.6, 1.8, 0.01  # unequal rates, and slots short beside the holding times
    spectrum = {"busy_rate_hz": mu, "idle_rate_hz": lam, "min_idle": 0, "max_idle": 34}
    idle = idle_history(PAPER.replace(spectrum={**spectrum, "slot_s": slot_s}))
    assert idle[0].mean() == pytest.approx(lam / (lam + mu), abs=0.02)
    assert idle.mean() == pytest.approx(lam / (lam + mu), abs=0.01)
    before, after = idle[:-1], idle[1:]
    assert slot_s * before.sum() / (before & ~after).sum() == pytest.approx(1 / mu, rel=0.03)
    assert slot_s * (~before).sum() / (~before & after).sum() == pytest.approx(1 / lam, rel=0.03)


def test_paper_spectrum_keeps_its_bounds_and_exact_correlation():
    idle = idle_history(PAPER)
    counts = idle.sum(axis=2)
    assert (counts.min(), counts.max()) == (10, 25)
    assert counts.mean() == pytest.approx(34 * 1.2 / 2.3, abs=0.1)
    correlation = np.corrcoef(idle[:-1].ravel(), idle[1:].ravel())[0, 1]
    assert correlation == pytest.approx(np.exp(-0.23), abs=0.004)


@pytest.mark.parametrize(("name", "seed"), [("paper", 0), *(("random", s) for s in range(8))])
def test_topologies_follow_the_rules(name, seed):
    topology = problems(name, seed)[0].topology
    assert topology.positions.shape == (60, 2)
    assert [len(f) for f in topology.flows] == [11] * 5
    assert topology.positions.min() >= 0
    assert topology.positions.max() <= 1000
    distance = np.linalg.norm(topology.positions[:, None] - topology.positions, axis=2)
    hops = distance[tuple(topology.links.T)]
    assert hops.min() >= 39.9
    assert hops.max() <= 90.1
    flow = np.arange(60) // 12
    assert distance[flow[:, None] != flow].min() >= 39.9
    assert len(make_solver("greedy").solve(Problem(topology, range(10), PAPER)))


def test_only_random_changes_its_topology():
    assert problems("paper", 0)[0].topology == problems("paper", 1)[0].topology
    assert problems("random", 0)[0].topology != problems("random", 1)[0].topology


def test_impossible_rules_end_in_an_error():
    with pytest.raises(ValueError, match="no random topology"):
        problems(Scenario.load("random").replace(topology={"solvable_channels": 1}))
