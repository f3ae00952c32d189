"""`obs_type="graph"` and `preference="random"`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from crgym import Scenario, graph_observation, utility
from crgym.scenario.document import PRESETS
from crgym_agents.sb3 import SB3VecEnv

GRAPH = {"obs_type": "graph", "preference": "random"}
KEYS = {"node_features", "cross_gain", "noise", "same_flow", "idle", "stay_idle", "constants"}

# Two flows, a-b-c and b-c, which share their last link. Node c stands 40 m above the others.
BY_HAND = Scenario.from_dict(
    {
        "topology": {
            "nodes": [["a", 0, 0, 0], ["b", 100, 0, 0], ["c", 130, 0, 40], ["d", 0, 200, 0]],
            "flows": [["a", "b", "c"], ["b", "c"], ["d", "a"]],
            "area_m": 200,
        }
    }
)


def test_values_worked_out_by_hand():
    observation, _ = gym.make("CRAlloc-v0", scenario=BY_HAND, obs_type="graph").reset(seed=0)
    nodes, cross_gain = observation["node_features"], observation["cross_gain"]
    # 10 mW over 100 m is 1e-5 mW. That is 50 dB above the noise, and 40 dB above the threshold.
    assert nodes[0, 0] == pytest.approx(4)
    assert nodes[1, 0] == pytest.approx(4 + 3 * np.log10(2))  # 50 m long, with its height
    assert nodes[:, 1].tolist() == [0.5, 0.5, 0.5]
    assert nodes[:, 2].tolist() == [1, 2, 1]
    assert nodes[2, 4:] - nodes[0, 4:] == pytest.approx([0, 1, -0.5, 0])
    assert cross_gain[1, 0] == pytest.approx(7)  # b sends at 1 m from its own receiver
    assert cross_gain[2, 0] == pytest.approx(np.log10(10 * (100 / np.hypot(100, 200)) ** 3))
    assert np.diagonal(cross_gain) == pytest.approx(1)
    assert observation["same_flow"].tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    assert 10 ** observation["constants"] == pytest.approx([10, 3, 0.25, 2.5, 7, 1])


def test_the_noise_is_thermal_on_idle_channels_and_at_the_limit_on_busy_ones():
    observation, _ = gym.make("CRAlloc-v0", scenario=BY_HAND, obs_type="graph").reset(seed=0)
    is_idle = observation["idle"] == 1
    assert 0 < is_idle.sum() < 34
    assert observation["noise"][:, 0] == pytest.approx(np.where(is_idle, -4, 30))


def test_the_noise_of_a_primary_user_worked_out_by_hand():
    scenario = BY_HAND.replace(
        spectrum={"channels": 2, "min_idle": 0, "max_idle": 2, "idle_rate_hz": 1e-6},  # always on
        primary_users={"transmitters": [[100, 200, 1]], "protection_radius_m": 120},
    )
    noise = gym.make("CRAlloc-v0", scenario=scenario, obs_type="graph").reset(seed=0)[0]["noise"]
    # Link a-b tolerates 1e-6 mW. The thermal noise is 1e-10 mW, and 10 mW arrive over 200 m.
    assert noise[:, 0] == pytest.approx([-4, np.log10((1e-10 + 10 / 200**3) / 1e-6)], abs=1e-5)
    assert noise[1, 2] == 30  # node d is 100 m from the transmitter


def measured_loss_scenario(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,50,0\nc,0,90\nd,50,90\n")
    (tmp_path / "loss.csv").write_text(
        ",a,b,c,d\na,0,61,95,88\nb,61,0,77,93\nc,95,77,0,66\nd,88,93,66,0\n"
    )
    (tmp_path / "lab.toml").write_text(
        '[topology]\nnodes = "nodes.csv"\npath_loss = "loss.csv"\nflows = [["a", "b"], ["c", "d"]]'
    )
    return Scenario.load(tmp_path / "lab.toml")


def test_measured_path_loss_is_in_the_cross_gains(tmp_path):
    env = gym.make("CRAlloc-v0", scenario=measured_loss_scenario(tmp_path), obs_type="graph")
    cross_gain_db = 10 * env.reset(seed=0)[0]["cross_gain"]
    assert cross_gain_db == pytest.approx(np.array([[10, 10 + 66 - 88], [10 + 61 - 77, 10]]))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_graph_is_enough_to_compute_the_sinr_that_the_env_reports(preset):
    env = gym.make("CRAlloc-v0", scenario=preset, obs_type="graph")
    env.action_space.seed(0)
    observation, _ = env.reset(seed=1)
    for _ in range(3):
        assert set(observation) == KEYS
        assert observation in env.observation_space
        allocation = env.unwrapped.problem.decode(env.action_space.sample())
        power = allocation.power_mw / 10
        shares_channel = np.equal.outer(allocation.channels, allocation.channels)
        np.fill_diagonal(shares_channel, False)
        log_noise = observation["noise"][allocation.channels, np.arange(len(power))]
        sends = log_noise < 30
        interference = (power * sends) @ (10.0 ** observation["cross_gain"] * shares_channel)
        noise = 10.0**log_noise
        expected_db = 10 * (observation["constants"][0] + np.log10(power / (interference + noise)))
        observation, *_, info = env.step(allocation)
        assert info["sinr_db"] == pytest.approx(np.where(sends, expected_db, -np.inf), abs=1e-3)


@pytest.mark.parametrize("preset", ["paper", "random", "realistic", "primary"])
def test_the_conversion_gives_the_envs_own_graph_of_the_same_episode(preset):
    plain = gym.make("CRAllocScalar-v0", scenario=preset, preference="random")
    graph = gym.make("CRAllocScalar-v0", scenario=preset, **GRAPH)
    default, expected = plain.reset(seed=2)[0], graph.reset(seed=2)[0]
    for action in np.random.default_rng(0).uniform(-1, 1, (3, 110)):
        converted = graph_observation(default, plain.unwrapped.scenario)
        assert set(converted) == {*KEYS, "preference"}
        for key, values in expected.items():
            np.testing.assert_allclose(converted[key], values, atol=1e-4)
        (default, reward, *_), (expected, same_reward, *_) = plain.step(action), graph.step(action)
        assert reward == same_reward


def test_the_last_channel_is_a_node_feature_under_retuning():
    env = gym.make("CRAlloc-v0", scenario="retuning", obs_type="graph")
    assert not env.reset(seed=0)[0]["node_features"][:, 3].any()
    allocation = env.unwrapped.problem.construct(10)
    observation, *_ = env.step(allocation)
    assert observation["node_features"][:, 3] * 34 - 1 == pytest.approx(
        allocation.channels, abs=1e-4
    )
    assert 10 ** observation["constants"][5] == pytest.approx(0.8)


@pytest.mark.parametrize("preset", ["small", "realistic", "primary"])
@pytest.mark.parametrize("options", [GRAPH, {"preference": "random", "scalarization": "sum"}])
def test_a_batch_gives_what_single_envs_give(preset, options):
    options = {**options, "scenario": Scenario.load(preset).replace(slots=2)}
    native = SB3VecEnv("CRAllocScalar-v0", 3, **options)
    stock = DummyVecEnv([lambda: gym.make("CRAllocScalar-v0", **options)] * 3)
    native.seed(4), stock.seed(4)
    np.testing.assert_equal(native.reset(), dict(stock.reset()))
    for _ in range(5):
        actions = np.array([slot.encode(slot.construct(99)) for slot in native.get_attr("problem")])
        np.testing.assert_equal(native.step(actions), stock.step(actions))


@pytest.mark.parametrize("obs_type", ["default", "graph"])
def test_a_random_preference_lasts_an_episode_and_sets_the_reward(obs_type):
    env = gym.make("CRAllocScalar-v0", scenario="small", preference="random", obs_type=obs_type)
    check_env(env.unwrapped, skip_render_check=True)
    first = env.reset(seed=0)[0]["preference"]
    observation, reward, *_, info = env.step(env.unwrapped.problem.construct(5))
    assert first.max() == 1
    assert observation["preference"].tolist() == first.tolist()
    assert reward > 0
    assert reward == pytest.approx(utility(info["vector_reward"], first))
    twin = copy.deepcopy(env)
    second = env.reset()[0]["preference"]
    assert second.tolist() != first.tolist()
    assert twin.reset()[0]["preference"].tolist() == second.tolist()


def test_a_fixed_preference_adds_no_key():
    assert set(gym.make("CRAllocScalar-v0", obs_type="graph").reset()[0]) == KEYS


def test_changing_an_observation_does_not_change_later_ones():
    env = gym.make("CRAllocScalar-v0", scenario="small", **GRAPH)
    first, _ = env.reset(seed=0)
    expected = copy.deepcopy(first)
    for values in first.values():
        values[...] = -5
    np.testing.assert_equal(env.reset(seed=0)[0], expected)


def test_an_unknown_obs_type_is_refused():
    with pytest.raises(ValueError, match="'default' or 'graph', not 'Graph'"):
        gym.make("CRAlloc-v0", obs_type="Graph")


def test_a_batch_whose_noise_would_not_fit_in_memory_is_refused():
    scenario = Scenario.load("paper").replace(spectrum={"channels": 2048, "max_idle": 2048})
    with pytest.raises(ValueError, match="lower num_envs"):
        gym.make_vec("CRAlloc-v0", 10_000, scenario=scenario, obs_type="graph")


def test_a_batch_whose_graphs_would_not_fit_in_memory_is_refused():
    with pytest.raises(ValueError, match="lower num_envs"):
        gym.make_vec("CRAlloc-v0", 100_000, scenario="paper", obs_type="graph")
