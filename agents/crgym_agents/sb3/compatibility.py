"""Whether a model can be played as it was trained. Where it cannot, the reason."""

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

Env: TypeAlias = gymnasium.Env[Any, Any]
Wrap: TypeAlias = Callable[[Env], Env]

_GIVE_STATISTICS = (
    "give it their statistics with SB3Agent(model, normalize=...), as docs/training.md shows"
)


def fitting_wrap(policy: Any, new_env: Callable[[], Any], candidates: Sequence[Wrap]) -> Wrap:
    """The first under which the env has the policy's spaces, bounds included."""
    trained = policy.observation_space, policy.action_space
    envs = [wrap(new_env()) for wrap in candidates]
    offered = [(env.observation_space, env.action_space) for env in envs]
    for wrap, env, pair in zip(candidates, envs, offered, strict=True):
        if all(map(are_alike, trained, pair)):
            _refuse_moving_statistics(env)
            return wrap
    shapes = [_describe(space, bounds=False) for space in trained]
    same_shapes = [p for p in offered if [_describe(s, bounds=False) for s in p] == shapes]
    nearest = (same_shapes or offered)[0]
    differences = [
        f"its {what} are {_describe(own, bool(same_shapes))}, where the env's are "
        + _describe(other, bool(same_shapes))
        for what, own, other in zip(("observations", "actions"), trained, nearest, strict=True)
        if not are_alike(own, other)
    ]
    fix = (
        "Use the scenario that it was trained on, and pass its wrappers as "
        "SB3Agent(model, wrap=...)"
    )
    if isinstance(policy.action_space, spaces.Discrete):
        fix += (
            ". A multi-agent model whose observations were wrapped needs an adapter instead, as "
            "docs/other-libraries.md shows"
        )
    raise ValueError(
        f"the model does not fit the scenario {new_env().scenario.name}: {'; '.join(differences)}. "
        + fix
    )


def are_alike(first: gymnasium.Space[Any], second: gymnasium.Space[Any]) -> bool:
    if first is second:
        return True
    if isinstance(first, spaces.Dict) and isinstance(second, spaces.Dict):
        return set(first) == set(second) and all(are_alike(first[k], second[k]) for k in first)
    if isinstance(first, spaces.Box) and isinstance(second, spaces.Box):
        bounds = (first.low, second.low), (first.high, second.high)
        return first.shape == second.shape and all(np.allclose(*pair) for pair in bounds)
    return first == second


def _describe(space: gymnasium.Space[Any], bounds: bool) -> str:
    if isinstance(space, spaces.Dict):
        return "{" + ", ".join(f"{k}: {_describe(space[k], bounds)}" for k in sorted(space)) + "}"
    if not isinstance(space, spaces.Box):
        return str(space)
    low, high = (
        f"{b.min():g}" + f" to {b.max():g}" * bool(b.min() != b.max())
        for b in (space.low, space.high)
    )
    return str(space.shape) + f" in [{low}, {high}]" * bounds


def _refuse_moving_statistics(env: Env) -> None:
    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, NormalizeObservation) and env.obs_rms.count < 1:
            raise ValueError(
                "wrap makes a new NormalizeObservation, which lacks the statistics of training; "
                "in wrap, set its obs_rms to those and update_running_mean to False"
            )
        env = env.env


def check_not_normalised(model: Any, has_own_wrappers: bool) -> None:
    """For a model without statistics. It remembers its last observation, as it saw it."""
    seen, space = model._last_obs, model.policy.observation_space
    # SB3 keeps the original only under VecNormalize, or if it has a replay buffer.
    original = getattr(model, "_last_original_obs", None)
    is_wrapped = original is not None and not hasattr(model, "buffer_size")
    if seen is not None and not _looks_raw(seen, space, has_own_wrappers):
        if not has_own_wrappers or (original is not None and _looks_raw(original, space, True)):
            raise ValueError(
                f"the model was trained on normalised observations; {_GIVE_STATISTICS}"
            )
    elif is_wrapped and (seen is None or has_own_wrappers):
        warn_misuse(
            "the model was trained under VecNormalize; if that changed observations, "
            + _GIVE_STATISTICS
        )


def _looks_raw(batch: Any, space: Any, has_own_wrappers: bool) -> bool:
    is_dict = isinstance(space, spaces.Dict)
    parts = [(batch[key], space[key]) for key in space] if is_dict else [(batch, space)]
    for values, box in parts:
        if isinstance(box, spaces.Box) and ((values < box.low) | (values > box.high)).any():
            return False
    if has_own_wrappers or not is_dict:
        return True
    flags = [batch[key] for key in ("idle", "action_mask") if key in batch]
    if "state" in batch and "channels" in batch:
        flags += [batch["channels"][:, ::CHANNEL_FEATURES], batch["state"][:, PREFERENCE].max(1)]
    return all(np.isin(values, (0, 1)).all() for values in flags) and all(
        batch[key].min() > 0 for key in ("airtime",) if key in batch
    )


def passes_of(model: Any, normalize: Any) -> int | None:
    """Those of the sequential env, if the model's last observation was in the midst of a slot."""
    seen = model._last_obs
    if normalize and seen is not None:
        seen = normalize.unnormalize_obs(seen)
    if not isinstance(seen, dict) or np.shape(seen.get("state", ()))[1:] != (STATE_FEATURES,):
        return None
    state = seen["state"][0]
    if state[SLOT_DONE] < 1e-4:
        return None
    if state[LATER_PASS] < 0.5:
        return round(float(state[FIRST_PASS_DONE] / state[SLOT_DONE]))
    earlier = {count: count * state[SLOT_DONE] - state[PASS_DONE] for count in range(2, 65)}
    return next((n for n, k in earlier.items() if k > 0.5 and abs(k - round(k)) < 1e-3), None)
