"""`crgym train policy`: MaskablePPO on `CRAllocSequential-v0`.

This trains the policy network that guides the search of the agent `policy` (docs/agents/policy.md).
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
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
from crgym_agents.training.torch_network import SequentialEnvPolicy

_ENV_COUNT = 128
_MIX_ROLLOUT_STEPS = 96  # each env's steps between two updates, on the scenario distribution
_RETUNING_EPISODE_SLOTS = 8


@dataclass(frozen=True)
class PolicyRecipe:
    """A `Recipe` that trains one policy network for all preferences.

    Attributes:
        scenario: the scenario to train on, or None for the scenario distribution ("the mix").
        across_slots: whether an action is also credited with the rewards of later slots.
        fine_tune: whether to start from the shipped weights, at a lower learning rate.

    Raises:
        ValueError: if `across_slots` is set for a scenario without retuning.
    """

    scenario: Scenario | None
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
        """Return what must stay the same when a run is resumed."""
        return {
            "scenario": self.scenario.to_dict() if self.scenario else {"name": "mix"},
            "passes": TRAINED_PASSES,
            "across_slots": self.across_slots,
            "fine_tune": self.fine_tune,
        }

    def build(self, seed: int) -> MaskablePPO:
        """Return a new model with its envs. `seed` seeds the weights and episodes."""
        torch.distributions.Distribution.set_default_validate_args(False)  # the checks are slow
        envs: VecEnv
        if self.scenario is None:
            envs = MixedEnvs(_ENV_COUNT, seed)
            rollout_steps = _MIX_ROLLOUT_STEPS
        else:
            envs = _ReturnHorizonWrapper(_make_envs(self.scenario), self.across_slots)
            rollout_steps = TRAINED_PASSES * self.scenario.link_count  # exactly one slot
        first_learning_rate = 1.5e-3 if self.fine_tune else 6e-3
        model = MaskablePPO(
            SequentialEnvPolicy,
            envs,
            gamma=1.0,  # a slot's reward comes at its last step, and all links contribute to it
            gae_lambda=0.9,
            n_steps=rollout_steps,
            batch_size=1024,
            n_epochs=3,
            learning_rate=LinearSchedule(start=first_learning_rate, end=0.0, end_fraction=1.0),
            ent_coef=0.005,
            policy_kwargs={"horizon_slots": _RETUNING_EPISODE_SLOTS if self.across_slots else 0},
            seed=seed,
            device="cpu",
        )
        if self.fine_tune:
            _load_actor_weights(model, read_model(SHIPPED / "policy.npz").arrays)
        return model

    def export(self, model: Any) -> Arrays:
        """Return the trained actor's weights as plain arrays."""
        return model.policy.mlp_extractor.actor_arrays()


def _make_envs(scenario: Scenario) -> SB3VecEnv:
    """Return sequential envs with short episodes, each of which has a new preference."""
    # Without retuning no action affects a later slot, so one slot is a complete episode.
    slots = _RETUNING_EPISODE_SLOTS if scenario.retuning else 1
    return SB3VecEnv(
        "CRAllocSequential-v0",
        _ENV_COUNT,
        scenario=scenario.replace(slots=slots),
        preference="random",
        power_levels=LEVELS,
        passes=TRAINED_PASSES,
    )


def _load_actor_weights(model: Any, arrays: Arrays) -> None:
    """Copy a model file's arrays into the actor, and leave the critic as it is."""
    tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
    model.policy.mlp_extractor.weights.load_state_dict(tensors)


class _ReturnHorizonWrapper(VecEnvWrapper):
    """Tells the algorithm where a return ends: after each slot, or after each episode.

    Either end counts as a terminal state. If it counted as a truncation, the algorithm would add
    the critic's value of later slots to the last reward.

    Args:
        envs: envs of "CRAllocSequential-v0".
        across_slots: whether a return spans the whole episode.
    """

    def __init__(self, envs: VecEnv, across_slots: bool) -> None:
        super().__init__(envs)
        self._across_slots = across_slots

    def reset(self) -> Any:
        """Reset the envs, and return the first observations."""
        return self.venv.reset()

    def step_wait(self) -> Any:
        """Step the envs, and return the observations, rewards, dones and infos."""
        observation, rewards, dones, infos = self.venv.step_wait()
        has_slot_ended = "feasible" in infos[0]  # in all envs at once
        if has_slot_ended:
            if not self._across_slots:
                dones = np.ones_like(dones)
            for info in infos:
                info["TimeLimit.truncated"] = False
        return observation, rewards, dones, infos
