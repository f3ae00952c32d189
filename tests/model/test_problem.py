import copy
import dataclasses
import pydoc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym import Allocation, Problem, Topology, utility
from support import PAPER, dominates, problems, slow_evaluation, tangled_problems

EXAMPLE = Problem(
    Topology(
        [(0, 0), (50, 0), (110, 0), (0, 300), (80, 300)], [(0, 1), (1, 2), (3, 4)], [[0, 1], [2]]
    ),
    [4, 9],
    PAPER,
)


def random_allocation(problem, seed, *batch):
    rng = np.random.default_rng(seed)
    shape = (*batch, len(problem.topology.links))
    return Allocation(rng.choice(problem.idle, shape), rng.uniform(10, 30, shape))


@pytest.mark.parametrize(
    ("channels", "sinr_db", "objectives", "reward"),
    [
        (
            [4, 9, 4],
            [18.7514, 59.6658, 22.4384],
            [1708.036, 575.652, 1.5],
            [0.854018, 0.049533, 3.5],
        ),
        ([4, 4, 9], [-53.9794, 10.9075, 57.6785], [1752.364, 43.6164, 1.5], [-1 / 3] * 3),
    ],
)
def test_worked_example(channels, sinr_db, objectives, reward):
    result = EXAMPLE.evaluate(Allocation(channels, [10, 20, 30]))
    assert result.sinr_db == pytest.approx(sinr_db, abs=1e-4)
    assert result.objectives == pytest.approx(objectives, abs=1e-3)
    assert result.reward == pytest.approx(reward, abs=1e-6)
    assert result.feasible == (reward[0] > 0)


@given(tangled_problems(), st.integers(0, 999), st.sampled_from([3, 2, 3.7]))
def test_kernels_agree_with_the_equations_in_plain_python(problem, seed, exponent):
    scenario = PAPER.replace(radio={"path_loss_exponent": exponent})
    problem = Problem(problem.topology, problem.idle, scenario)
    batch = random_allocation(problem, seed, 3)
    result = problem.evaluate(batch)
    for row, (channels, power_mw) in enumerate(zip(batch.channels, batch.power_mw, strict=True)):
        sinr_db, rates, objectives = slow_evaluation(problem.topology, channels, power_mw, exponent)
        assert result.sinr_db[row] == pytest.approx(sinr_db, abs=1e-9)
        assert result.rate_mbps[row] == pytest.approx(rates, abs=1e-9)
        assert result.objectives[row] == pytest.approx(objectives, abs=1e-8)
        assert result.outage[row] == np.mean(np.less(sinr_db, 10))


@given(tangled_problems(), st.tuples(*[st.floats(0.01, 1)] * 3))
def test_rewards_keep_the_pareto_order_and_rank_infeasible_last(problem, preference):
    result = problem.evaluate(random_allocation(problem, 0, 24))
    good, bad = result.reward[result.feasible], result.reward[~result.feasible]
    assert (good > 0).all()
    assert (bad < 0).all()
    for kind in ("chebyshev", "sum"):
        assert utility(bad, preference, kind).max(initial=-1) < 0
        assert utility(good, preference, kind).min(initial=1) > 0
    for first, first_reward in zip(result.objectives[result.feasible], good, strict=True):
        for second, second_reward in zip(result.objectives[result.feasible], good, strict=True):
            assert not dominates(first, second) or (first_reward >= second_reward).all()


@given(tangled_problems(), st.integers(0, 999))
def test_decode_undoes_encode(problem, seed):
    allocation = random_allocation(problem, seed, 2)
    decoded = problem.decode(problem.encode(allocation))
    assert np.array_equal(decoded.channels, allocation.channels)
    assert decoded.power_mw == pytest.approx(allocation.power_mw, rel=1e-6)


def test_genes_map_by_rank_and_are_clipped():
    decoded = EXAMPLE.decode([-1e300, -0.01, 1, -7, 0, 1e300])
    assert decoded.channels.tolist() == [4, 4, 9]
    assert decoded.power_mw.tolist() == [10, 20, 30]


def test_a_link_on_a_busy_channel_is_in_outage_and_cannot_be_encoded():
    allocation = Allocation([4, 9, 5], 10)
    assert EXAMPLE.evaluate(allocation).outage == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="channel 5 is not idle"):
        EXAMPLE.encode(allocation)


def test_no_idle_channel_costs_the_full_penalty():
    problem = Problem(EXAMPLE.topology, [], PAPER)
    assert problem.evaluate(problem.decode(np.zeros(6))).reward.tolist() == [-1, -1, -1]


@pytest.mark.parametrize(
    ("channels", "power_mw", "message"),
    [
        ([4, 9], 10, "3 links"),
        ([4] * 3, 31, "10 to 30"),
        ([4] * 3, np.nan, "10 to 30"),
        ([4.5] * 3, 10, "whole"),
    ],
)
def test_bad_allocations_are_refused(channels, power_mw, message):
    with pytest.raises(ValueError, match=message):
        EXAMPLE.evaluate(Allocation(channels, power_mw))


@pytest.mark.parametrize(
    ("links", "flows"), [([(0, 2)], [[0]]), ([(0, 0)], [[0]]), ([(0, 1)], [[1]]), ([(0, 1)], [])]
)
def test_bad_topologies_are_refused(links, flows):
    with pytest.raises(ValueError, match="must"):
        Topology([(0, 0), (1, 1)], links, flows)


def test_public_records_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        EXAMPLE.idle = None
    for array in (EXAMPLE.idle, copy.deepcopy(problems()[0].topology).positions):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize("public", [Allocation, Problem, Topology, utility])
def test_help_does_not_expand_the_array_types(public):
    text = pydoc.plain(pydoc.render_doc(public))
    assert "ArrayLike" in text
    assert "_SupportsArray" not in text


def test_utility_by_hand():
    assert utility([0.8, 0.3, 0.5], (2, 1, 1)) == pytest.approx(0.6)
    assert utility([0.8, 0.3, 0.5], (1, 0, 1)) == pytest.approx(0.5)
    assert utility([[0.8, 0.3, 0.5], [-0.2] * 3], (2, 1, 1), "sum") == pytest.approx([0.6, -0.2])
    assert utility([-0.2] * 3, (2, 1, 1)) == -0.2
    for preference in ((0, 0, 0), (1, 1), (1, -1, 1), (1, np.nan, 1), "abc"):
        with pytest.raises(ValueError, match="three weights"):
            utility([1, 1, 1], preference)


def test_construct_spreads_the_links_over_the_first_idle_channels():
    # The far link is the weakest, and goes first. The relay's two hops cannot share a channel.
    assert EXAMPLE.construct(2).channels.tolist() == [4, 9, 4]
    assert EXAMPLE.construct([1, 99]).channels.tolist() == [[4, 4, 4], [4, 9, 4]]
    assert Problem(EXAMPLE.topology, [], PAPER).construct(3).channels.tolist() == [-1] * 3
    with pytest.raises(ValueError, match="at least 1"):
        EXAMPLE.construct(0)


@given(tangled_problems(), st.integers(0, 999))
def test_keeping_the_tuning_changes_no_sinr(problem, seed):
    rng, count = np.random.default_rng(seed), len(problem.topology.links)
    tuned = Problem(
        problem.topology, problem.idle, PAPER, last_channels=rng.integers(-1, 34, count)
    )
    before = Allocation(rng.choice([*problem.idle, 40], count), 10)  # 40 is never idle
    after = tuned.keep_tuning(before)
    assert np.array_equal(tuned.evaluate(after).sinr_db, tuned.evaluate(before).sinr_db)
