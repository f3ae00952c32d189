"""Draw the animations of the environments' pages into docs/img. It takes about a minute."""

from pathlib import Path

import gymnasium as gym
import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from crgym import Scenario
from crgym.rendering import panels
from crgym_agents import make_agent
from crgym_agents.runs.rollout import make_env_for_agent, play_episode

FOLDER = Path(__file__).parent.parent / "docs/img"
PREFERENCE = np.ones(3)
SLOTS = 25
LAST_FRAME_MS = 2_000


def save(frames, name, frame_ms):
    """Save RGB arrays as a GIF. With one small palette, only the changed pixels take space."""
    palette = Image.fromarray(np.vstack(frames[::4])).quantize(96, Image.Quantize.FASTOCTREE)
    first, *others = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    durations_ms = [frame_ms] * len(others) + [LAST_FRAME_MS]
    first.save(FOLDER / name, save_all=True, append_images=others, duration=durations_ms, loop=0)


def episode_frames(agent, preset):
    """Return the frame of each slot of a short episode."""
    scenario = Scenario.load(preset).replace(slots=SLOTS)
    env = make_env_for_agent(agent, scenario, PREFERENCE, "rgb_array")
    return [env.render() for _ in play_episode(agent, env, PREFERENCE, seed=0)]


def sequential_frames():
    """Return a frame for each step of one slot, in which each link takes its first allowed action.

    The env's own `render` shows only finished slots.
    """
    env = gym.make("crgym:CRAllocSequential-v0").unwrapped
    env.reset(seed=0)
    topology = env.problem.topology
    link_count = len(topology.links)
    channels = np.full(link_count, -1)
    power_mw = np.full(link_count, env.power_levels_mw[0])
    frames = []
    for step in range(1, link_count + 1):
        link, action = env.link, env.action_masks().argmax()
        channels[link], level = divmod(action, len(env.power_levels_mw))
        power_mw[link] = env.power_levels_mw[level]
        _, reward, _, _, info = env.step(action)
        in_outage = np.zeros(link_count, bool)
        if info:
            in_outage = info["sinr_db"] < env.scenario.radio.sinr_threshold_db

        canvas = FigureCanvasAgg(Figure(figsize=(5.6, 5.6), dpi=100))
        axes = canvas.figure.add_axes((0.14, 0.09, 0.8, 0.78))
        panels.draw_nodes(axes, env.scenario, topology)
        panels.draw_allocated_links(axes, env.scenario, topology, channels, power_mw, in_outage)
        title = f"Step {step}: link {link} gets channel {channels[link]}, reward {reward:.2f}"
        canvas.figure.text(0.14, 0.955, title, weight="bold")
        canvas.draw()
        frames.append(np.array(canvas.buffer_rgba())[..., :3])
    return frames


def main():
    save(episode_frames(make_agent("moea"), "paper"), "cralloc.gif", 400)
    save(episode_frames(make_agent("policy"), "vehicular"), "scalar.gif", 400)
    save(episode_frames(make_agent("local-policy"), "random"), "multi-agent.gif", 500)
    with matplotlib.rc_context({"font.size": 9, "axes.titlesize": 9}):
        save(sequential_frames(), "sequential.gif", 200)


if __name__ == "__main__":
    main()
