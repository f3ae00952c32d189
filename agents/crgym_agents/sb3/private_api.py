"""Access to the private attributes of stable-baselines3's algorithms.

A new release of stable-baselines3 may rename these attributes without notice. So no other module
names them, and tests/agents/sb3/test_private_api.py fails if one of them changes.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any


def last_observation(model: Any) -> Any:
    """Return the last observations of training, from the private attribute `_last_obs`.

    Args:
        model: a stable-baselines3 algorithm, or the result of `stand_in_model`.

    Returns:
        The observations as the policy saw them, with a row for each env. None before training.
    """
    return model._last_obs


def last_unnormalised_observation(model: Any) -> Any:
    """Return the last observations before normalisation, from the private `_last_original_obs`.

    Args:
        model: a stable-baselines3 algorithm, or the result of `stand_in_model`.

    Returns:
        The observations, with a row for each env. None unless the model was trained under
        `VecNormalize` or with a replay buffer.
    """
    return getattr(model, "_last_original_obs", None)


def set_last_observation(model: Any, observation: Any) -> None:
    """Set the observations from which the next rollout starts, in the private `_last_obs`.

    Args:
        model: a stable-baselines3 algorithm.
        observation: the observations, with a row for each env.
    """
    model._last_obs = observation


def stand_in_model(
    policy: Any,
    read_saved: Callable[[str], Any] = lambda name: None,
    has_replay_buffer: bool = False,
) -> SimpleNamespace:
    """Wrap a policy in an object that has what `SB3Agent` reads from a whole algorithm.

    That includes the private attributes `_last_obs` and `_last_original_obs`. A saved zip stores
    them under those names.

    Args:
        policy: a stable-baselines3 policy.
        read_saved: returns the saved value of the attribute with a given name, or None.
        has_replay_buffer: whether the algorithm is off-policy, as SAC and DQN are.

    Returns:
        An object to pass to `SB3Agent` as the model. It has no `VecNormalize`.
    """
    model = SimpleNamespace(
        policy=policy,
        get_vec_normalize_env=lambda: None,
        _last_obs=read_saved("_last_obs"),
        _last_original_obs=read_saved("_last_original_obs"),
    )
    if has_replay_buffer:
        model.buffer_size = None  # only the attribute's presence is checked
    return model
