"""The second stage of `crgym train local-policy`: evolution strategies on the team's utility.

Pairs of opposite perturbations play the same episode, and Adam follows their differences.
"""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from crgym import Scenario
from crgym_agents.learned.model_file import ModelFile, read_model
from crgym_agents.local.policy import SIZE, LocalPolicy, as_arrays, as_vector, initial_weights
from crgym_agents.output.files import Arrays, read_arrays, write_arrays
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import training_seed
from crgym_agents.training.loop import CHECKPOINT_FORMAT, Curve, Journal, read_checkpoint, steps_in
from crgym_agents.training.population import PopulationEvaluator

CHECKPOINT = "checkpoint.npz"
_WORLDS = 16  # played at once, under one of these; more would not fit the processor's cache
_TRAINED_FOR = (*PREFERENCES, "random")
_PAIRS = _WORLDS * len(_TRAINED_FOR) // 2
_SPREAD = 0.06
_FIRST_RATE, _LAST_RATE = 0.015, 0.001
_DECAYS = np.array([[0.9], [0.99]])  # of Adam's two moments


class Evolution:
    """A step is one link's decision. If `myopic`, a perturbation counts for one slot only."""

    kind = "local-policy"

    def __init__(self, scenario: Scenario, myopic: bool = False, after: Path | None = None) -> None:
        """It starts from the model at `after`, or else from nothing."""
        self._scenario, self._myopic, self._after = scenario, myopic, after
        self._steps_per_update = 2 * _PAIRS * scenario.slots * scenario.link_count

    def settings(self) -> dict[str, Any]:
        method = "both" if self._after else "evolution"
        return {"scenario": self._scenario.to_dict(), "method": method, "myopic": self._myopic}

    def start(self, seed: int, folder: Path) -> Curve:
        state: dict[str, Any] | None = read_checkpoint(folder / CHECKPOINT, read_arrays)
        if state is None:
            weights = initial_weights(np.random.default_rng(seed))
            weights = as_vector(read_model(self._after).arrays) if self._after else weights
            state = {"weights": weights, "moments": np.zeros((2, SIZE)), "curve": np.empty((0, 4))}
        self._seed, self._weights, self._moments = seed, state["weights"], state["moments"]
        curve = [[int(steps), *rest] for steps, *rest in state["curve"].tolist()]
        self._steps = steps_in(curve)
        return curve

    def learn(self, steps: int, journal: Journal) -> None:
        team = LocalPolicy(ModelFile(as_arrays(self._weights), {}))
        trials = [PopulationEvaluator(self._scenario, each, _WORLDS, team) for each in _TRAINED_FOR]
        with threadpool_limits(1):
            while self._steps < steps and not journal.is_interrupted():
                journal.save_if_due()
                rate = _FIRST_RATE + (_LAST_RATE - _FIRST_RATE) * self._steps / steps
                utility, feasible = self._update(trials, rate)
                journal.record(self._steps, utility, feasible)

    def save(self, folder: Path, curve: Curve) -> Arrays:
        state = {
            "weights": self._weights,
            "moments": self._moments,
            "curve": np.reshape(curve, (-1, 4)),
        }
        write_arrays(folder / CHECKPOINT, {"format": CHECKPOINT_FORMAT, **state})
        return as_arrays(self._weights)

    def _update(self, trials: list[PopulationEvaluator], rate: float) -> list[float]:
        """Its draws depend on the step alone, so a resumed run ends where an unbroken one does."""
        first_seed = training_seed(self._seed, self._steps)
        noise = np.random.default_rng([first_seed, 1]).standard_normal((_PAIRS, SIZE), np.float32)
        tried = self._weights + _SPREAD * np.stack([noise, -noise], axis=1).reshape(-1, SIZE)
        seeds = (first_seed + np.arange(_PAIRS)).repeat(2)
        leader = self._weights[np.newaxis] if self._myopic else None
        batches = zip(
            trials, np.split(tried, len(trials)), seeds.reshape(-1, _WORLDS).tolist(), strict=True
        )
        scores = np.hstack([each.play(rows, own, leader) for each, rows, own in batches])
        gains = scores[0, ::2] - scores[0, 1::2]
        gains = np.sign(gains) * abs(gains).argsort().argsort()  # or one ruined episode would rule
        slope = gains @ noise / (_PAIRS * (gains.std() + 1e-9))
        self._moments = _DECAYS * self._moments + (1 - _DECAYS) * [slope, slope**2]
        self._steps += self._steps_per_update
        mean, square = self._moments / (1 - _DECAYS ** (self._steps // self._steps_per_update))
        self._weights = (self._weights + rate * mean / np.sqrt(square + 1e-12)).astype(np.float32)
        return scores.mean(axis=1).tolist()
