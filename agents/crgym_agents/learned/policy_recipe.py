"""`crgym train policy`: MaskablePPO on `CRAllocSequential-v0`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnvWrapper

from crgym import Scenario
from crgym_agents.files import Arrays
from crgym_agents.learned.scorer import LEVELS
from crgym_agents.learned.torch_scorer import ScorerPolicy
from crgym_agents.sb3 import SB3VecEnv

_ENVS = 128
_PASSES = 2


class _SlotEndsEpisode(VecEnvWrapper):
    """SB3 adds the critic's value to a truncated episode's last reward. Here nothing follows."""

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observation, rewards, ended, infos = self.venv.step_wait()
        for info in infos if ended[0] else ():
            info["TimeLimit.truncated"] = False
        return observation, rewards, ended, infos


@dataclass(frozen=True)
class PolicyRecipe:
    scenario: Scenario
    kind: ClassVar[str] = "policy"

    def settings(self) -> dict[str, Any]:
        return {"scenario": self.scenario.to_dict(), "passes": _PASSES}

    def build(self, seed: int) -> MaskablePPO:
        torch.distributions.Distribution.set_default_validate_args(False)  # slow, and needless
        envs = SB3VecEnv(
            "CRAllocSequential-v0",
            _ENVS,
            scenario=self.scenario.replace(slots=1),
            preference="random",
            power_levels=LEVELS,
            passes=_PASSES,
        )
        return MaskablePPO(
            ScorerPolicy,
            _SlotEndsEpisode(envs),
            gamma=1.0,
            gae_lambda=0.9,
            n_steps=_PASSES * self.scenario.link_count,
            batch_size=1024,
            n_epochs=3,
            learning_rate=LinearSchedule(6e-3, 0.0, 1.0),
            ent_coef=0.005,
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        weights = model.policy.mlp_extractor.weights
        return {name: values.detach().numpy() for name, values in weights.items()}
