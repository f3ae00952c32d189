"""Trains a recipe's stable-baselines3 algorithm in the shared loop."""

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
from crgym_agents.training.loop import CHECKPOINT_FORMAT, Curve, Journal, read_checkpoint, steps_in


class Recipe(Protocol):
    @property
    def kind(self) -> str: ...

    def settings(self) -> dict[str, Any]: ...

    def build(self, seed: int) -> Any:
        """A stable-baselines3 algorithm with its env."""

    def export(self, model: Any) -> Arrays: ...


class SB3Learner:
    def __init__(self, recipe: Recipe, tensorboard: bool = False) -> None:
        self._recipe, self._tensorboard = recipe, tensorboard
        self.kind, self.settings = recipe.kind, recipe.settings

    def start(self, seed: int, folder: Path) -> Curve:
        torch.set_num_threads(1)  # these networks are too small to gain from more
        checkpoint = read_checkpoint(
            folder / "checkpoint.pt", partial(torch.load, weights_only=True)
        )
        done = checkpoint["steps"] if checkpoint else 0
        self._model = model = self._recipe.build(training_seed(seed, done))
        if checkpoint:
            model.policy.load_state_dict(checkpoint["policy"])
            model.policy.optimizer.load_state_dict(checkpoint["optimizer"])
            model.num_timesteps = done
        self._log_folder = folder / "tensorboard"
        return checkpoint["curve"] if checkpoint else []

    def learn(self, steps: int, journal: Journal) -> None:
        model = self._model
        if self._tensorboard:
            model.set_logger(configure(str(self._log_folder), ["tensorboard"]))
        model.learn(
            steps - model.num_timesteps, callback=_Monitor(journal), reset_num_timesteps=False
        )
        model.logger.close()

    def save(self, folder: Path, curve: Curve) -> Arrays:
        state = {
            "format": CHECKPOINT_FORMAT,
            "steps": steps_in(curve),  # a rollout cut short has taught nothing
            "policy": self._model.policy.state_dict(),
            "optimizer": self._model.policy.optimizer.state_dict(),
            "curve": curve,
        }
        torch.save(state, content := io.BytesIO())  # its own errors would not name a full disk
        with atomic_path(folder / "checkpoint.pt") as temporary:
            temporary.write_bytes(content.getvalue())
        return self._recipe.export(self._model)


class _Monitor(BaseCallback):
    def __init__(self, journal: Journal) -> None:
        super().__init__()
        self._journal = journal
        self._slots: list[tuple[float, bool]] = []

    def _on_rollout_start(self) -> None:
        self._journal.save_if_due()

    def _on_step(self) -> bool:
        pairs = zip(self.locals["rewards"], self.locals["infos"], strict=True)
        self._slots += [
            (info.get("utility", reward), info["feasible"])
            for reward, info in pairs
            if "feasible" in info  # a slot has ended
        ]
        return not self._journal.is_interrupted()

    def _on_rollout_end(self) -> None:
        utility, feasible = np.mean(self._slots, axis=0).tolist()
        self._slots.clear()
        self._journal.record(self.num_timesteps, utility, feasible)
        self.logger.record("rollout/utility", utility)
        self.logger.record("rollout/feasible", feasible)
