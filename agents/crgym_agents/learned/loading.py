"""From a trained model's path to an agent."""

from collections.abc import Callable
from pathlib import Path

from crgym_agents.extras import require_extra
from crgym_agents.interface import Agent
from crgym_agents.learned.flat import FlatPolicy
from crgym_agents.learned.model_file import ModelFile, read_model
from crgym_agents.learned.policy import LinkPolicy

_PLAYERS: dict[str, Callable[[ModelFile], Agent]] = {"ppo": FlatPolicy, "policy": LinkPolicy}


def load_model(path: Path) -> Agent:
    if path.suffix == ".zip":
        require_extra("rl", "A stable-baselines3 model")
        from crgym_agents.learned.sb3_file import load_sb3_agent

        return load_sb3_agent(path)
    if path.suffix != ".npz":
        raise ValueError(
            f"{path} is not a model: give crgym's .npz or stable-baselines3's .zip, "
            "or name an agent in a Python file as FILE.py:ATTRIBUTE"
        )
    model = read_model(path)
    try:
        return _PLAYERS[model.about["kind"]](model)
    except KeyError as error:
        raise ValueError(f"{path} is not a model that crgym can play (at {error})") from None
