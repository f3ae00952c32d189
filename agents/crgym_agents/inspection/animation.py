"""Save an agent's episode as an animation or a picture, for `crgym render`."""

from pathlib import Path

from PIL import Image

from crgym import Scenario
from crgym.kernels.arrays import Floats
from crgym_agents.interface import Agent, BatchedLocalAgent
from crgym_agents.output.files import atomic_path
from crgym_agents.output.progress import progress_bar
from crgym_agents.runs.rollout import make_env_for_agent, play_episode

MAX_FRAMES = 1_000


def save_episode(
    agent: Agent | BatchedLocalAgent, scenario: Scenario, preference: Floats, seed: int, path: Path
) -> None:
    """Run one episode, and save a GIF of every slot or a PNG of the last.

    Args:
        agent: The agent to run.
        scenario: The scenario, whose `slots` is the episode's length.
        preference: (3,) The weights of energy, fairness and spectrum.
        seed: The seed of the episode.
        path: The file to write. Its suffix chooses the format.

    Raises:
        ValueError: If the suffix is neither .gif nor .png, or a GIF would have more than
            `MAX_FRAMES` frames.
    """
    if path.suffix.lower() not in (".gif", ".png"):
        raise ValueError(f"cannot write {path}; the name must end in .gif or .png")
    animated = path.suffix.lower() == ".gif"
    if animated and scenario.slots > MAX_FRAMES:
        raise ValueError(f"a GIF has at most {MAX_FRAMES:,} frames; lower --slots")
    env = make_env_for_agent(agent, scenario, preference, "rgb_array")
    frames = []
    with progress_bar("Running", total=scenario.slots, done=0, shown=True) as advance:
        for slot, _ in enumerate(play_episode(agent, env, preference, seed), 1):
            if animated or slot == scenario.slots:
                frames.append(Image.fromarray(env.render()))  # type: ignore[arg-type]
            advance(1)
    with atomic_path(path) as temporary:
        if animated:
            frame_ms = 1000 // env.metadata["render_fps"]
            frames[0].save(
                temporary, save_all=True, append_images=frames[1:], duration=frame_ms, loop=0
            )
        else:
            frames[0].save(temporary)
