"""Checks that a stable-baselines3 model can be run in the way that it was trained.

A model does not record its env's wrappers or arguments. They are inferred here from what it does
record: its spaces, and the last observation of its training.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import NormalizeObservation

from crgym.envs.sequential.features import (
    CHANNEL_FEATURES,
    FIRST_PASS_DONE,
    LATER_PASS,
    PASS_DONE,
    PREFERENCE,
    SLOT_DONE,
    STATE_FEATURES,
)
from crgym.model.misuse import warn_misuse
from crgym_agents.sb3.private_api import last_observation, last_unnormalised_observation

Env: TypeAlias = gymnasium.Env[Any, Any]
Wrap: TypeAlias = Callable[[Env], Env]
"""A function that puts wrappers around an env. A wrapper class is one."""

MAX_PASSES = 64  # the sequential env accepts no more

_GIVE_STATISTICS = (
    "give it their statistics with SB3Agent(model, normalize=...), as "
    "docs/how-to/score-a-model.md shows"
)


def find_matching_wrap(
    policy: Any, make_env: Callable[[], Any], candidates: Sequence[Wrap]
) -> Wrap:
    """Find the wrappers under which an env has the policy's spaces, bounds included.

    Args:
        policy: a stable-baselines3 policy.
        make_env: returns a new env without wrappers, which has a `scenario` attribute.
        candidates: the wrappers to try.

    Returns:
        The first candidate that matches.

    Raises:
        ValueError: if none matches, or the match has a `NormalizeObservation` without statistics.
    """
    envs = [wrap(make_env()) for wrap in candidates]
    for wrap, env in zip(candidates, envs, strict=True):
        observations_match = spaces_match(policy.observation_space, env.observation_space)
        if observations_match and spaces_match(policy.action_space, env.action_space):
            _check_wrappers_have_statistics(env)
            return wrap
    fix = (
        "Use the scenario that it was trained on, and pass its wrappers as "
        "SB3Agent(model, wrap=...)"
    )
    if isinstance(policy.action_space, spaces.Discrete):
        fix += (
            ". A multi-agent model whose observations were wrapped needs an adapter instead, as "
            "docs/how-to/other-libraries.md shows"
        )
    raise ValueError(
        f"the model does not fit the scenario {make_env().scenario.name}: "
        f"{_describe_mismatch(policy, envs)}. {fix}"
    )


def spaces_match(first: gymnasium.Space[Any], second: gymnasium.Space[Any]) -> bool:
    """Compare two spaces, ignoring the dtypes of boxes and rounding errors in their bounds.

    Args:
        first: a Gymnasium space.
        second: another one.

    Returns:
        Whether they have the same keys, shapes and bounds.
    """
    if first is second:
        return True
    if isinstance(first, spaces.Dict) and isinstance(second, spaces.Dict):
        if set(first) != set(second):
            return False
        return all(spaces_match(first[key], second[key]) for key in first)
    if isinstance(first, spaces.Box) and isinstance(second, spaces.Box):
        if first.shape != second.shape:
            return False
        return np.allclose(first.low, second.low) and np.allclose(first.high, second.high)
    return first == second


def _describe_mismatch(policy: Any, envs: Sequence[Env]) -> str:
    """Say how the policy's spaces differ from the closest env's. Bounds show if shapes agree."""
    same_shapes = [env for env in envs if _shapes(env) == _shapes(policy)]
    with_bounds = bool(same_shapes)
    closest = same_shapes[0] if same_shapes else envs[0]
    differences = []
    for name, policy_space, env_space in (
        ("observations", policy.observation_space, closest.observation_space),
        ("actions", policy.action_space, closest.action_space),
    ):
        if not spaces_match(policy_space, env_space):
            differences.append(
                f"its {name} are {_describe_space(policy_space, with_bounds)}, "
                f"where the env's are {_describe_space(env_space, with_bounds)}"
            )
    return "; ".join(differences)


def _shapes(env_or_policy: Any) -> tuple[str, str]:
    """Describe the observation space and the action space, without their bounds."""
    return (
        _describe_space(env_or_policy.observation_space, with_bounds=False),
        _describe_space(env_or_policy.action_space, with_bounds=False),
    )


def _describe_space(space: gymnasium.Space[Any], with_bounds: bool) -> str:
    """Return a short description of a space, such as "(12,) in [-1, 1]"."""
    if isinstance(space, spaces.Dict):
        entries = [f"{key}: {_describe_space(space[key], with_bounds)}" for key in sorted(space)]
        return "{" + ", ".join(entries) + "}"
    if not isinstance(space, spaces.Box):
        return str(space)
    if not with_bounds:
        return str(space.shape)
    return f"{space.shape} in [{_describe_bound(space.low)}, {_describe_bound(space.high)}]"


def _describe_bound(bound: np.ndarray) -> str:
    """Return a box's bound as one number, or as a range if its entries differ."""
    if bound.min() == bound.max():
        return f"{bound.min():g}"
    return f"{bound.min():g} to {bound.max():g}"


def _check_wrappers_have_statistics(env: Env) -> None:
    """Raise ValueError if a wrapper of `env` is a `NormalizeObservation` that has seen no data."""
    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, NormalizeObservation) and env.obs_rms.count < 1:
            raise ValueError(
                "wrap makes a new NormalizeObservation, which lacks the statistics of training; "
                "in wrap, set its obs_rms to those and update_running_mean to False"
            )
        env = env.env


def check_not_normalised(model: Any, has_user_wrappers: bool) -> None:
    """Check that a model which came without a `VecNormalize` does not need one.

    The evidence is the last observation of training. If the model was trained under `VecNormalize`
    but that observation cannot settle the question, this only warns.

    Args:
        model: a stable-baselines3 algorithm.
        has_user_wrappers: whether the user gave wrappers, which may change observations too.

    Raises:
        ValueError: if the model was trained on normalised observations.
    """
    observation = last_observation(model)
    original = last_unnormalised_observation(model)
    space = model.policy.observation_space
    if observation is not None and _looks_normalised(observation, space, has_user_wrappers):
        # The user's wrappers may leave the bounds by themselves. `VecNormalize` is known to be the
        # cause only if the observation was within the bounds before it.
        if not has_user_wrappers or (original is not None and _is_within_bounds(original, space)):
            raise ValueError(
                f"the model was trained on normalised observations; {_GIVE_STATISTICS}"
            )
        return
    # An algorithm with a replay buffer keeps the original even without `VecNormalize`.
    had_vec_normalize = original is not None and not hasattr(model, "buffer_size")
    if had_vec_normalize and (observation is None or has_user_wrappers):
        warn_misuse(
            "the model was trained under VecNormalize; if that changed observations, "
            + _GIVE_STATISTICS
        )


def _looks_normalised(batch: Any, space: Any, has_user_wrappers: bool) -> bool:
    """Return whether a batch of observations has values that the env itself never gives."""
    if not _is_within_bounds(batch, space):
        return True
    if has_user_wrappers or not isinstance(space, spaces.Dict):
        return False  # the meaning of each value is unknown
    return not _has_raw_values(batch)


def _is_within_bounds(batch: Any, space: Any) -> bool:
    """Return whether a batch of observations lies within the bounds of every box of the space."""
    if isinstance(space, spaces.Dict):
        parts = [(batch[key], space[key]) for key in space]
    else:
        parts = [(batch, space)]
    for values, box in parts:
        if isinstance(box, spaces.Box) and ((values < box.low) | (values > box.high)).any():
            return False
    return True


def _has_raw_values(batch: dict[str, np.ndarray]) -> bool:
    """Return whether all flags are 0 or 1 and all airtimes are positive, as crgym's envs give."""
    flags = [batch[key] for key in ("idle", "action_mask") if key in batch]
    if "state" in batch and "channels" in batch:  # the sequential env
        is_offered = batch["channels"][:, ::CHANNEL_FEATURES]  # each channel's first feature
        largest_weight = batch["state"][:, PREFERENCE].max(1)  # always 1
        flags += [is_offered, largest_weight]
    if not all(np.isin(values, (0, 1)).all() for values in flags):
        return False
    return "airtime" not in batch or batch["airtime"].min() > 0


def infer_passes(model: Any, normalize: Any) -> int | None:
    """Infer the sequential env's `passes` from the last observation of a model's training.

    The observation tells which fraction of the slot is done, and which fraction of the current
    pass. They are related by: passes * slot fraction = finished passes + pass fraction.

    Args:
        model: a stable-baselines3 algorithm.
        normalize: the `VecNormalize` of training, or None.

    Returns:
        The smallest number of passes that fits. None if the observation is missing, is not the
        sequential env's, or is the first of a slot.
    """
    observation = last_observation(model)
    if normalize and observation is not None:
        observation = normalize.unnormalize_obs(observation)
    if not isinstance(observation, dict):
        return None
    if np.shape(observation.get("state", ()))[1:] != (STATE_FEATURES,):
        return None
    # The comparisons below allow for the rounding of float32 and of normalisation.
    state = observation["state"][0]
    if state[SLOT_DONE] < 1e-4:
        return None
    is_first_pass = state[LATER_PASS] < 0.5
    if is_first_pass:
        return round(float(state[FIRST_PASS_DONE] / state[SLOT_DONE]))
    for passes in range(2, MAX_PASSES + 1):
        finished_passes = passes * state[SLOT_DONE] - state[PASS_DONE]
        is_whole_number = abs(finished_passes - round(finished_passes)) < 1e-3
        if is_whole_number and finished_passes > 0.5:
            return passes
    return None
