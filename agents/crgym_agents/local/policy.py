"""The agent `local-policy`: one small policy network that all links share (parameter sharing).

The network has one hidden layer, and is applied to each channel that a link can choose. With the
inputs of `features`, and the weights named as in `SHAPES`:

    hidden = relu(link features @ link + choice features @ choice + bias)
    channel score = hidden @ score + choice features @ direct
    power scores = power @ hidden + power_bias

The link samples a channel from the softmax of the channel scores, and then a power level from the
softmax of that channel's power scores. So the same weights serve any number of links and channels.

Where primary users have positions, the inputs of `primary_features` add three more terms, with the
weights of `PRIMARY_SHAPES`. A model without those arrays acts as if they were 0.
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
    first_choice,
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
from crgym_agents.local.primary_features import (
    PRIMARY_CHOICE_FEATURES,
    PRIMARY_LINK_FEATURES,
    fill_primary_inputs,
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

PRIMARY_SHAPES = {
    "primary_link": (PRIMARY_LINK_FEATURES, HIDDEN),
    "primary_choice": (PRIMARY_CHOICE_FEATURES, HIDDEN),
    "primary_direct": (PRIMARY_CHOICE_FEATURES,),
}
"""The further arrays for primary users with positions. They follow the others in the vector."""

_ALL_SHAPES = SHAPES | PRIMARY_SHAPES

# Where each array begins in the vector. "link" begins at 0.
_ENDS = np.cumsum([np.prod(shape) for shape in _ALL_SHAPES.values()]).tolist()
_CHOICE, _BIAS, _SCORE, _DIRECT, _POWER, _POWER_BIAS, _START = _ENDS[:7]
_PRIMARY_LINK, _PRIMARY_CHOICE, _PRIMARY_DIRECT = _ENDS[7:-1]

WEIGHT_COUNT = _PRIMARY_LINK
"""The number of weights in `SHAPES`."""

SHIPPED_MODEL = SHIPPED / "local-policy.npz"
"""The shipped weights for scenarios in which all links have the same idle channels."""

SHIPPED_PRIMARY_MODEL = SHIPPED / "local-policy-primary.npz"
"""The shipped weights for scenarios in which primary users have positions."""

# Where the coefficients of each kind begin in the array "start".
_START_LINEAR, _START_PRODUCTS, _START_BIAS = 0, 3, 6
_BASE_STARTING_CHANNELS = 10  # the links start on this many channels if "start" is all zero


class _PolicyBuffers(NamedTuple):
    """The working arrays for one link's decision.

    Attributes:
        link_features: (16,) the features of the link.
        choice_features: (channels, 12) the features of each choice.
        primary_link_features: (4,) the link's further features, for primary users with positions.
        primary_choice_features: (channels, 5) likewise, those of each choice.
        link_term: (16,) the part of the hidden layer's input that is the same for every choice.
        hidden: (channels, 16) the hidden layer for each choice.
        channel_scores: (channels,) the score of each choice.
        power_scores: (4,) the score of each power level, on the chosen channel.
    """

    link_features: Floats32
    choice_features: Floats32
    primary_link_features: Floats32
    primary_choice_features: Floats32
    link_term: Floats32
    hidden: Floats32
    channel_scores: Floats32
    power_scores: Floats32


class LocalPolicy(CompiledLocalAgent):
    """Each link samples its channel and power from a trained policy network. It has no options.

    Args:
        model: the weights, as `crgym train local-policy` saves them.
        primary_model: other weights to use where primary users have positions, or None.

    Attributes:
        memory: (links, 3) what each link remembers, as `features` describes. `reset_all` sets it.

    Raises:
        ValueError: if an array of the model has the wrong shape, or is not finite.
    """

    def __init__(self, model: ModelFile, primary_model: ModelFile | None = None) -> None:
        self._weights = as_vector(model.arrays)[np.newaxis]
        primary_arrays = (primary_model or model).arrays
        self._primary_weights = as_vector(primary_arrays, has_primary_users=True)[np.newaxis]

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
            primary_link_features=np.zeros(PRIMARY_LINK_FEATURES, np.float32),
            primary_choice_features=np.zeros(
                (radio.channel_count, PRIMARY_CHOICE_FEATURES), np.float32
            ),
            link_term=np.zeros(HIDDEN, np.float32),
            hidden=np.zeros((radio.channel_count, HIDDEN), np.float32),
            channel_scores=np.zeros(radio.channel_count, np.float32),
            power_scores=np.zeros(LEVELS, np.float32),
        )

    def decide_all(self, observations: Observation) -> Ints:
        """Sample each link's action."""
        weights = self._primary_weights if self._constants.has_primary_users else self._weights
        return self.decide_by(weights, self._checked_vectors(observations))

    def decide_by(self, weights: Floats32, vectors: Floats32) -> Ints:
        """Decide with the given weights, and not the agent's own.

        Args:
            weights: (P, weights) a vector for each of P equal groups of links, as `as_vector` makes
                it for this scenario. Its length is not checked.
            vectors: (links, size) the observation vectors. Their shape is not checked.

        Returns:
            (links,) the actions.
        """
        actions = np.empty(len(vectors), np.int64)
        scratch = self._choices, self._buffers
        memories = self.memory, self.histories
        _decide(self._streams, weights, self._constants, scratch, memories, vectors, actions)
        return actions


def shipped_local_policy() -> LocalPolicy:
    """Return the agent `local-policy`, with the weights that come with crgym."""
    return LocalPolicy(read_model(SHIPPED_MODEL), read_model(SHIPPED_PRIMARY_MODEL))


def as_vector(arrays: Arrays, has_primary_users: bool = False) -> Floats32:
    """Join a model's arrays into one vector, after checking their shapes and values.

    Args:
        arrays: the model's arrays by name.
        has_primary_users: whether to add the arrays of `PRIMARY_SHAPES`, with 0 for missing ones.

    Returns:
        The 567 weights of `SHAPES`, or all 716.

    Raises:
        ValueError: if an array has the wrong shape, or is not finite.
    """
    zeros = {name: np.zeros(shape, np.float32) for name, shape in PRIMARY_SHAPES.items()}
    checked = checked_arrays({**zeros, **arrays}, _ALL_SHAPES if has_primary_users else SHAPES)
    return np.concatenate([array.ravel() for array in checked.values()])


def as_arrays(vector: Floats32) -> Arrays:
    """Split a vector that `as_vector` made into its named arrays, which are views of it."""
    shapes = SHAPES if len(vector) == WEIGHT_COUNT else _ALL_SHAPES
    parts = zip(shapes.items(), np.split(vector, _ENDS[: len(shapes) - 1]), strict=True)
    return {name: part.reshape(shape) for (name, shape), part in parts}


def initial_weights(rng: np.random.Generator) -> Floats32:
    """Draw the vector of weights that training starts from. It gives every choice the score 0."""
    deviations = {"link": 0.25, "choice": 0.4}
    arrays = {name: rng.normal(0, deviations.get(name, 0), shape) for name, shape in SHAPES.items()}
    return as_vector(arrays)


@inlined
def starting_channel(
    stream: Stream,
    weights: Floats32,
    observation: Floats32,
    constants: LinkConstants,
    status: LinkStatus,
    choices: Choices,
) -> int:
    """Choose a link's channel when no channel is in use, so that it has measured nothing.

    The links spread over the first few idle channels by their positions on their flows. The number
    of those channels is a learned function of the preference. Its seven terms are the preference's
    three weights, their three products in pairs, and a constant.

    Args:
        stream: the link's source of random numbers.
        weights: the policy's weights, of which only "start" is used.
        observation: the link's observation vector.
        constants: the radio's constants.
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
    return choices.channel[first_choice(stream, constants, status, choices, max(count, 1), True)]


@fast_math_kernel
def _decide(
    streams: Stream,
    all_weights: Floats32,
    constants: LinkConstants,
    scratch: tuple[Choices, _PolicyBuffers],
    memories: tuple[Floats32, Floats32],
    vectors: Floats32,
    actions: Ints,
) -> None:
    """Fill in the action of every link."""
    choices, buffers = scratch
    memory, histories = memories
    for link in range(len(vectors)):
        weights = all_weights[parameter_row(link, len(vectors), len(all_weights))]
        stream, observation = streams[link], vectors[link]
        status = list_choices(observation, constants, histories[link], choices)
        if status.idle == 0:
            actions[link] = silent_action(choices, LEVELS)
            continue
        if status.in_use == 0:
            channel = starting_channel(stream, weights, observation, constants, status, choices)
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
        if constants.has_primary_users:
            fill_primary_inputs(
                constants,
                status,
                choices,
                histories[link],
                buffers.primary_link_features,
                buffers.primary_choice_features,
            )
        _score_channels(weights, choice_count, constants.has_primary_users, buffers)
        choice = _sample_softmax(stream, buffers.channel_scores, choice_count)
        _score_power_levels(weights, buffers.hidden[choice], buffers.power_scores)
        level = _sample_softmax(stream, buffers.power_scores, LEVELS)
        remember_choice(status, choice, memory[link])
        actions[link] = choices.channel[choice] * LEVELS + level


@inlined
def _score_channels(
    weights: Floats32, choice_count: int, has_primary_users: bool, buffers: _PolicyBuffers
) -> None:
    """Fill in the hidden layer and the score of each choice, from the features in `buffers`."""
    layer(buffers.link_features, LINK_FEATURES, weights, weights[_BIAS:], HIDDEN, buffers.link_term)
    if has_primary_users:
        inputs = buffers.primary_link_features
        _add_to_layer(inputs, PRIMARY_LINK_FEATURES, weights[_PRIMARY_LINK:], buffers.link_term)
    for choice in range(choice_count):
        features, hidden = buffers.choice_features[choice], buffers.hidden[choice]
        layer(features, CHOICE_FEATURES, weights[_CHOICE:], buffers.link_term, HIDDEN, hidden)
        primary_term = np.float32(0)
        if has_primary_users:
            inputs = buffers.primary_choice_features[choice]
            _add_to_layer(inputs, PRIMARY_CHOICE_FEATURES, weights[_PRIMARY_CHOICE:], hidden)
            primary_term = _dot(inputs, weights[_PRIMARY_DIRECT:], PRIMARY_CHOICE_FEATURES)
        for unit in range(HIDDEN):
            hidden[unit] = max(hidden[unit], np.float32(0))
        hidden_term = _dot(hidden, weights[_SCORE:], HIDDEN)
        direct_term = _dot(features, weights[_DIRECT:], CHOICE_FEATURES)
        buffers.channel_scores[choice] = hidden_term + direct_term + primary_term


@inlined
def _add_to_layer(inputs: Floats32, count: int, matrix: Floats32, hidden: Floats32) -> None:
    """Add `inputs @ matrix` to `hidden`, for `count` inputs and a flattened matrix."""
    for unit in range(HIDDEN):
        total = hidden[unit]
        for index in range(count):
            total += inputs[index] * matrix[index * HIDDEN + unit]
        hidden[unit] = total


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
