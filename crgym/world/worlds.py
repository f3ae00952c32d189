"""The simulator behind every environment: a batch of worlds that advance slot by slot."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import kernel
from crgym.kernels.streams import Stream, next_bits
from crgym.kernels.threads import ThreadPool
from crgym.model.genes import warn_if_physical_units
from crgym.model.path_loss import path_gain
from crgym.model.problem import Problem
from crgym.model.radio import NO_CHANNEL, build_network
from crgym.model.scoring import row_width
from crgym.world.effect import EffectStage
from crgym.world.effects.primary_users import Transmitters
from crgym.world.layout import draw_layouts, new_solvability_test
from crgym.world.observation import initial_observation, observation_sizes
from crgym.world.rules import ScenarioWithRules, WorldRules, get_rules
from crgym.world.shard import FIRST_EFFECT_STREAM, LAYOUT_STREAM, PREFERENCE_STREAM, Shard
from crgym.world.spectrum import RecordedSpectrum
from crgym.world.state import SlotArrays, WorldState

MAX_BATCH_BYTES = 8 * 2**30

# For the estimate of one world's memory. Each float32 of the observation is stored about five
# times: in the world, in the copy that is returned, and in Gymnasium's arrays of bounds.
_BYTES_PER_OBSERVED_VALUE = 20
_BYTES_PER_LINK = 100
_BYTES_PER_WORLD = 2_000
_BYTES_PER_FLOAT64 = 8


class Worlds(WorldState):
    """A batch of B independent simulations of one scenario, which are all in the same slot.

    Call `reset` to start an episode. Then, in each slot, call `observe`, then `play` or
    `play_genes`, and then `advance`. The positions, gains and idle channels depend only on the
    generators that `reset` was given, and never on the actions.

    `WorldState` describes the attributes that hold the current slot. The work is done by a `Shard`
    for each thread. No result depends on the number of threads.

    Args:
        scenario: The `crgym.Scenario` to simulate.
        count: The number of worlds, B.
        thread_count: The number of threads that share the work. At most B are used.

    Attributes:
        scenario: The scenario.
        count: The number of worlds.
        rules: The scenario's constants and effects.
        network: The airtimes, flows and constants that all worlds have in common. Its `gain`,
            `noise_mw` and `last_channel` are empty, and `world_network` fills in one world's.
        shards: The shards, in the order of their worlds.
        preference_streams: (B, 1) the streams from which an environment may draw each world's
            random preference. `reset` sets them.

    Raises:
        ValueError: If the batch would need too much memory, or if the scenario's recorded spectrum
            is shorter than an episode.
    """

    preference_streams: Stream

    def __init__(self, scenario: ScenarioWithRules, count: int, thread_count: int = 1) -> None:
        rules = get_rules(scenario)
        check_memory(rules, count)
        if isinstance(rules.spectrum, RecordedSpectrum):
            rules.spectrum.check_length(rules.slots)
        self.scenario = scenario
        self.count = count
        self.rules = rules
        self.network = build_network(
            rules.topology,
            gain=np.empty((0, 0)),
            noise_mw=np.empty((0, 0)),
            last_channel=np.empty(0, np.int64),
            radio=rules.radio,
        )._replace(channels_alike=not rules.has_primary_users)

        geometry_copies = count if rules.gains_vary else 1, 1, 1
        noise_shape = count if rules.has_primary_users else 1, rules.channel_count, rules.link_count
        slots = SlotArrays(
            gain=np.tile(path_gain(rules.topology, rules.path_loss), geometry_copies),
            noise_mw=np.full(noise_shape, rules.radio.noise_mw),
            idle=np.zeros((count, rules.channel_count), np.bool_),
            last_channel=np.full((count, rules.link_count), NO_CHANNEL, np.int64),
            channels=np.zeros((count, rules.link_count), np.int64),
            power_mw=np.zeros((count, rules.link_count)),
        )
        observation = initial_observation(rules)
        super().__init__(
            slot=0,
            slots=slots,
            positions=np.tile(rules.topology.positions, geometry_copies),
            truly_idle=slots.idle.copy() if rules.can_collide else slots.idle,
            observation={key: np.tile(values, (count, 1)) for key, values in observation.items()},
        )

        self.shards = [
            Shard(self, rules, self.network, index, part)
            for index, part in enumerate(_split_evenly(count, min(thread_count, count)))
        ]
        self._threads = ThreadPool() if len(self.shards) > 1 else None
        self._streams_shape = (FIRST_EFFECT_STREAM + max(rules.effects, default=-1) + 1, count, 1)
        self._rows_shape = (count, row_width(rules.link_count))

    def run(self, job: Callable[..., None], *arguments: Any) -> None:
        """Call `job(shard, *arguments)` for all shards at the same time, and wait for them.

        Args:
            job: A function that writes only to what belongs to its shard.
            *arguments: Its further arguments, which are the same for every shard.
        """
        if self._threads is None:
            job(self.shards[0], *arguments)
        else:
            self._threads.run([partial(job, shard, *arguments) for shard in self.shards])

    def close(self) -> None:
        """End the threads. They start again if the worlds are used."""
        if self._threads is not None:
            self._threads.close()

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Start a new episode in every world, and generate its first slot.

        Args:
            rngs: A generator for each world. One draw from it seeds the whole episode.

        Raises:
            ValueError: If the scenario has a random topology, and none is found that meets its
                rules. The worlds stay as they were.
        """
        seeds = np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)
        streams = np.empty(self._streams_shape, np.uint64)
        _seed_streams(seeds, streams)
        positions = self._first_positions(streams[LAYOUT_STREAM])
        self.slot = 0
        self.preference_streams = streams[PREFERENCE_STREAM]
        self.run(Shard.begin_episode, streams, positions)

    def advance(self) -> None:
        """Generate the next slot of every world."""
        self.slot += 1
        if self._threads is None:  # going through `run` would slow a single env measurably
            self.shards[0].advance()
        else:
            self.run(Shard.advance)

    def play_genes(
        self, genes: Floats32, observe_next: Callable[[Shard], None] | None = None
    ) -> Floats:
        """Decode one flat action for each world, store it in `slots`, and evaluate it.

        Args:
            genes: (B, 2L) actions, in the array type that `crgym.model.genes.as_genes` returns.
                The type is not checked.
            observe_next: If given, the worlds `advance` too, and each shard is then passed to this
                function. Unlike three separate calls, that wakes the threads only once.

        Returns:
            A score row for each world, as `crgym.model.scoring` describes it.

        Raises:
            ValueError: If a gene is NaN or infinite. The worlds stay as they were.
        """
        warn_if_physical_units(genes, self.rules.radio)
        rows = np.empty(self._rows_shape)
        if self._threads is None:  # as in `advance`
            self.shards[0].play_genes(genes, rows, observe_next)
        else:
            self.run(Shard.play_genes, genes, rows, observe_next)
        if observe_next is not None:
            self.slot += 1
        return rows

    def play(self, channels: Ints, power_mw: Floats) -> Floats:
        """Store one allocation for each world in `slots`, and evaluate it. It is not checked.

        Args:
            channels: (B, L) for each link, the id of a channel that is sensed as idle, or
                NO_CHANNEL. A link that may not use its channel is stored with NO_CHANNEL.
            power_mw: (B, L) transmit powers.

        Returns:
            A score row for each world, as `crgym.model.scoring` describes it.
        """
        self.slots.channels[:] = channels
        self.slots.power_mw[:] = power_mw
        rows = np.empty(self._rows_shape)
        self.run(Shard.play, rows)
        return rows

    def observe(self, world: int) -> dict[str, Floats32]:
        """Return one world's observation of the current slot.

        Args:
            world: The world's index in the batch.

        Returns:
            New arrays, as `crgym.world.observation` describes them.
        """
        observation = {"idle": self.slots.idle[world].astype(np.float32)}
        for key, values in self.observation.items():
            observation[key] = values[world].copy()
        return observation

    def problem(self, world: int) -> Problem:
        """Return the current slot of one world as a `Problem`.

        Args:
            world: The world's index in the batch.

        Returns:
            A problem that does not change when the world advances.
        """
        index = world if len(self.slots.gain) > 1 else 0  # all worlds may share one geometry
        return Problem(
            topology=self.rules.topology._with_positions(self.positions[index]),
            idle=np.flatnonzero(self.slots.idle[world]),
            scenario=self.scenario,
            gain=self.slots.gain[index] if EffectStage.GAINS in self.rules.stages else None,
            last_channels=self.slots.last_channel[world],
            noise_mw=self.slots.noise_mw[world] if self.rules.has_primary_users else None,
        )

    def transmitters(self, world: int) -> Transmitters | None:
        """Return one world's primary transmitters, or None unless they have positions."""
        shard = next(shard for shard in self.shards if world < shard.part.stop)
        return shard.transmitters(world)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        for shard in self.shards:
            shard.attach(self)

    def _first_positions(self, streams: Stream) -> Floats:
        """Return an episode's random positions, (B, N, 2), or the given ones, (1, N, 2)."""
        rules, layout = self.rules, self.rules.layout
        if layout is None:
            return rules.topology.positions[np.newaxis]
        positions = np.empty_like(self.positions)

        def draw(shard: Shard) -> None:
            test = new_solvability_test(layout, rules.topology, rules.path_loss, rules.radio)
            draw_layouts(streams[shard.part], layout, test, positions[shard.part])

        self.run(draw)
        return positions


def check_memory(rules: WorldRules, count: int, more_bytes_each: int = 0) -> None:
    """Estimate the memory that a batch needs, before it is allocated.

    Args:
        rules: The scenario's constants and effects.
        count: The number of worlds.
        more_bytes_each: The bytes that the caller will allocate for each world in addition.

    Raises:
        ValueError: If the estimate is above MAX_BATCH_BYTES.
    """
    total_bytes = count * (_estimate_bytes_per_world(rules) + more_bytes_each)
    if total_bytes > MAX_BATCH_BYTES:
        raise ValueError(
            f"{count:,} envs of {rules.link_count:,} links need about "
            f"{total_bytes / 2**30:,.0f} GiB, and a batch is limited to "
            f"{MAX_BATCH_BYTES // 2**30}; lower num_envs"
        )


def _estimate_bytes_per_world(rules: WorldRules) -> int:
    """Return roughly how many bytes each further world adds to a batch."""
    total = _BYTES_PER_WORLD + _BYTES_PER_LINK * rules.link_count
    total += _BYTES_PER_OBSERVED_VALUE * sum(observation_sizes(rules).values())
    if rules.gains_vary:  # each world has its own gains and positions
        total += _BYTES_PER_FLOAT64 * (rules.link_count**2 + rules.topology.positions.size)
    if rules.has_primary_users:
        total += _BYTES_PER_FLOAT64 * rules.channel_count * rules.link_count
    for effect in rules.effects.values():
        # The memory for no worlds is the scratch space, which all worlds of a shard share.
        total += sum(array.nbytes for array in effect.allocate_memory(1))
        total -= sum(array.nbytes for array in effect.allocate_memory(0))
    return total


def _split_evenly(count: int, part_count: int) -> list[slice]:
    """Return consecutive slices that cover `count` items, and differ in length by at most 1."""
    bounds = [count * index // part_count for index in range(part_count + 1)]
    return [slice(start, stop) for start, stop in pairwise(bounds)]


@kernel
def _seed_streams(seeds: Stream, streams: Stream) -> None:
    """Seed `streams`, (processes, B, 1), with consecutive draws from each world's seed, (B,)."""
    for world in range(len(seeds)):
        parent_stream = seeds[world : world + 1]
        for process in range(len(streams)):
            streams[process, world, 0] = next_bits(parent_stream)
