"""The simulation of a shard: the consecutive worlds of a batch that one thread works on."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.kernels.streams import Stream
from crgym.model.genes import NOT_FINITE_MESSAGE, all_finite, decode
from crgym.model.path_loss import gain_ceiling
from crgym.model.radio import NO_CHANNEL, Network, Workspace, may_use, new_workspace
from crgym.model.scoring import apply_collisions, score
from crgym.world.effect import Effect, EffectStage
from crgym.world.effects.primary_users import PrimaryUsers, Transmitters
from crgym.world.geometry import new_geometry, update_from_positions
from crgym.world.observation import clip_and_encode_gains
from crgym.world.rules import WorldRules
from crgym.world.spectrum import MarkovSpectrum, step_chains
from crgym.world.state import SlotArrays, WorldState, world_network

# Each random process has its own stream in each world. So switching one process on does not change
# the draws of the others, and no draw depends on how a batch is divided into shards.
SPECTRUM_STREAM, LAYOUT_STREAM, PREFERENCE_STREAM, FIRST_EFFECT_STREAM = range(4)


class _ActiveEffect(NamedTuple):
    """An effect, with the index of its random streams and its memory for one shard."""

    effect: Effect
    stream_index: int
    memory: Any


class Shard(WorldState):
    """Generates and scores the slots of some of the B worlds of a batch.

    The arrays of its `WorldState` are views of the batch's. Its random streams, scratch space and
    effect memory are its own, so all shards of a batch can run at the same time. Its methods take
    arrays for the whole batch, and write only to the shard's part of them.

    Args:
        batch: The state of the whole batch.
        rules: The scenario's constants and effects.
        network: The airtimes, flows and constants that all worlds have in common.
        index: The shard's index among those of the batch.
        part: The shard's worlds, as a slice with a start and a stop.

    Attributes:
        index: As above.
        part: As above.
    """

    def __init__(
        self, batch: WorldState, rules: WorldRules, network: Network, index: int, part: slice
    ) -> None:
        self.index = index
        self.part = part
        self._rules = rules
        self._network = network
        self.attach(batch)

        self._position_effects = self._activate_effects(EffectStage.POSITIONS)
        self._gain_effects = self._activate_effects(EffectStage.GAINS)
        self._spectrum_effects = self._activate_effects(EffectStage.SPECTRUM)
        self._sensing_effects = self._activate_effects(EffectStage.SENSING)
        self._history_effects = self._activate_effects(EffectStage.HISTORY)
        self._streams: list[Stream] = []  # for each random process, a stream for each world

        # Scratch space for the kernels.
        self._geometry = new_geometry(rules)
        self._work = new_workspace(rules.link_count, rules.channel_count)
        self._idle_ids = np.zeros(rules.channel_count, np.int64)
        self._candidate_idle = np.zeros(rules.channel_count, np.bool_)

    def attach(self, batch: WorldState) -> None:
        """Make the shard's state a view of the batch's. A copy needs this, as views are not copied.

        Args:
            batch: The state of the whole batch.
        """
        super().__init__(
            slot=batch.slot,
            slots=SlotArrays(*(self.select(array) for array in batch.slots)),
            positions=self.select(batch.positions),
            truly_idle=self.select(batch.truly_idle),
            observation={key: self.select(values) for key, values in batch.observation.items()},
        )

    def select(self, array: Any) -> Any:
        """Return the shard's part of an array.

        Args:
            array: An array with an entry for each world of the batch, or with one for all of them.

        Returns:
            A view of the entries of the shard's worlds, or the array itself if it has one entry.
        """
        return array if len(array) == 1 else array[self.part]

    def begin_episode(self, streams: Stream, positions: Floats) -> None:
        """Generate the first slot of a new episode.

        Args:
            streams: (processes, B, 1) the episode's random streams.
            positions: (B, N, 2) the nodes' first positions, or (1, N, 2) for the same in all.
        """
        self.slot = 0
        self._streams = list(streams[:, self.part])
        if self._rules.gains_vary:
            self.positions[:] = self.select(positions)
            self._update_gains()
        self._update_spectrum()
        self._apply_effects(self._history_effects)

    def advance(self) -> None:
        """Generate the next slot."""
        self.slot += 1
        if self._position_effects or self._gain_effects:
            self._update_gains()
        self._update_spectrum()
        if self._history_effects:
            self._apply_effects(self._history_effects)

    def play_genes(
        self, genes: Floats32, rows: Floats, observe_next: Callable[["Shard"], None] | None
    ) -> None:
        """Decode each world's action into `slots`, and evaluate it.

        Args:
            genes: (B, 2L) actions.
            rows: (B, width) receives the score rows.
            observe_next: If given, the shard then advances, and calls this with itself.

        Raises:
            ValueError: If a gene of any world in the batch is NaN or infinite. Nothing changes.
        """
        if not _decode_and_score(
            self._network, self.slots, self.part.start, genes, self._idle_ids, self._work, rows
        ):
            raise ValueError(NOT_FINITE_MESSAGE)
        if self._sensing_effects:
            self._apply_collisions(rows[self.part])
        if observe_next is not None:
            self.advance()
            observe_next(self)

    def play(self, rows: Floats) -> None:
        """Evaluate the allocations that `slots` holds.

        Args:
            rows: (B, width) receives the score rows.
        """
        own_rows = rows[self.part]
        _score_worlds(self._network, self.slots, self._work, own_rows)
        if self._sensing_effects:
            self._apply_collisions(own_rows)

    def transmitters(self, world: int) -> Transmitters | None:
        """Return a world's primary transmitters, or None. `world` is its index in the batch."""
        for effect, _, memory in self._spectrum_effects:
            if isinstance(effect, PrimaryUsers):
                return effect.transmitters(memory, world - self.part.start)
        return None

    def __getstate__(self) -> dict[str, Any]:
        views = {field.name for field in fields(WorldState)}  # `attach` restores these
        return {name: value for name, value in vars(self).items() if name not in views}

    def _activate_effects(self, stage: EffectStage) -> list[_ActiveEffect]:
        """Return the scenario's effects of one stage, each with new memory for this shard."""
        count = self.part.stop - self.part.start
        return [
            _ActiveEffect(effect, FIRST_EFFECT_STREAM + index, effect.allocate_memory(count))
            for index, effect in self._rules.effects.items()
            if effect.stage is stage
        ]

    def _apply_effects(self, effects: list[_ActiveEffect]) -> None:
        """Let each of the effects act on the current slot."""
        for effect, stream_index, memory in effects:
            effect.step(self._streams[stream_index], memory, self)

    def _update_gains(self) -> None:
        """Move the nodes, compute the path gains, and apply effects such as fading to them."""
        gain = self.slots.gain
        self._apply_effects(self._position_effects)
        update_from_positions(self._geometry, self.positions, gain, self.observation["links"])
        if self._gain_effects:
            self._apply_effects(self._gain_effects)
            ceiling = gain_ceiling(self._rules.path_loss)
            clip_and_encode_gains(gain, ceiling, self.observation["gain"])

    def _update_spectrum(self) -> None:
        """Decide which channels are idle in the current slot, and which are sensed as idle."""
        spectrum = self._rules.spectrum
        streams = self._streams[SPECTRUM_STREAM]
        is_first_slot = self.slot == 0
        if self._spectrum_effects:
            self._apply_effects(self._spectrum_effects)
        elif isinstance(spectrum, MarkovSpectrum):
            step_chains(
                streams, spectrum.transitions, is_first_slot, self._candidate_idle, self.truly_idle
            )
        else:
            if is_first_slot:
                self._first_rows = spectrum.first_rows(streams, self._rules.slots)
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
        apply_collisions(self._network, self.truly_idle, slots.channels, slots.power_mw, rows)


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
    first_world: int,
    genes: Floats32,
    idle_ids: Ints,
    work: Workspace,
    rows: Floats,
) -> bool:
    """Decode a shard's actions into `slots` and score them. Return False if any is not finite."""
    # Every shard checks the actions of the whole batch, so either all shards play or none does.
    if not all_finite(genes):
        return False
    for world in range(len(slots.idle)):
        idle_count = _list_idle_channels(slots.idle[world], idle_ids)
        idle = idle_ids[:idle_count]
        action = genes[first_world + world]
        decode(action, idle, shared.radio, slots.channels[world], slots.power_mw[world])
        _score_world(shared, slots, world, work, rows[first_world + world])
    return True
