"""The observation of `CRAlloc-v0` and `CRAllocScalar-v0`, in single envs and in batches."""

from typing import Literal, TypeAlias

import numpy as np
from gymnasium import spaces

from crgym.envs.graph import EncodedGains, GraphObserver
from crgym.envs.preferences import Preferences
from crgym.envs.spaces import observation_space
from crgym.kernels.arrays import Floats32, Observation
from crgym.scenario import Scenario
from crgym.world.effect import EffectStage
from crgym.world.shard import Shard
from crgym.world.worlds import Worlds, check_memory

ObsType: TypeAlias = Literal["default", "graph"]

# For each pair of links in each env: two float32 matrices in this observation and in the last,
# their bounds in the batched space, and the encoded gains that are kept.
_GRAPH_BYTES_PER_PAIR = 40
# The same for each pair of a channel and a link, which has one float32 matrix.
_GRAPH_BYTES_PER_NOISE_VALUE = 18


class Observer:
    """Reads observations of the chosen type from a batch of worlds.

    The first slot of each episode must be observed, because the gains are encoded then.

    Args:
        scenario: the scenario of the worlds.
        worlds: the worlds to observe.
        obs_type: "default" or "graph".

    Attributes:
        space: the space of one world's observation.

    Raises:
        ValueError: if `obs_type` is unknown, or the observations would need too much memory.
    """

    def __init__(self, scenario: Scenario, worlds: Worlds, obs_type: ObsType) -> None:
        self._worlds = worlds
        self._preferences: Preferences | None = None
        self._graph: GraphObserver | None = None
        self._encoded_gains: dict[int, EncodedGains] = {}  # by the index of the shard
        self._constant_keys = ["airtime", "flow"]  # these do not change during an episode
        if EffectStage.POSITIONS not in worlds.rules.stages:
            self._constant_keys.append("links")
        if obs_type == "default":
            self.space = observation_space(scenario)
        elif obs_type == "graph":
            check_memory(worlds.rules, worlds.count, _graph_bytes(scenario))
            self._graph = GraphObserver(scenario)
            self.space = self._graph.space()
        else:
            raise ValueError(f"obs_type must be 'default' or 'graph', not {obs_type!r}")

    def show_preferences(self, preferences: Preferences) -> None:
        """Add the key `preference`, with each world's three weights, to every observation."""
        self._preferences = preferences
        weight_space = spaces.Box(0, 1, (3,), np.float32)
        self.space = spaces.Dict({**self.space.spaces, "preference": weight_space})

    def observe_single(self) -> dict[str, Floats32]:
        """Return the observation of the first world, without an axis for the batch."""
        if self._graph is not None:
            return {key: values[0] for key, values in self.observe_batch().items()}
        observation = self._worlds.observe(0)
        if self._preferences is not None:
            observation["preference"] = self._preferences.weights[0].astype(np.float32)
        return observation

    def observe_batch(self) -> dict[str, Floats32]:
        """Return the observation of all worlds."""
        batch = self.new_batch()
        self._worlds.run(self.fill, batch)
        return batch

    def new_batch(self) -> dict[str, Floats32]:
        """Return arrays for the observation of all worlds, which `fill` must still complete."""
        worlds = self._worlds
        if self._graph is None:
            batch = {"idle": np.empty(worlds.slots.idle.shape, np.float32)}
            for key, values in worlds.observation.items():
                batch[key] = np.empty(values.shape, np.float32)
        else:
            batch = self._graph.new_graphs(worlds.count)
        if self._preferences is not None:
            batch["preference"] = self._preferences.weights.astype(np.float32)
        return batch

    def fill(self, shard: Shard, batch: Observation) -> None:
        """Do one shard's part of writing the current slot into the arrays from `new_batch`."""
        if self._graph is not None:
            self._fill_graphs(shard, self._graph, batch)
            return
        batch["idle"][shard.part] = shard.slots.idle
        for key, values in shard.observation.items():
            if key not in self._constant_keys:
                batch[key][shard.part] = values
        # The first shard runs on the calling thread, and starts before the others have woken up.
        # It uses that lead to copy, for all shards, what no step changes.
        if shard.index == 0:
            for key in self._constant_keys:
                batch[key][:] = self._worlds.observation[key]

    def _fill_graphs(self, shard: Shard, observer: GraphObserver, graphs: Observation) -> None:
        """Write the graphs of one shard's worlds into the arrays for the whole batch."""
        slots = shard.slots
        if shard.slot == 0 or self._worlds.rules.gains_change_per_slot:
            self._encoded_gains[shard.index] = observer.encode_gains(slots.gain)
        observer.fill(
            graphs={key: values[shard.part] for key, values in graphs.items()},
            observation={"idle": slots.idle.astype(np.float32), **shard.observation},
            gains=self._encoded_gains[shard.index],
            noise_mw=slots.noise_mw,
        )


def _graph_bytes(scenario: Scenario) -> int:
    """Return roughly how many bytes the graph observation needs for each env."""
    pair_count = scenario.link_count**2
    noise_count = scenario.channel_count * scenario.link_count
    return _GRAPH_BYTES_PER_PAIR * pair_count + _GRAPH_BYTES_PER_NOISE_VALUE * noise_count
