"""The policy network of `policy`, as a kernel. `training/torch_network.py` has it in torch.

It is a multilayer perceptron with two hidden ReLU layers. Its input is the sequential env's state
features and one channel's features, and its output is a logit for each power level on that channel.
All channels share the weights, so it fits any number of channels and links.
"""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.features import (
    CHANNEL_FEATURES,
    OFFERED,
    STATE_FEATURES,
    TUNING_FEATURES,
    TurnObservation,
)
from crgym.kernels.arrays import Floats32
from crgym.kernels.compiled import fast_math_kernel, inlined

HIDDEN = 32
"""The number of units in each hidden layer."""

LEVELS = 4
"""The number of power levels."""

GUMBEL = -np.log(-np.log((np.arange(1024) + 0.5) / 1024))
"""Quantiles of the Gumbel distribution. The largest logit plus such noise is a softmax sample."""


class Weights(NamedTuple):
    """The network's parameters. `SHAPES` gives their shapes.

    Attributes:
        state: from the state features to the first hidden layer.
        channel: from a channel's features to the first hidden layer.
        first_bias: of the first hidden layer.
        hidden: from the first hidden layer to the second.
        hidden_bias: of the second hidden layer.
        output: from the second hidden layer to the logits. Unlike the others, it is transposed.
        output_bias: of the logits.
        tuning: from a channel's retuning features to the first hidden layer. It is zero unless the
            network was trained under retuning.
    """

    state: Floats32
    channel: Floats32
    first_bias: Floats32
    hidden: Floats32
    hidden_bias: Floats32
    output: Floats32
    output_bias: Floats32
    tuning: Floats32


SHAPES = {
    "state": (STATE_FEATURES, HIDDEN),
    "channel": (CHANNEL_FEATURES, HIDDEN),
    "first_bias": (HIDDEN,),
    "hidden": (HIDDEN, HIDDEN),
    "hidden_bias": (HIDDEN,),
    "output": (LEVELS, HIDDEN),
    "output_bias": (LEVELS,),
    "tuning": (TUNING_FEATURES, HIDDEN),
}


def new_activations() -> Floats32:
    """Return the scratch space of `fill_logits`."""
    return np.zeros((3, HIDDEN), np.float32)


@inlined
def is_offered(view: TurnObservation, channel: int) -> bool:
    """Return whether the link may choose the channel at some power level."""
    return view.channels[channel, OFFERED] != 0


@inlined
def layer(
    inputs: Floats32, count: int, matrix: Floats32, bias: Floats32, width: int, out: Floats32
) -> None:
    """Compute the linear layer `out = inputs @ matrix + bias`.

    Callers pass both sizes as constants, which lets the compiler unroll and vectorise the loops.

    Args:
        inputs: (count,).
        count: the number of inputs.
        matrix: (count, width).
        bias: (width,).
        width: the number of outputs.
        out: (width,) receives the result.
    """
    flat = matrix.reshape(-1)
    for unit in range(width):
        total = bias[unit]
        for index in range(count):
            total += inputs[index] * flat[index * width + unit]
        out[unit] = total


@inlined
def _relu(values: Floats32) -> None:
    """Set a hidden layer's negative values to 0."""
    for unit in range(HIDDEN):
        values[unit] = max(values[unit], np.float32(0))


@fast_math_kernel
def fill_logits(
    weights: Weights, view: TurnObservation, retuning: bool, activations: Floats32, logits: Floats32
) -> None:
    """Run the network for one link's turn.

    Args:
        weights: the network's parameters.
        view: what the link observes.
        retuning: whether to use the retuning features.
        activations: scratch space from `new_activations`.
        logits: (channels, LEVELS) receives the logits. Rows of channels that are not offered stay
            as they are.
    """
    shared, first, second = activations[0], activations[1], activations[2]
    # The state's part of the first layer is the same for all channels, so it serves as their bias.
    layer(view.state, STATE_FEATURES, weights.state, weights.first_bias, HIDDEN, shared)
    for channel in range(len(logits)):
        if not is_offered(view, channel):
            continue
        bias = shared
        if retuning:
            layer(view.tuning[channel], TUNING_FEATURES, weights.tuning, shared, HIDDEN, second)
            bias = second
        layer(view.channels[channel], CHANNEL_FEATURES, weights.channel, bias, HIDDEN, first)
        _relu(first)
        layer(first, HIDDEN, weights.hidden, weights.hidden_bias, HIDDEN, second)
        _relu(second)
        for level in range(LEVELS):
            total = weights.output_bias[level]
            for unit in range(HIDDEN):
                total += second[unit] * weights.output[level, unit]
            logits[channel, level] = total
