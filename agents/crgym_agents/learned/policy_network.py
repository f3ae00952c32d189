"""The network of `policy`, in a kernel. It is `torch_scorer.ChannelScorer`, without torch."""

from typing import NamedTuple

import numpy as np

from crgym.envs.sequential.features import (
    CHANNEL_FEATURES,
    STATE_FEATURES,
    TUNING_FEATURES,
    TurnObservation,
)
from crgym.kernels.arrays import Floats32
from crgym.kernels.compiled import fast_math_kernel, inlined

HIDDEN = 32
LEVELS = 4
GUMBEL = -np.log(-np.log((np.arange(1024) + 0.5) / 1024))


class Weights(NamedTuple):
    """Matrices are (inputs, outputs), but for the last."""

    state: Floats32
    channel: Floats32
    first_bias: Floats32
    hidden: Floats32
    hidden_bias: Floats32
    output: Floats32  # (levels, hidden)
    output_bias: Floats32
    tuning: Floats32  # zero unless trained under retuning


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
    return np.zeros((3, HIDDEN), np.float32)


@inlined
def layer(
    inputs: Floats32, count: int, matrix: Floats32, bias: Floats32, width: int, out: Floats32
) -> None:
    """Both sizes are constants at each call, so the inner loop unrolls and the outer vectorises."""
    flat = matrix.reshape(-1)
    for unit in range(width):
        total = bias[unit]
        for index in range(count):
            total += inputs[index] * flat[index * width + unit]
        out[unit] = total


@inlined
def _rectify(values: Floats32) -> None:
    for unit in range(HIDDEN):
        values[unit] = max(values[unit], np.float32(0))


@fast_math_kernel
def fill_logits(
    weights: Weights, view: TurnObservation, retuning: bool, activations: Floats32, logits: Floats32
) -> None:
    """Fills the rows of the (channels, levels) `logits` whose channels are offered."""
    shared, first, second = activations[0], activations[1], activations[2]
    layer(view.state, STATE_FEATURES, weights.state, weights.first_bias, HIDDEN, shared)
    for channel in range(len(logits)):
        if not view.channels[channel, 0]:
            continue
        bias = shared
        if retuning:
            layer(view.tuning[channel], TUNING_FEATURES, weights.tuning, shared, HIDDEN, second)
            bias = second
        layer(view.channels[channel], CHANNEL_FEATURES, weights.channel, bias, HIDDEN, first)
        _rectify(first)
        layer(first, HIDDEN, weights.hidden, weights.hidden_bias, HIDDEN, second)
        _rectify(second)
        for level in range(LEVELS):
            total = weights.output_bias[level]
            for unit in range(HIDDEN):
                total += second[unit] * weights.output[level, unit]
            logits[channel, level] = total
