"""`crgym train ppo`: stock PPO with an MLP, on the flat action.

The policy sees only the number of idle channels, so it memorises one allocation for each number.
docs/how-to/train.md explains why the settings differ from PPO's defaults.
"""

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

_ENV_COUNT = 8


class _IdleCountVecWrapper(VecEnvWrapper):
    """Replaces each observation by its one-hot idle count, as `IdleCountObservation` does."""

    def __init__(self, envs: VecEnv) -> None:
        size = envs.get_attr("scenario")[0].channel_count + 1  # the count may be 0
        super().__init__(envs, gymnasium.spaces.Box(0, 1, (size,), np.float32))

    def reset(self) -> Any:
        """Reset the envs, and return the first observations."""
        return idle_count_one_hot(self.venv.reset())  # type: ignore[arg-type]

    def step_wait(self) -> Any:
        """Step the envs, and return the observations, rewards, dones and infos."""
        observation, rewards, dones, infos = self.venv.step_wait()
        for index in np.flatnonzero(dones):
            last = infos[index]["terminal_observation"]
            infos[index]["terminal_observation"] = idle_count_one_hot(last)
        return idle_count_one_hot(observation), rewards, dones, infos  # type: ignore[arg-type]


@dataclass(frozen=True)
class PpoRecipe:
    """A `Recipe` that trains an MLP for one network and one preference.

    Attributes:
        scenario: the scenario to train on.
        preference: the weights of energy efficiency, fairness and spectrum utilization.
    """

    scenario: Scenario
    preference: tuple[float, ...] = (1.0, 1.0, 1.0)
    kind: ClassVar[str] = "ppo"

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed."""
        return {"scenario": self.scenario.to_dict(), "preference": self.preference}

    def build(self, seed: int) -> PPO:
        """Return an untrained model with its envs. `seed` seeds the weights and episodes."""
        envs = SB3VecEnv(
            "CRAllocScalar-v0", _ENV_COUNT, scenario=self.scenario, preference=self.preference
        )
        return PPO(
            "MlpPolicy",
            _IdleCountVecWrapper(envs),
            gamma=0.0,  # without retuning, an action does not affect later slots
            n_steps=256,
            batch_size=512,
            n_epochs=4,
            # At a constant rate the policy is feasible after 1M steps, and then gets worse again.
            learning_rate=LinearSchedule(start=1e-3, end=0.0, end_fraction=1.0),
            policy_kwargs={"log_std_init": -1.5},
            seed=seed,
            device="cpu",
        )

    def export(self, model: Any) -> Arrays:
        """Return the actor's three linear layers as the arrays "weight0", "bias0" and so on."""
        first, _activation, second, _activation = model.policy.mlp_extractor.policy_net
        arrays = {}
        for index, linear in enumerate((first, second, model.policy.action_net)):
            arrays[f"weight{index}"] = linear.weight.detach().numpy()
            arrays[f"bias{index}"] = linear.bias.detach().numpy()
        return arrays
