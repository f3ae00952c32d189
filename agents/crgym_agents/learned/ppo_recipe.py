"""`crgym train ppo`: stock PPO on the flat action. docs/training.md explains the settings."""

from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv

from crgym import Scenario
from crgym.wrappers import IdleCountObservation
from crgym_agents.files import Arrays


@dataclass(frozen=True)
class PpoRecipe:
    scenario: Scenario
    preference: tuple[float, ...] = (1.0, 1.0, 1.0)
    kind: ClassVar[str] = "ppo"

    def settings(self) -> dict[str, Any]:
        return {"scenario": self.scenario.to_dict(), "preference": self.preference}

    def build(self, seed: int) -> PPO:
        def make_env() -> gymnasium.Env[Any, Any]:
            options = {"scenario": self.scenario, "preference": self.preference}
            return IdleCountObservation(gymnasium.make("CRAllocScalar-v0", **options))  # type: ignore[arg-type]

        return PPO(
            "MlpPolicy",
            DummyVecEnv([make_env] * 8),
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
