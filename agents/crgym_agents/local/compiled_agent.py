"""The base class of the agents that decide for all links in one compiled kernel."""

from collections.abc import Sequence

import numpy as np

from crgym import LocalRadio
from crgym.envs.local.observation import CHANNEL_BLOCK_COUNT, SCALAR_COUNT
from crgym.kernels.arrays import Floats32, Observation
from crgym.kernels.compiled import inlined
from crgym_agents.interface import BatchedLocalAgent
from crgym_agents.local.choices import Choices, link_constants, new_choices, new_histories

_SEED_MULTIPLIER = np.uint64(0xD1342543DE82EF95)  # odd, so different seeds give different streams


class CompiledLocalAgent(BatchedLocalAgent):
    """Holds what the kernels of `least-interference` and `local-policy` both need.

    Each subclass has a method `decide_by(parameters, vectors)`, which takes several rows of
    parameters. With P rows, the links are split into P equal groups in order, and each group uses
    one row. In this way, training tries many sets of parameters in one call.

    Attributes:
        histories: each link's sensing history, as `choices` describes. `reset_all` sets it.
    """

    def reset_all(self, radio: LocalRadio, seeds: Sequence[int]) -> None:
        """Begin an episode, with a random stream for each link's seed."""
        self._constants = link_constants(radio)
        self._streams = np.array(seeds, np.uint64).reshape(-1, 1) * _SEED_MULTIPLIER
        self._choices = new_choices(radio.channel_count)
        self.histories = new_histories(len(seeds), radio.channel_count)

    def _checked_vectors(self, observations: Observation) -> Floats32:
        """Return the links' observation vectors after a check of shape, which kernels never do."""
        vectors = np.require(observations["observation"], np.float32, ["C", "W"])
        shape = len(self._streams), CHANNEL_BLOCK_COUNT * len(self._choices.used) + SCALAR_COUNT
        if vectors.shape != shape:
            raise ValueError(f"the observations have the shape {vectors.shape}, and not {shape}")
        return vectors


@inlined
def parameter_row(link: int, link_count: int, row_count: int) -> int:
    """Return the row of parameters that `link` uses, with an equal number of links for each row."""
    return link * row_count // link_count


@inlined
def silent_action(choices: Choices, level_count: int) -> int:
    """Return the action that sends nothing. Any other is channel × `level_count` + level."""
    return len(choices.used) * level_count
