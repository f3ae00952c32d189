"""The second stage of `crgym train local-policy`: evolution strategies on the team's utility.

Evolution strategies estimate a gradient by trying random perturbations of the weights. This is the
variant of Salimans et al. ("Evolution Strategies as a Scalable Alternative to Reinforcement
Learning", 2017), with mirrored sampling and Adam. One update has three steps:

1. Draw Gaussian noise vectors e. Run one episode with the weights w + σe, and the same episode
   with w - σe.
2. Weight each e by how much better its first episode was than its second, and take the mean.
3. Move w along that estimate of the gradient with Adam.

Unlike that paper, step 2 ranks the differences within the pairs and not the single returns, and
there is no weight decay.
"""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from crgym import Scenario
from crgym.kernels.arrays import Floats, Floats32
from crgym.world.rules import get_rules
from crgym_agents.learned.model_file import ModelFile, read_model
from crgym_agents.local.policy import (
    SHIPPED_MODEL,
    LocalPolicy,
    as_arrays,
    as_vector,
    initial_weights,
)
from crgym_agents.output.files import Arrays, read_arrays, write_arrays
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import training_seed
from crgym_agents.training.loop import (
    CHECKPOINT_FORMAT,
    CURVE_COLUMNS,
    Curve,
    TrainingLog,
    read_checkpoint,
    steps_done,
)
from crgym_agents.training.population import FEASIBLE_ROW, UTILITY_ROW, PopulationEvaluator

EVOLUTION_CHECKPOINT = "checkpoint.npz"
_TRAINING_PREFERENCES = (*PREFERENCES, "random")
_EPISODES_PER_PREFERENCE = 16  # run at once; more would not fit in the processor's cache
_PAIR_COUNT = _EPISODES_PER_PREFERENCE * len(_TRAINING_PREFERENCES) // 2
_NOISE_STD = 0.06  # σ
_NOISE_STREAM = 1  # separates the noise from the episode that has the same seed
_FIRST_LEARNING_RATE = 0.015
_LAST_LEARNING_RATE = 0.001
_ADAM_BETAS = np.array([[0.9], [0.99]])  # the decay rates of the first and the second moment


class EvolutionStrategies:
    """A `Learner` that runs evolution strategies. That protocol documents the methods' arguments.

    One step is one link's decision in one slot. An update's random numbers depend only on the seed
    and the step count. So a run that is interrupted and resumed with the same `steps` ends with the
    same weights as an uninterrupted one.

    Args:
        scenario: the scenario to train on.
        myopic: whether a perturbation is scored only by its effect on the current slot. The episode
            then continues from the actions of the unperturbed weights.
        initial_model: the model file to start from, or None for untrained weights. It is either
            the result of the first stage, or `SHIPPED_MODEL` to fine-tune that.

    Attributes:
        kind: the name of the agent that is trained.
    """

    kind = "local-policy"

    def __init__(
        self, scenario: Scenario, myopic: bool = False, initial_model: Path | None = None
    ) -> None:
        self._scenario = scenario
        self._myopic = myopic
        self._initial_model = initial_model
        self._steps_per_update = 2 * _PAIR_COUNT * scenario.slots * scenario.link_count

    def settings(self) -> dict[str, Any]:
        """Return what must stay the same when a run is resumed."""
        settings = {
            "scenario": self._scenario.to_dict(),
            "method": "evolution",
            "myopic": self._myopic,
        }
        if self._initial_model == SHIPPED_MODEL:
            settings["fine_tune"] = True
        elif self._initial_model:
            settings["method"] = "both"
        return settings

    def start(self, seed: int, folder: Path) -> Curve:
        """Load the folder's checkpoint, or else the initial weights, and return the curve."""
        self._seed = seed
        checkpoint = read_checkpoint(folder / EVOLUTION_CHECKPOINT, read_arrays)
        curve: Curve = []
        if checkpoint is None:
            self._weights = self._starting_weights()
            self._moments = np.zeros((len(_ADAM_BETAS), len(self._weights)))
        else:
            self._weights = checkpoint["weights"]
            self._moments = checkpoint["moments"]
            curve = [[int(steps), *rest] for steps, *rest in checkpoint["curve"].tolist()]
        self._steps = steps_done(curve)
        return curve

    def learn(self, steps: int, log: TrainingLog) -> None:
        """Train until `steps` steps are done in total, or until the user presses Ctrl-C."""
        team = LocalPolicy(ModelFile(as_arrays(self._weights), {}))
        evaluators = [
            PopulationEvaluator(self._scenario, preference, _EPISODES_PER_PREFERENCE, team)
            for preference in _TRAINING_PREFERENCES
        ]
        total_rate_change = _LAST_LEARNING_RATE - _FIRST_LEARNING_RATE
        with threadpool_limits(1):
            while self._steps < steps and not log.is_interrupted():
                log.save_if_due()
                learning_rate = _FIRST_LEARNING_RATE + total_rate_change * self._steps / steps
                noise, scores = self._evaluate_perturbations(evaluators)
                self._steps += self._steps_per_update
                self._adam_step(_estimate_gradient(noise, scores[UTILITY_ROW]), learning_rate)
                mean_scores = scores.mean(axis=1).tolist()
                log.record(self._steps, mean_scores[UTILITY_ROW], mean_scores[FEASIBLE_ROW])

    def save(self, folder: Path, curve: Curve) -> Arrays:
        """Write the checkpoint, and return the weights for the model file."""
        checkpoint: dict[str, Any] = {
            "format": CHECKPOINT_FORMAT,
            "weights": self._weights,
            "moments": self._moments,
            "curve": np.reshape(curve, (-1, len(CURVE_COLUMNS))),
        }
        write_arrays(folder / EVOLUTION_CHECKPOINT, checkpoint)
        return as_arrays(self._weights)

    def _starting_weights(self) -> Floats32:
        """Return the initial model's weights as one vector, or untrained ones if there is none."""
        if self._initial_model:
            arrays = read_model(self._initial_model).arrays
        else:
            arrays = as_arrays(initial_weights(np.random.default_rng(self._seed)))
        return as_vector(arrays, get_rules(self._scenario).has_primary_users)

    def _evaluate_perturbations(
        self, evaluators: list[PopulationEvaluator]
    ) -> tuple[Floats32, Floats]:
        """Draw pairs of opposite perturbations, and run one episode with each perturbation.

        Args:
            evaluators: one for each training preference. Each runs an equal part of the pairs.

        Returns:
            The noise, (pairs, weights), and the scores, (2, 2 * pairs), with the rows of
            `PopulationEvaluator.play`. Column 2i is for +noise[i], and column 2i + 1 for -noise[i].
        """
        first_seed = training_seed(self._seed, self._steps)
        rng = np.random.default_rng([first_seed, _NOISE_STREAM])
        noise = rng.standard_normal((_PAIR_COUNT, len(self._weights)), np.float32)
        mirrored_noise = np.stack([noise, -noise], axis=1).reshape(2 * _PAIR_COUNT, -1)
        candidates = self._weights + _NOISE_STD * mirrored_noise
        seeds = (first_seed + np.arange(_PAIR_COUNT)).repeat(2)  # a pair runs the same episode
        leader = self._weights[np.newaxis] if self._myopic else None
        scores = []
        for index, evaluator in enumerate(evaluators):
            batch = slice(index * _EPISODES_PER_PREFERENCE, (index + 1) * _EPISODES_PER_PREFERENCE)
            scores.append(evaluator.play(candidates[batch], seeds[batch].tolist(), leader))
        return noise, np.hstack(scores)

    def _adam_step(self, gradient: Floats, learning_rate: float) -> None:
        """Move the weights up the gradient. `self._steps` must already include this update."""
        self._moments = _ADAM_BETAS * self._moments + (1 - _ADAM_BETAS) * [gradient, gradient**2]
        update_count = self._steps // self._steps_per_update
        mean, mean_square = self._moments / (1 - _ADAM_BETAS**update_count)  # bias correction
        change = learning_rate * mean / np.sqrt(mean_square + 1e-12)
        self._weights = (self._weights + change).astype(np.float32)


def _estimate_gradient(noise: Floats32, utilities: Floats) -> Floats:
    """Estimate the direction in which the utility rises.

    Args:
        noise: (pairs, weights) the noise vector of each pair.
        utilities: (2 * pairs,) the utility with +noise and then with -noise, pair by pair.

    Returns:
        The estimate, (weights,). Its scale does not depend on that of the utilities.
    """
    differences = utilities[::2] - utilities[1::2]
    # Ranks replace the sizes of the differences, so that one ruined episode cannot dominate.
    ranks = abs(differences).argsort().argsort()
    signed_ranks = np.sign(differences) * ranks
    return signed_ranks @ noise / (len(noise) * (signed_ranks.std() + 1e-9))
