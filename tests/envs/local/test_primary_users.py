"""What a link senses and earns where primary users have positions, against hand calculations."""

import math

import numpy as np
import pytest

from crgym import Scenario, utility
from crgym.multiagent import parallel_env

THERMAL_MW = 1e-10

# Link 0 runs from (0, 0) to (50, 0), and link 1 from (400, 0) to (480, 0). Every transmitter is
# always on, and protects a radius of 200 m.
TWO_LINKS = Scenario.load("paper").replace(
    topology={
        "nodes": [("a", 0, 0), ("b", 50, 0), ("c", 400, 0), ("d", 480, 0)],
        "flows": [("a", "b"), ("c", "d")],
    },
    spectrum={"channels": 4, "min_idle": 0, "busy_rate_hz": 1e6, "idle_rate_hz": 1e-9},
    primary_users={"transmitters": [(480, 205, 0), (240, 0, 1), (-150, 0, 2)], "power_mw": 20},
)
NOISE_MW = THERMAL_MW + 20 * np.array(
    [
        [math.hypot(430, 205) ** -3, np.inf, np.inf, 0],
        [205**-3, np.inf, 630**-3, 0],
    ]
)


def played(channels, levels=(0, 0)):
    """Play one slot of `TWO_LINKS`, and return each link's view, local reward and info."""
    env = parallel_env(TWO_LINKS, reward="local")
    env.reset(seed=0)
    actions = dict(zip(env.agents, map(env.radio.action, channels, levels), strict=True))
    observations, rewards, _, _, infos = env.step(actions)
    views = [env.radio.read(observation) for observation in observations.values()]
    return views, list(rewards.values()), list(infos.values())


@pytest.mark.parametrize("link", [0, 1])
def test_a_link_senses_its_own_channels_and_their_noise(link):
    env = parallel_env(TWO_LINKS)
    observation = env.reset(seed=0)[0][f"link_{link}"]
    view, may_send = env.radio.read(observation), np.isfinite(NOISE_MW[link])
    first_block = np.maximum(1 - 10 * np.log10(NOISE_MW[link] / THERMAL_MW) / 300, 0)
    assert observation["observation"][:4] == pytest.approx(first_block)
    assert observation["action_mask"].tolist() == [*may_send.repeat(4), 1]
    assert view.idle.tolist() == may_send.tolist()
    np.testing.assert_allclose(view.noise_mw, NOISE_MW[link], rtol=1e-5)


def test_the_noise_is_that_of_the_slot_to_be_played():
    env = parallel_env("primary")
    env.reset(seed=0)
    for _ in range(3):
        observations = env.step(dict.fromkeys(env.agents, 0))[0]
        sensed_mw = [env.radio.read(each).noise_mw for each in observations.values()]
        np.testing.assert_allclose(np.transpose(sensed_mw), env.problem.noise_mw, rtol=1e-5)


def test_a_link_in_a_protected_area_is_silent_and_in_outage():
    (barred, other), rewards, _ = played(channels=(2, 2))
    assert barred.channel == -1
    assert rewards[0] == -1
    assert not other.heard_mw.any()
    assert other.sinr_db == pytest.approx(10 * math.log10(10 * 80**-3 / NOISE_MW[1, 2]))


def test_interference_from_links_is_measured_apart_from_that_of_primary_users():
    (first, _), _, _ = played(channels=(0, 0))
    assert first.heard_mw == pytest.approx([10 * 350**-3, 0, 0, 0], rel=1e-5, abs=0)


def test_a_link_is_charged_only_its_own_part_of_an_outage():
    _, rewards, infos = played(channels=(0, 0), levels=(3, 0))
    caused_mw = 30 * 480**-3
    assert infos[1]["sinr_db"] < 10
    rate_mbps = 5 * math.log2(1 + 30 * 50**-3 / (NOISE_MW[0, 0] + 10 * 350**-3))
    own_utility = utility([rate_mbps / 30 / 2, 1, 7], (1, 1, 1))
    assert rewards == pytest.approx([own_utility - caused_mw / (caused_mw + NOISE_MW[1, 0]), -1])


def test_the_radio_says_what_the_links_agree_on():
    loss_db = np.full((4, 4), 60.0)
    complete = TWO_LINKS.replace(primary_users=None, topology={"path_loss_db": loss_db})
    loss_db[0, 3] = np.nan
    incomplete = complete.replace(topology={"path_loss_db": loss_db})
    radios = [parallel_env(scenario).radio for scenario in (TWO_LINKS, complete, incomplete)]
    assert [radio.has_primary_users for radio in radios] == [True, False, False]
    assert [radio.all_in_range for radio in radios] == [True, True, False]
