"""The agent `local-policy`: one small policy network that all links share (parameter sharing).

The network has one hidden layer, and is applied to each channel that a link can choose. With the
inputs of `features`, and the weights named as in `SHAPES`:

    hidden = relu(link features @ link + choice features @ choice + bias)
    channel score = hidden @ score + choice features @ direct
    power scores = power @ hidden + power_bias

The link samples a channel from the softmax of the channel scores, and then a power level from the
softmax of that channel's power scores. So the same weights serve any number of links and channels.
"""

from collections.abc import Sequence
from typing import NamedTuple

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
    LinkConstants,
    LinkStatus,
    choose_by_hop,
    list_choices,
)
from crgym_agents.local.compiled_agent import CompiledLocalAgent, parameter_row, silent_action
from crgym_agents.local.features import (
    CHOICE_FEATURES,
    LINK_FEATURES,
    MEMORY_SIZE,
    fill_policy_inputs,
    remember_choice,
)
from crgym_agents.output.files import Arrays

HIDDEN = 16
"""The number of hidden units."""

LEVELS = 4
"""The number of power levels."""

SHARPNESS = 8.0
"""The inverse temperature of the softmax. It is high, as one link's random move can harm all."""

SHAPES = {
    "link": (LINK_FEATURES, HIDDEN),
    "choice": (CHOICE_FEATURES, HIDDEN),
    "bias": (HIDDEN,),
    "score": (HIDDEN,),
    "direct": (CHOICE_FEATURES,),
    "power": (LEVELS, HIDDEN),
    "power_bias": (LEVELS,),
    "start": (7,),  # see `starting_channel`
}
"""The arrays of weights. Kernels take them flattened and joined in this order, as one vector."""

# Where each array begins in that vector. "link" begins at 0.
_ENDS = np.cumsum([np.prod(shape) for shape in SHAPES.values()]).tolist()
_CHOICE, _BIAS, _SCORE, _DIRECT, _POWER, _POWER_BIAS, _START = _ENDS[:-1]

WEIGHT_COUNT = _ENDS[-1]
"""The number of weights."""

# Where the coefficients of each kind begin in the array "start".
_START_LINEAR, _START_PRODUCTS, _START_BIAS = 0, 3, 6
_BASE_STARTING_CHANNELS = 10  # the links start on this many channels if "start" is all zero


class _PolicyBuffers(NamedTuple):
    """The working arrays for one link's decision.

    Attributes:
        link_features: (16,) the features of the link.
        choice_features: (channels, 12) the features of each choice.
        link_term: (16,) the part of the hidden layer's input that is the same for every choice.
        hidden: (channels, 16) the hidden layer for each choice.
        channel_scores: (channels,) the score of each choice.
        power_scores: (4,) the score of each power level, on the chosen channel.
    """

    link_features: Floats32
    choice_features: Floats32
    link_term: Floats32
    hidden: Floats32
    channel_scores: Floats32
    power_scores: Floats32


class LocalPolicy(CompiledLocalAgent):
    """Each link samples its channel and power from a trained policy network. It has no options.

    Args:
        model: the weights, as `crgym train local-policy` saves them.

    Attributes:
        memory: (links, 3) what each link remembers, as `features` describes. `reset_all` sets it.

    Raises:
        ValueError: if an array of the model has the wrong shape, or is not finite.
    """

    def __init__(self, model: ModelFile) -> None:
        self._weights = as_vector(model.arrays)[np.newaxis]

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        """Begin an episode with empty memories.

        Args:
            radio: the constants that every link knows.
            seeds: one seed for each link.

        Raises:
            ValueError: if the radio does not have four power levels.
        """
        if len(radio.power_levels_mw) != LEVELS:
            raise ValueError(f"local-policy was trained with power_levels={LEVELS}")
        super().reset_all(radio, seeds)
        self.memory = np.zeros((len(seeds), MEMORY_SIZE), np.float32)
        self._buffers = _PolicyBuffers(
            link_features=np.zeros(LINK_FEATURES, np.float32),
            choice_features=np.zeros((radio.channel_count, CHOICE_FEATURES), np.float32),
            link_term=np.zeros(HIDDEN, np.float32),
            hidden=np.zeros((radio.channel_count, HIDDEN), np.float32),
            channel_scores=np.zeros(radio.channel_count, np.float32),
            power_scores=np.zeros(LEVELS, np.float32),
        )

    def decide_all(self, observations: Observation) -> Ints:
        """Sample each link's action."""
        return self.decide_by(self._weights, self._checked_vectors(observations))

    def decide_by(self, weights: Floats32, vectors: Floats32) -> Ints:
        """Decide with the given weights, and not the agent's own.

        Args:
            weights: (P, 567) a vector of weights for each of P equal groups of links.
            vectors: (links, size) the observation vectors. Their shape is not checked.

        Returns:
            (links,) the actions.
        """
        actions = np.empty(len(vectors), np.int64)
        scratch = self._choices, self._buffers
        _decide(self._streams, weights, self._constants, scratch, self.memory, vectors, actions)
        return actions


def shipped_local_policy() -> LocalPolicy:
    """Return the agent `local-policy`, with the weights that come with crgym."""
    return LocalPolicy(read_model(SHIPPED / "local-policy.npz"))


def as_vector(arrays: Arrays) -> Floats32:
    """Join the named arrays of `SHAPES` into one vector, after checking their shapes and values."""
    return np.concatenate([array.ravel() for array in checked_arrays(arrays, SHAPES).values()])


def as_arrays(vector: Floats32) -> Arrays:
    """Split a vector of weights into the named arrays of `SHAPES`, which are views of it."""
    parts = zip(SHAPES.items(), np.split(vector, _ENDS[:-1]), strict=True)
    return {name: part.reshape(shape) for (name, shape), part in parts}


def initial_weights(rng: np.random.Generator) -> Floats32:
    """Draw the vector of weights that training starts from. It gives every choice the score 0."""
    deviations = {"link": 0.25, "choice": 0.4}
    arrays = {name: rng.normal(0, deviations.get(name, 0), shape) for name, shape in SHAPES.items()}
    return as_vector(arrays)


@inlined
def starting_channel(
    stream: Stream, weights: Floats32, observation: Floats32, status: LinkStatus, choices: Choices
) -> int:
    """Choose a link's channel when no channel is in use, so that it has measured nothing.

    The links spread over the first few idle channels by their positions on their flows. The number
    of those channels is a learned function of the preference. Its seven terms are the preference's
    three weights, their three products in pairs, and a constant.

    Args:
        stream: the link's source of random numbers.
        weights: (567,) the policy's weights, of which only "start" is used.
        observation: the link's observation vector.
        status: what `list_choices` returned for this observation. A channel must be idle.
        choices: the list that `list_choices` filled in.

    Returns:
        The id of the channel.
    """
    start = weights[_START:]
    scalars = observation[-SCALAR_COUNT:]
    preference = scalars[WEIGHTS:]
    extra = start[_START_BIAS]
    for objective in range(3):
        # Weights from 0.5 to 1 are mapped onto -1 to 1.
        weight = 4 * preference[objective] - 3
        next_weight = 4 * preference[(objective + 1) % 3] - 3
        slope = start[_START_LINEAR + objective] + start[_START_PRODUCTS + objective] * next_weight
        extra += weight * slope / 2
    count = int(_BASE_STARTING_CHANNELS + SHARPNESS * extra + 0.5)
    count = min(max(count, 1), status.idle)
    return choices.channel[choose_by_hop(stream, status, count)]


@fast_math_kernel
def _decide(
    streams: Stream,
    all_weights: Floats32,
    constants: LinkConstants,
    scratch: tuple[Choices, _PolicyBuffers],
    memory: Floats32,
    vectors: Floats32,
    actions: Ints,
) -> None:
    """Fill in the action of every link."""
    choices, buffers = scratch
    for link in range(len(vectors)):
        weights = all_weights[parameter_row(link, len(vectors), len(all_weights))]
        stream, observation = streams[link], vectors[link]
        status = list_choices(observation, constants, choices)
        if status.idle == 0:
            actions[link] = silent_action(choices, LEVELS)
            continue
        if status.in_use == 0:
            channel = starting_channel(stream, weights, observation, status, choices)
            actions[link] = channel * LEVELS  # at the lowest power level
            continue
        choice_count = fill_policy_inputs(
            observation,
            constants,
            status,
            choices,
            memory[link],
            buffers.link_features,
            buffers.choice_features,
        )
        _score_channels(weights, choice_count, buffers)
        choice = _sample_softmax(stream, buffers.channel_scores, choice_count)
        _score_power_levels(weights, buffers.hidden[choice], buffers.power_scores)
        level = _sample_softmax(stream, buffers.power_scores, LEVELS)
        remember_choice(status, choice, memory[link])
        actions[link] = choices.channel[choice] * LEVELS + level


@inlined
def _score_channels(weights: Floats32, choice_count: int, buffers: _PolicyBuffers) -> None:
    """Fill in the hidden layer and the score of each choice, from the features in `buffers`."""
    layer(buffers.link_features, LINK_FEATURES, weights, weights[_BIAS:], HIDDEN, buffers.link_term)
    for choice in range(choice_count):
        features, hidden = buffers.choice_features[choice], buffers.hidden[choice]
        layer(features, CHOICE_FEATURES, weights[_CHOICE:], buffers.link_term, HIDDEN, hidden)
        for unit in range(HIDDEN):
            hidden[unit] = max(hidden[unit], np.float32(0))
        hidden_term = _dot(hidden, weights[_SCORE:], HIDDEN)
        direct_term = _dot(features, weights[_DIRECT:], CHOICE_FEATURES)
        buffers.channel_scores[choice] = hidden_term + direct_term


@inlined
def _score_power_levels(weights: Floats32, hidden: Floats32, scores: Floats32) -> None:
    """Fill in the score of each power level, from the hidden layer of the chosen channel."""
    for level in range(LEVELS):
        level_weights = weights[_POWER + level * HIDDEN :]
        scores[level] = weights[_POWER_BIAS + level] + _dot(hidden, level_weights, HIDDEN)


@inlined
def _sample_softmax(stream: Stream, scores: Floats32, count: int) -> int:
    """Sample an index from the softmax of `SHARPNESS` × `scores[:count]`, by Gumbel-max."""
    best_index = 0
    best_value = -np.inf
    for index in range(count):
        value = SHARPNESS * scores[index] + GUMBEL[random_index(stream, len(GUMBEL))]
        if value > best_value:
            best_index, best_value = index, value
    return best_index


@inlined
def _dot(first: Floats32, second: Floats32, count: int) -> np.float32:
    """Return the dot product of the first `count` values of two vectors."""
    total = np.float32(0)
    for index in range(count):
        total += first[index] * second[index]
    return total
