"""The simulator behind every environment: a batch of worlds that advance slot by slot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.kernels.streams import Stream, next_bits
from crgym.model.genes import NOT_FINITE_MESSAGE, all_finite, decode, warn_if_physical_units
from crgym.model.path_loss import gain_ceiling
from crgym.model.problem import Problem
from crgym.model.radio import NO_CHANNEL, Network, Workspace, build_network, may_use, new_workspace
from crgym.model.scoring import apply_collisions, row_width, score
from crgym.world.effect import Effect, EffectStage
from crgym.world.effects.primary_users import PrimaryUsers, Transmitters
from crgym.world.geometry import draw_layouts, new_geometry, update_from_positions
from crgym.world.observation import clip_and_encode_gains, initial_observation, observation_sizes
from crgym.world.rules import ScenarioWithRules, WorldRules, get_rules
from crgym.world.spectrum import MarkovSpectrum, RecordedSpectrum, step_chains
from crgym.world.state import SlotArrays, WorldState, world_network

# Each random process has its own stream in each world. So switching one process on does not change
# the draws of the others.
_SPECTRUM_STREAM, _LAYOUT_STREAM, _PREFERENCE_STREAM, _FIRST_EFFECT_STREAM = range(4)

MAX_BATCH_BYTES = 8 * 2**30

# For the estimate of one world's memory. Each float32 of the observation is stored about five
# times: in the world, in the copy that is returned, and in Gymnasium's arrays of bounds.
_BYTES_PER_OBSERVED_VALUE = 20
_BYTES_PER_LINK = 100
_BYTES_PER_WORLD = 2_000
_BYTES_PER_FLOAT64 = 8


class _ActiveEffect(NamedTuple):
    """An effect, with the index of its random streams and its memory for one batch."""

    effect: Effect
    stream_index: int
    memory: Any


class Worlds(WorldState):
    """A batch of B independent simulations of one scenario, which are all in the same slot.

    Call `reset` to start an episode. Then, in each slot, call `observe`, then `play` or
    `play_genes`, and then `advance`. The positions, gains and idle channels depend only on the
    generators that `reset` was given, and never on the actions.

    `WorldState` describes the attributes that hold the current slot.

    Args:
        scenario: The `crgym.Scenario` to simulate.
        count: The number of worlds, B.

    Attributes:
        scenario: The scenario.
        count: The number of worlds.
        rules: The scenario's constants and effects.
        network: The airtimes, flows and constants that all worlds have in common. Its `gain`,
            `noise_mw` and `last_channel` are empty, and `world_network` fills in one world's.

    Raises:
        ValueError: If the batch would need too much memory, or if the scenario's recorded spectrum
            is shorter than an episode.
    """

    def __init__(self, scenario: ScenarioWithRules, count: int) -> None:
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

        self._geometry = new_geometry(rules, count if rules.gains_vary else 1)
        noise_shape = count if rules.has_primary_users else 1, rules.channel_count, rules.link_count
        slots = SlotArrays(
            gain=self._geometry.gain,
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
            positions=self._geometry.positions,
            truly_idle=slots.idle.copy() if rules.can_collide else slots.idle,
            observation={key: np.tile(values, (count, 1)) for key, values in observation.items()},
        )

        self._position_effects = self._activate_effects(EffectStage.POSITIONS)
        self._gain_effects = self._activate_effects(EffectStage.GAINS)
        self._spectrum_effects = self._activate_effects(EffectStage.SPECTRUM)
        self._sensing_effects = self._activate_effects(EffectStage.SENSING)
        self._history_effects = self._activate_effects(EffectStage.HISTORY)
        streams_per_world = _FIRST_EFFECT_STREAM + max(rules.effects, default=-1) + 1
        self._streams = np.zeros((streams_per_world, count, 1), np.uint64)

        # Scratch space for the kernels.
        self._work = new_workspace(rules.link_count, rules.channel_count)
        self._idle_ids = np.zeros(rules.channel_count, np.int64)
        self._candidate_idle = np.zeros(rules.channel_count, np.bool_)
        self._rows_shape = (count, row_width(rules.link_count))

    @property
    def preference_streams(self) -> Stream:
        """(B, 1) the streams from which an environment may draw each world's random preference."""
        return self._streams[_PREFERENCE_STREAM]

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Start a new episode in every world, and generate its first slot.

        Args:
            rngs: A generator for each world. One draw from it seeds the whole episode.

        Raises:
            ValueError: If the scenario has a random topology, and none is found that meets its
                rules.
        """
        seeds = np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)
        _seed_streams(seeds, self._streams)
        self.slot = 0
        rules = self.rules
        if rules.layout is not None:
            draw_layouts(self._streams[_LAYOUT_STREAM], rules.layout, rules.radio, self._geometry)
        elif self._position_effects:
            self.positions[:] = rules.topology.positions
        if rules.gains_vary:
            self._update_gains()
        self._update_spectrum()
        self._apply_effects(self._history_effects)

    def advance(self) -> None:
        """Generate the next slot of every world."""
        self.slot += 1
        if self._position_effects or self._gain_effects:
            self._update_gains()
        self._update_spectrum()
        if self._history_effects:
            self._apply_effects(self._history_effects)

    def play_genes(self, genes: Floats32) -> Floats:
        """Decode one flat action for each world, store it in `slots`, and evaluate it.

        Args:
            genes: (B, 2L) actions, in the array type that `crgym.model.genes.as_genes` returns.
                The type is not checked.

        Returns:
            A score row for each world, as `crgym.model.scoring` describes it.

        Raises:
            ValueError: If a gene is NaN or infinite.
        """
        rows = np.empty(self._rows_shape)
        if not _decode_and_score(self.network, self.slots, genes, self._idle_ids, self._work, rows):
            raise ValueError(NOT_FINITE_MESSAGE)
        warn_if_physical_units(genes, self.rules.radio)
        if self._sensing_effects:
            self._apply_collisions(rows)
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
        _score_worlds(self.network, self.slots, self._work, rows)
        if self._sensing_effects:
            self._apply_collisions(rows)
        return rows

    def observe(self, which: int | slice) -> dict[str, Floats32]:
        """Return the observation of the current slot.

        Args:
            which: The index of one world, or a slice of worlds.

        Returns:
            New arrays, as `crgym.world.observation` describes them. For a slice, each has a leading
            axis over the worlds.
        """
        observation = {"idle": self.slots.idle[which].astype(np.float32)}
        for key, values in self.observation.items():
            observation[key] = values[which].copy()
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
            gain=self.slots.gain[index] if self._gain_effects else None,
            last_channels=self.slots.last_channel[world],
            noise_mw=self.slots.noise_mw[world] if self._spectrum_effects else None,
        )

    def transmitters(self, world: int) -> Transmitters | None:
        """Return one world's primary transmitters, or None unless they have positions."""
        for effect, _, memory in self._spectrum_effects:
            if isinstance(effect, PrimaryUsers):
                return effect.transmitters(memory, world)
        return None

    def _activate_effects(self, stage: EffectStage) -> list[_ActiveEffect]:
        """Return the scenario's effects of one stage, each with new memory for this batch."""
        return [
            _ActiveEffect(effect, _FIRST_EFFECT_STREAM + index, effect.allocate_memory(self.count))
            for index, effect in self.rules.effects.items()
            if effect.stage is stage
        ]

    def _apply_effects(self, effects: list[_ActiveEffect]) -> None:
        """Let each of the effects act on the current slot."""
        for effect, stream_index, memory in effects:
            effect.step(self._streams[stream_index], memory, self)

    def _update_gains(self) -> None:
        """Move the nodes, compute the path gains, and apply effects such as fading to them."""
        self._apply_effects(self._position_effects)
        update_from_positions(self._geometry, self.observation["links"])
        if self._gain_effects:
            self._apply_effects(self._gain_effects)
            ceiling = gain_ceiling(self.rules.path_loss)
            clip_and_encode_gains(self.slots.gain, ceiling, self.observation["gain"])

    def _update_spectrum(self) -> None:
        """Decide which channels are idle in the current slot, and which are sensed as idle."""
        spectrum = self.rules.spectrum
        streams = self._streams[_SPECTRUM_STREAM]
        is_first_slot = self.slot == 0
        if self._spectrum_effects:
            self._apply_effects(self._spectrum_effects)
        elif isinstance(spectrum, MarkovSpectrum):
            step_chains(
                streams, spectrum.transitions, is_first_slot, self._candidate_idle, self.truly_idle
            )
        else:
            if is_first_slot:
                self._first_rows = spectrum.first_rows(streams, self.rules.slots)
            # The observation after an episode's last slot may lie past the end of the recording.
            # The last row is then repeated.
            rows = self._first_rows + self.slot
            self.truly_idle[:] = spectrum.idle.take(rows, axis=0, mode="clip")
        if self._sensing_effects:
            self.slots.idle[:] = self.truly_idle
            self._apply_effects(self._sensing_effects)

    def _apply_collisions(self, rows: Floats) -> None:
        """Correct the score rows for the links whose channel is really busy."""
        slots = self.slots
        apply_collisions(self.network, self.truly_idle, slots.channels, slots.power_mw, rows)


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
        # The memory for no worlds is the scratch space, which the whole batch shares.
        total += sum(array.nbytes for array in effect.allocate_memory(1))
        total -= sum(array.nbytes for array in effect.allocate_memory(0))
    return total


@kernel
def _seed_streams(seeds: Stream, streams: Stream) -> None:
    """Seed `streams`, (processes, B, 1), with consecutive draws from each world's seed, (B,)."""
    for world in range(len(seeds)):
        parent_stream = seeds[world : world + 1]
        for process in range(len(streams)):
            streams[process, world, 0] = next_bits(parent_stream)


@inlined
def _score_world(
    shared: Network, slots: SlotArrays, world: int, work: Workspace, row: Floats
) -> None:
    """Write the score row of the allocation that `slots` holds for one world."""
    network = world_network(shared, slots, world)
    channels = slots.channels[world]
    if not network.channels_alike:
        # A barred link is silent, so it keeps its tuning, and no other link measures it.
        for link in range(len(channels)):
            if channels[link] != NO_CHANNEL and not may_use(network, link, channels[link]):
                channels[link] = NO_CHANNEL
    score(network, channels, slots.power_mw[world], work, row)


@kernel
def _score_worlds(shared: Network, slots: SlotArrays, work: Workspace, rows: Floats) -> None:
    """Write the score rows of the allocations that `slots` holds."""
    for world in range(len(rows)):
        _score_world(shared, slots, world, work, rows[world])


@inlined
def _list_idle_channels(idle: Bools, ids: Ints) -> int:
    """Write the ids of the idle channels to the start of `ids`, and return their number."""
    count = 0
    for channel in range(len(ids)):
        # Always write, and advance only past an idle channel. That is measurably faster than an
        # `if`, whose outcome the CPU cannot predict.
        ids[count] = channel
        count += idle[channel]
    return count


@fixed_type_kernel
def _decode_and_score(
    shared: Network,
    slots: SlotArrays,
    genes: Floats32,
    idle_ids: Ints,
    work: Workspace,
    rows: Floats,
) -> bool:
    """Decode each world's action into `slots` and score it. Return False if one is not finite."""
    if not all_finite(genes):
        return False
    for world in range(len(rows)):
        idle_count = _list_idle_channels(slots.idle[world], idle_ids)
        idle = idle_ids[:idle_count]
        decode(genes[world], idle, shared.radio, slots.channels[world], slots.power_mw[world])
        _score_world(shared, slots, world, work, rows[world])
    return True
