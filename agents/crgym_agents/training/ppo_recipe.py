"""`crgym train ppo`: stock PPO on the flat action. docs/training.md explains the settings."""

from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from crgym import Scenario
from crgym.wrappers.idle_count import idle_count_one_hot
from crgym_agents.output.files import Arrays
from crgym_agents.sb3 import SB3VecEnv


class _IdleCount(VecEnvWrapper):
    """`IdleCountObservation` for a whole batch."""

    def __init__(self, envs: VecEnv) -> None:
        size = envs.get_attr("scenario")[0].channel_count + 1
        super().__init__(envs, gymnasium.spaces.Box(0, 1, (size,), np.float32))

    def reset(self) -> Any:
        return idle_count_one_hot(self.venv.reset())  # type: ignore[arg-type]

    def step_wait(self) -> Any:
        observation, rewards, ended, infos = self.venv.step_wait()
        for index in np.flatnonzero(ended):
            last = infos[index]["terminal_observation"]
            infos[index]["terminal_observation"] = idle_count_one_hot(last)
        return idle_count_one_hot(observation), rewards, ended, infos  # type: ignore[arg-type]


@dataclass(frozen=True)
class PpoRecipe:
    scenario: Scenario
    preference: tuple[float, ...] = (1.0, 1.0, 1.0)
    kind: ClassVar[str] = "ppo"

    def settings(self) -> dict[str, Any]:
        return {"scenario": self.scenario.to_dict(), "preference": self.preference}

    def build(self, seed: int) -> PPO:
        envs = SB3VecEnv("CRAllocScalar-v0", 8, scenario=self.scenario, preference=self.preference)
        return PPO(
            "MlpPolicy",
            _IdleCount(envs),
            gamma=0.0,  # an action has no bearing on later slots
            n_steps=256,
            batch_size=512,
            n_epochs=4,
            # At a constant rate the policy is feasible after 1M steps, and then falls apart.
            learning_rate=LinearSchedule(1e-3, 0.0, 1.0),
            policy_kwargs={"log_std_init": -1.5},
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        hidden = model.policy.mlp_extractor.policy_net
        layers = hidden[0], hidden[2], model.policy.action_net
        return {
            f"{part}{index}": getattr(layer, part).detach().numpy()
            for index, layer in enumerate(layers)
            for part in ("weight", "bias")
        }
