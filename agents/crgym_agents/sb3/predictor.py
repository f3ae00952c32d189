"""Calls a stable-baselines3 policy through one episode: its most likely actions, or samples."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from crgym.kernels.arrays import Bools

# Their `predict` ignores `deterministic`. They are named, as importing them would load torch.
_WITHOUT_DISTRIBUTION = {"ARSPolicy", "DQNPolicy", "QRDQNPolicy", "TD3Policy"}


def check_can_sample(policy: Any) -> None:
    """Raise ValueError unless the policy has a distribution that `Predictor` can seed."""
    if any(base.__name__ in _WITHOUT_DISTRIBUTION for base in type(policy).__mro__):
        raise ValueError(
            "a model of DQN, QR-DQN, DDPG, TD3 or ARS has no action distribution to sample from; "
            "leave out deterministic=False"
        )
    if policy.device.type != "cpu":
        raise ValueError('sampling is seeded only on the CPU; load the model with device="cpu"')


class Predictor:
    """A policy with the state of one episode: its recurrent memory and its random numbers.

    Args:
        policy: a stable-baselines3 policy.
        normalize: the `VecNormalize` of training, or None.
        deterministic: whether to take the most likely action, or to sample.
        seeds: one for each row of the observations. All samples derive from them.

    Attributes:
        takes_masks: whether the policy uses action masks.
    """

    def __init__(
        self, policy: Any, normalize: Any, deterministic: bool, seeds: Sequence[int]
    ) -> None:
        self._policy, self._normalize, self._row_count = policy, normalize, len(seeds)
        self._rng = None if deterministic else np.random.default_rng(seeds)
        self._memory: Any = None
        self.takes_masks = "action_masks" in inspect.signature(policy.predict).parameters

    def predict(self, observation: Any, masks: Bools | None) -> Any:
        """Choose the next action.

        Args:
            observation: one observation before normalisation, or a batch with a row for each seed.
            masks: the allowed actions, (actions,) or (rows, actions). Used only if `takes_masks`.

        Returns:
            The action, or one for each row.
        """
        if self._normalize:
            observation = self._normalize.normalize_obs(observation)
        options = {"action_masks": masks} if self.takes_masks else {}
        starting = np.full(self._row_count, self._memory is None)
        with nullcontext() if self._rng is None else _seeded(self._policy, self._rng):
            action, self._memory = self._policy.predict(
                observation, self._memory, starting, deterministic=self._rng is None, **options
            )
        return action


@contextmanager
def _seeded(policy: Any, rng: np.random.Generator) -> Iterator[None]:
    """Make the policy's samples depend on `rng` alone, and afterwards restore what was changed.

    Stable-baselines3 takes no generator, and always draws from torch's global one.
    """
    import torch  # importing `SB3Agent` must not load it

    actor = getattr(policy, "actor", policy)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**63)))
        if not getattr(actor, "use_sde", False):
            yield
            return
        # State-dependent exploration (gSDE) keeps its noise until it is told to draw again.
        noise_of_training = dict(vars(actor.action_dist))
        with torch.no_grad():
            actor.reset_noise()
        try:
            yield
        finally:
            vars(actor.action_dist).update(noise_of_training)
