import copy

import gymnasium as gym
import numpy as np
from matplotlib.colors import to_rgb
from moviepy import VideoFileClip

from crgym.rendering.panels import OUTAGE_COLOUR
from crgym_agents import make_solver
from support import PAPER


def red_pixels(frame):
    return (frame == np.round(255 * np.array(to_rgb(OUTAGE_COLOUR)))).all(axis=2).sum()


def test_outage_shows_and_a_copy_draws_the_same():
    env = gym.make("CRAlloc-v0", render_mode="rgb_array")
    env.reset(seed=0)
    problem = env.unwrapped.problem
    env.step(problem.encode(make_solver("greedy").solve(problem).knee()))
    feasible = env.render()
    env.step(np.zeros(110))
    assert red_pixels(env.render()) > red_pixels(feasible) + 200
    assert np.array_equal(copy.deepcopy(env).render(), env.render())


def test_record_video_writes_every_frame(tmp_path):
    env = gym.make("CRAllocScalar-v0", scenario=PAPER.replace(slots=3), render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    with VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert (clip.n_frames, clip.size) == (4, [1120, 560])


def test_human_mode_without_a_screen_says_what_to_do(caplog):
    env = gym.make("CRAlloc-v0", render_mode="human")
    env.reset(seed=0)
    env.close()
    assert "rgb_array" in caplog.text
