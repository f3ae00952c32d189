"""`local-policy`: one small network that all links share, for any preference and any network."""

from collections.abc import Sequence

import numpy as np

from crgym import LocalRadio
from crgym.envs.local.observation import SCALAR_COUNT, WEIGHTS
from crgym.kernels.arrays import Floats32, Ints, Observation
from crgym.kernels.compiled import fast_math_kernel, inlined
from crgym.kernels.streams import Stream, random_index
from crgym_agents.learned.model_file import SHIPPED, ModelFile, checked_arrays, read_model
from crgym_agents.learned.policy_network import GUMBEL, layer
from crgym_agents.local.choices import (
    Choices,
    CompiledTeam,
    Constants,
    Situation,
    place_by_hop,
    survey,
)
from crgym_agents.local.features import (
    CHOICE_FEATURES,
    LINK_FEATURES,
    MEMORY,
    describe,
    note_choice,
)
from crgym_agents.output.files import Arrays

HIDDEN, LEVELS = 16, 4
_USUAL_START = 10  # channels
SHAPES = {
    "link": (LINK_FEATURES, HIDDEN),
    "choice": (CHOICE_FEATURES, HIDDEN),
    "bias": (HIDDEN,),
    "score": (HIDDEN,),
    "direct": (CHOICE_FEATURES,),  # from a choice's features straight to its score
    "power": (LEVELS, HIDDEN),
    "power_bias": (LEVELS,),
    "start": (7,),  # from the preference, its products and 1 to the number of channels to start on
}
_ENDS = np.cumsum([np.prod(shape) for shape in SHAPES.values()]).tolist()
_CHOICE, _BIAS, _SCORE, _DIRECT, _POWER, _POWER_BIAS, _START, SIZE = _ENDS
SHARPNESS = 8.0
"""Scores are multiplied by this, as a link that dithers spoils the slot for all."""


def as_vector(arrays: Arrays) -> Floats32:
    return np.concatenate([each.ravel() for each in checked_arrays(arrays, SHAPES).values()])


def as_arrays(vector: Floats32) -> Arrays:
    parts = zip(SHAPES.items(), np.split(vector, _ENDS[:-1]), strict=True)
    return {name: part.reshape(shape) for (name, shape), part in parts}


def initial_weights(rng: np.random.Generator) -> Floats32:
    """Where training starts: every choice is as likely as any other."""
    spread = {"link": 0.25, "choice": 0.4}
    return as_vector({n: rng.normal(0, spread.get(n, 0), shape) for n, shape in SHAPES.items()})


class LocalPolicy(CompiledTeam):
    def __init__(self, model: ModelFile) -> None:
        self._weights = as_vector(model.arrays)[np.newaxis]

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        if len(radio.power_levels_mw) != LEVELS:
            raise ValueError(f"local-policy was trained with power_levels={LEVELS}")
        super().reset_all(radio, seeds)
        self.memory = np.zeros((len(seeds), MEMORY), np.float32)
        self._scratch = (
            np.zeros(LINK_FEATURES, np.float32),
            np.zeros((radio.channel_count, CHOICE_FEATURES), np.float32),
            np.zeros((1 + radio.channel_count, HIDDEN), np.float32),
        )

    def decide_all(self, observations: Observation) -> Ints:
        return self.decide_by(self._weights, self._vectors(observations))

    def decide_by(self, weights: Floats32, seen: Floats32) -> Ints:
        actions, scratch = np.empty(len(seen), np.int64), (self._choices, *self._scratch)
        _decide(self._streams, weights, self._constants, scratch, self.memory, seen, actions)
        return actions


def shipped_local_policy() -> LocalPolicy:
    return LocalPolicy(read_model(SHIPPED / "local-policy.npz"))


@inlined
def _dot(first: Floats32, second: Floats32, count: int) -> np.float32:
    total = np.float32(0)
    for index in range(count):
        total += first[index] * second[index]
    return total


@inlined
def _noisy(stream: Stream, score: float | np.float32) -> float:
    """The greatest of these is a sample from the softmax."""
    return SHARPNESS * score + GUMBEL[np.uint64(random_index(stream, len(GUMBEL)))]


@inlined
def starting_channel(
    stream: Stream, weights: Floats32, seen: Floats32, now: Situation, choices: Choices
) -> int:
    """With nothing measured yet, the hops of a flow take the first few idle channels in turn."""
    start, preference = weights[_START:], seen[len(seen) - SCALAR_COUNT + WEIGHTS :]
    more = start[6]
    for part in range(3):
        own, next_one = 4 * preference[part] - 3, 4 * preference[(part + 1) % 3] - 3
        more += own * (start[part] + start[3 + part] * next_one) / 2
    count = min(max(int(_USUAL_START + SHARPNESS * more + 0.5), 1), now.idle)
    return choices.channel[place_by_hop(stream, now, count)]


@fast_math_kernel
def _decide(
    streams: Stream,
    all_weights: Floats32,
    constants: Constants,
    scratch: tuple[Choices, Floats32, Floats32, Floats32],
    memory: Floats32,
    seen: Floats32,
    actions: Ints,
) -> None:
    choices, own_features, rows, hidden = scratch
    for link in range(len(seen)):
        weights, stream = all_weights[link * len(all_weights) // len(seen)], streams[link]
        now = survey(seen[link], constants, choices)
        if not now.idle:
            actions[link] = len(choices.used) * LEVELS
            continue
        if not now.in_use:
            actions[link] = starting_channel(stream, weights, seen[link], now, choices) * LEVELS
            continue
        count = describe(seen[link], constants, now, choices, memory[link], own_features, rows)
        layer(own_features, LINK_FEATURES, weights, weights[_BIAS:], HIDDEN, hidden[-1])
        best, best_value = 0, -np.inf
        for place in range(count):
            units = hidden[place]
            layer(rows[place], CHOICE_FEATURES, weights[_CHOICE:], hidden[-1], HIDDEN, units)
            for unit in range(HIDDEN):
                units[unit] = max(units[unit], np.float32(0))
            score = _dot(units, weights[_SCORE:], HIDDEN) + _dot(
                rows[place], weights[_DIRECT:], CHOICE_FEATURES
            )
            value = _noisy(stream, score)
            if value > best_value:
                best, best_value = place, value
        level, best_value = 0, -np.inf
        for each in range(LEVELS):
            score = weights[_POWER_BIAS + each] + _dot(
                hidden[best], weights[_POWER + each * HIDDEN :], HIDDEN
            )
            value = _noisy(stream, score)
            if value > best_value:
                level, best_value = each, value
        note_choice(now, best, memory[link])
        actions[link] = choices.channel[best] * LEVELS + level
