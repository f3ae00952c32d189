"""The learner that trains a recipe's stable-baselines3 algorithm."""

import io
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from crgym_agents.output.files import Arrays, atomic_path
from crgym_agents.runs.seeds import training_seed
from crgym_agents.training.loop import (
    CHECKPOINT_FORMAT,
    Curve,
    TrainingLog,
    read_checkpoint,
    steps_done,
)

_CHECKPOINT_FILE = "checkpoint.pt"


class Recipe(Protocol):
    """The envs, the policy and the hyperparameters with which one kind of agent is trained."""

    @property
    def kind(self) -> str:
        """The name of the agent that is trained, such as "ppo"."""

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed. It has the key "scenario"."""

    def build(self, seed: int) -> Any:
        """Create the algorithm.

        Args:
            seed: seeds the initial weights and the episodes.

        Returns:
            An on-policy algorithm of stable-baselines3 or sb3-contrib, with its envs.
        """

    def export(self, model: Any) -> Arrays:
        """Extract the weights that the agent needs in order to run.

        Args:
            model: an algorithm that `build` returned.

        Returns:
            The arrays of the model file, by name.
        """


class SB3Learner:
    """A `Learner` that runs a recipe's algorithm. That protocol documents the methods' arguments.

    A checkpoint holds the weights and the optimiser's state, but not the envs' state. So a resumed
    run sees other episodes than an uninterrupted run, and ends with other weights.

    Args:
        recipe: what to train.
        tensorboard: whether to write TensorBoard logs to the run's subfolder "tensorboard".

    Attributes:
        kind: the name of the agent that is trained.
    """

    def __init__(self, recipe: Recipe, tensorboard: bool = False) -> None:
        self._recipe = recipe
        self._tensorboard = tensorboard
        self.kind = recipe.kind

    def settings(self) -> dict[str, Any]:
        """Return the recipe's settings."""
        return self._recipe.settings()

    def start(self, seed: int, folder: Path) -> Curve:
        """Build the algorithm, load the folder's checkpoint if it has one, and return the curve."""
        torch.set_num_threads(1)  # these networks are too small to gain from more threads
        self._log_folder = folder / "tensorboard"
        load = partial(torch.load, weights_only=True)
        checkpoint = read_checkpoint(folder / _CHECKPOINT_FILE, load)
        if checkpoint is None:
            self._model = self._recipe.build(training_seed(seed, 0))
            return []
        # The seed depends on the step, so that a resumed run does not repeat the first episodes.
        self._model = self._recipe.build(training_seed(seed, checkpoint["steps"]))
        self._model.policy.load_state_dict(checkpoint["policy"])
        self._model.policy.optimizer.load_state_dict(checkpoint["optimizer"])
        self._model.num_timesteps = checkpoint["steps"]
        return checkpoint["curve"]

    def learn(self, steps: int, log: TrainingLog) -> None:
        """Train until `steps` env steps are done in total, or until the user presses Ctrl-C."""
        model = self._model
        if self._tensorboard:
            model.set_logger(configure(str(self._log_folder), ["tensorboard"]))
        steps_left = steps - model.num_timesteps
        model.learn(steps_left, callback=_ProgressCallback(log), reset_num_timesteps=False)
        model.logger.close()

    def save(self, folder: Path, curve: Curve) -> Arrays:
        """Write the checkpoint, and return the weights for the model file."""
        checkpoint = {
            "format": CHECKPOINT_FORMAT,
            "steps": steps_done(curve),  # without an interrupted rollout, which led to no update
            "policy": self._model.policy.state_dict(),
            "optimizer": self._model.policy.optimizer.state_dict(),
            "curve": curve,
        }
        # If torch wrote the file itself, its error for a full disk would not name the cause.
        content = io.BytesIO()
        torch.save(checkpoint, content)
        with atomic_path(folder / _CHECKPOINT_FILE) as temporary:
            temporary.write_bytes(content.getvalue())
        return self._recipe.export(self._model)


class _ProgressCallback(BaseCallback):
    """Records each rollout's score, saves between updates, and stops training on Ctrl-C.

    Its methods are the documented hooks of stable-baselines3's callbacks.
    """

    def __init__(self, log: TrainingLog) -> None:
        super().__init__()
        self._log = log
        self._slot_scores: list[tuple[float, bool]] = []  # each slot's utility and feasibility

    def _on_rollout_start(self) -> None:
        """Save if a checkpoint is due. The previous update is complete at this point."""
        self._log.save_if_due()

    def _on_step(self) -> bool:
        """Note the score of each slot that has ended, and return whether to go on."""
        for reward, info in zip(self.locals["rewards"], self.locals["infos"], strict=True):
            if "feasible" in info:  # the sequential env has this key only when a slot ends
                # An env whose reward is not the utility reports the utility in `info`.
                self._slot_scores.append((info.get("utility", reward), info["feasible"]))
        return not self._log.is_interrupted()

    def _on_rollout_end(self) -> None:
        """Add the rollout's mean score to the learning curve and to the algorithm's logger."""
        utility, feasible = np.mean(self._slot_scores, axis=0).tolist()
        self._slot_scores.clear()
        self._log.record(self.num_timesteps, utility, feasible)
        self.logger.record("rollout/utility", utility)
        self.logger.record("rollout/feasible", feasible)
