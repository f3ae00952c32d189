"""What a frame shows of primary users that have positions."""

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from crgym import Topology
from crgym.rendering.primary_users import draw_transmitters, draw_usable_map
from crgym.world.effects.primary_users import Transmitters

TOPOLOGY = Topology.from_routes([(100, 100), (150, 100), (200, 100), (250, 100)], [[0, 1, 2, 3]])


def square_kilometre():
    axes = Figure().subplots()
    axes.set(xlim=(0, 1000), ylim=(0, 1000))
    return axes


def transmitters(positions, channels, off=()):
    is_on = ~np.isin(np.arange(len(channels)), off)
    return Transmitters(np.array(positions, float), np.array(channels), is_on, 200.0)


def legend_of(axes):
    (legend,) = axes.findobj(Legend)
    return legend.get_title().get_text(), [text.get_text() for text in legend.get_texts()]


def test_a_frame_shows_the_slot_just_played_in_its_own_world():
    envs = gym.make_vec("CRAlloc-v0", 2, scenario="primary", render_mode="rgb_array").unwrapped
    envs.reset(seed=0)
    fractions = []
    for _ in range(3):
        fractions.append(np.isfinite(envs.problems[1].noise_mw).mean(axis=1))
        was_on = envs._worlds.transmitters(1).is_on
        envs.step(np.zeros((2, 110), np.float32))
    shown = envs._viewer.scene(1).primary_users
    assert np.allclose(shown.usable_fraction, fractions)
    assert np.array_equal(shown.transmitters.is_on, was_on)
    assert envs._viewer.pixels(1).shape == (560, 1120, 3)


def test_of_many_transmitters_the_most_used_channels_get_their_areas():
    axes = square_kilometre()
    many = transmitters(np.full((20, 2), 800), np.arange(20) // 5, off=[0])
    draw_transmitters(axes, many, TOPOLOGY, np.array([3, 1, 3]))
    title, entries = legend_of(axes)
    assert entries == ["channel 3", "channel 1"]  # a third would make 14 circles
    assert "19 on (▲), 1 off" in title


def test_without_an_allocation_the_channel_that_bars_most_links_comes_first():
    axes = square_kilometre()
    positions = np.full((13, 2), 800)
    positions[7] = 100, 100
    draw_transmitters(axes, transmitters(positions, np.arange(13)), TOPOLOGY, None)
    _, entries = legend_of(axes)
    assert entries[0] == "channel 7"


def test_the_view_takes_in_a_near_transmitter_and_counts_a_distant_one():
    axes = square_kilometre()
    draw_transmitters(axes, transmitters([(1200, 500), (-9000, 0)], [0, 1]), TOPOLOGY, None)
    title, _ = legend_of(axes)
    assert axes.get_xlim() == (0, 1240)
    assert "beyond the picture's edge: 1" in title


def test_the_map_counts_each_protected_channel_once():
    axes = square_kilometre()
    positions = [(900, 100), (900, 100), (900, 100), (100, 900)]
    draw_usable_map(axes, transmitters(positions, [0, 0, 1, 2], off=[3]), channel_count=5)
    counts = axes.images[0].get_array()
    assert counts[0, -1] == 3  # the lower right corner
    assert counts[-1, 0] == 5
