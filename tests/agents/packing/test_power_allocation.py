import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import differential_evolution

from crgym import Allocation, utility
from crgym.model.problem import ranked
from crgym_agents.packing.power_allocation import PowerGoal, allocate_powers, new_power_scratch
from crgym_agents.packing.power_control import STRICT_MARGIN, power_constraints
from support import problems, tangled_problems


def allocated(problem, ranks, power_mw, preference, steps):
    network = ranked(problem).network
    power_mw = np.array(power_mw, float)
    constraints = power_constraints(network, STRICT_MARGIN)
    goal = PowerGoal(np.array(preference) / max(preference), energy_weight=0.5, steps=steps)
    scratch = new_power_scratch(network, len(problem.idle))
    value, _ = allocate_powers(network, constraints, goal, ranks.copy(), power_mw, scratch)
    return value, power_mw


def score(problem, ranks, power_mw, preference):
    channels = np.broadcast_to(problem.idle[ranks], np.shape(power_mw))
    return utility(problem.evaluate(Allocation(channels, power_mw)).reward, preference)


@given(
    tangled_problems(), st.integers(0, 2**32), st.sampled_from([(1, 1, 0), (1, 0, 0), (0, 1, 0)])
)
def test_its_value_is_the_models_and_never_below_the_start(problem, seed, preference):
    rng = np.random.default_rng(seed)
    ranks = np.searchsorted(problem.idle, problem.construct(rng.integers(1, 9)).channels)
    start_mw = rng.uniform(10, 30, len(ranks))
    before = score(problem, ranks, start_mw, preference)
    value, power_mw = allocated(problem, ranks, start_mw, preference, 5)
    assert value >= before - 1e-3
    if value:
        assert score(problem, ranks, power_mw, preference) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("preference", [(1, 1, 0), (1, 2, 0), (1, 0, 0), (0, 1, 0)])
def test_it_comes_close_to_a_general_optimiser(preference):
    problem = problems("small")[0]
    ranks = np.searchsorted(problem.idle, problem.construct(3).channels)
    found = differential_evolution(
        lambda powers: -score(problem, ranks, powers.T, preference),
        [(10, 30)] * 6,
        vectorized=True,
        updating="deferred",
        polish=False,
        tol=1e-4,
        rng=0,
    )
    assert score(problem, ranks, np.full(6, 20.0), preference) < -0.98 * found.fun
    assert allocated(problem, ranks, np.full(6, 20), preference, 40)[0] > -0.99 * found.fun


def test_channels_that_no_powers_can_save_are_worth_nothing():
    assert allocated(problems()[0], np.zeros(55, np.int64), np.full(55, 10), (1, 1, 1), 5)[0] == 0
