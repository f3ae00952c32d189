"""`crgym train policy`: MaskablePPO on `CRAllocSequential-v0`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from crgym import Scenario
from crgym_agents.learned.model_file import SHIPPED, read_model
from crgym_agents.learned.policy import TRAINED_PASSES
from crgym_agents.learned.policy_network import LEVELS
from crgym_agents.output.files import Arrays
from crgym_agents.sb3 import SB3VecEnv
from crgym_agents.training.mixed_envs import MixedEnvs
from crgym_agents.training.torch_network import ScorerPolicy

_ENVS = 128
_MIXED_STEPS = 96  # in each env between updates
_SLOTS_UNDER_RETUNING = 8  # in an episode of training; otherwise one slot shows all there is


class _Horizon(VecEnvWrapper):
    """Ends the return after each slot, or with `across_slots` after each episode.

    SB3 would add the critic's value to a truncated episode's last reward, but nothing follows it.
    """

    def __init__(self, envs: VecEnv, across_slots: bool) -> None:
        super().__init__(envs)
        self._across_slots = across_slots

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observation, rewards, ended, infos = self.venv.step_wait()
        if "feasible" in infos[0]:  # a slot has ended
            ended = ended | (not self._across_slots)
            for info in infos:
                info["TimeLimit.truncated"] = False
        return observation, rewards, ended, infos


@dataclass(frozen=True)
class PolicyRecipe:
    scenario: Scenario | None  # None for the mix
    across_slots: bool = False
    fine_tune: bool = False
    kind: ClassVar[str] = "policy"

    def __post_init__(self) -> None:
        if self.across_slots and not (self.scenario and self.scenario.retuning):
            raise ValueError(
                "--across-slots needs a scenario with retuning; "
                "in others no action affects a later slot"
            )

    def settings(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario.to_dict() if self.scenario else {"name": "mix"},
            "passes": TRAINED_PASSES,
            "across_slots": self.across_slots,
            "fine_tune": self.fine_tune,
        }

    def build(self, seed: int) -> MaskablePPO:
        torch.distributions.Distribution.set_default_validate_args(False)  # slow, and needless
        envs, steps, slots = self._envs(seed)
        model = MaskablePPO(
            ScorerPolicy,
            envs,
            gamma=1.0,
            gae_lambda=0.9,
            n_steps=steps,
            batch_size=1024,
            n_epochs=3,
            learning_rate=LinearSchedule(1.5e-3 if self.fine_tune else 6e-3, 0.0, 1.0),
            ent_coef=0.005,
            policy_kwargs={"horizon_slots": slots * self.across_slots},
            seed=seed,
            device="cpu",
        )
        if self.fine_tune:
            load_weights(model, read_model(SHIPPED / "policy.npz").arrays)
        return model

    def _envs(self, seed: int) -> tuple[VecEnv, int, int]:
        """With their steps between updates, and their slots in an episode."""
        if self.scenario is None:
            return MixedEnvs(_ENVS, seed), _MIXED_STEPS, 1
        slots = _SLOTS_UNDER_RETUNING if self.scenario.retuning else 1
        envs = SB3VecEnv(
            "CRAllocSequential-v0",
            _ENVS,
            scenario=self.scenario.replace(slots=slots),
            preference="random",
            power_levels=LEVELS,
            passes=TRAINED_PASSES,
        )
        return _Horizon(envs, self.across_slots), TRAINED_PASSES * self.scenario.link_count, slots

    def export(self, model: Any) -> Arrays:
        return model.policy.mlp_extractor.arrays()


def load_weights(model: Any, arrays: Arrays) -> None:
    """The inverse of `export`. The critic stays as it is."""
    tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
    model.policy.mlp_extractor.weights.load_state_dict(tensors)
