"""Calls a stable-baselines3 policy during one episode, with its hidden state and its own seed."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from crgym.kernels.arrays import Bools

# The policies that have no action distribution to sample from. They are listed by name, because
# importing them would load torch.
_DETERMINISTIC_POLICIES = {"ARSPolicy", "DQNPolicy", "QRDQNPolicy", "TD3Policy"}


def check_can_sample(policy: Any) -> None:
    """Check that `Predictor` can draw reproducible samples from a policy.

    Args:
        policy: a stable-baselines3 policy.

    Raises:
        ValueError: if the policy has no action distribution, or is not on the CPU.
    """
    if any(base.__name__ in _DETERMINISTIC_POLICIES for base in type(policy).__mro__):
        raise ValueError(
            "a model of DQN, QR-DQN, DDPG, TD3 or ARS has no action distribution to sample from; "
            "leave out deterministic=False"
        )
    if policy.device.type != "cpu":
        raise ValueError('sampling is seeded only on the CPU; load the model with device="cpu"')


class Predictor:
    """A policy with the state of one episode: its recurrent hidden state and its random numbers.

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
        self._policy = policy
        self._normalize = normalize
        self._row_count = len(seeds)
        self._rng = None if deterministic else np.random.default_rng(seeds)
        self._hidden_state: Any = None  # stays None unless the policy is recurrent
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
        if self._rng is None:
            return self._call_policy(observation, deterministic=True, **options)
        with _seeded_sampling(self._policy, self._rng):
            return self._call_policy(observation, deterministic=False, **options)

    def _call_policy(self, observation: Any, **options: Any) -> Any:
        """Return the policy's action, and keep its hidden state for the next call."""
        is_episode_start = np.full(self._row_count, self._hidden_state is None)
        action, self._hidden_state = self._policy.predict(
            observation, self._hidden_state, is_episode_start, **options
        )
        return action


@contextmanager
def _seeded_sampling(policy: Any, rng: np.random.Generator) -> Iterator[None]:
    """Make the policy's samples depend on `rng` alone, and afterwards restore what was changed.

    Stable-baselines3 takes no generator, and always draws from torch's global one. This function
    also relies on an undocumented detail: the noise of state-dependent exploration (gSDE) is kept
    in attributes of the actor's `action_dist`.
    """
    import torch  # importing `SB3Agent` must not load it

    actor = getattr(policy, "actor", policy)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**63)))
        if not getattr(actor, "use_sde", False):
            yield
            return
        # gSDE reuses its noise until `reset_noise` is called, so draw new noise for this action.
        training_noise = dict(vars(actor.action_dist))
        with torch.no_grad():
            actor.reset_noise()
        try:
            yield
        finally:
            vars(actor.action_dist).update(training_noise)
