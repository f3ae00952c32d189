"""A batch of simulated networks that move through their slots together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crgym.model import scoring
from crgym.model.arrays import Flags, Floats, Floats32, Ints
from crgym.model.blueprint import Blueprint, HasBlueprint, network_of
from crgym.model.compiled import entry_point, inlined, kernel
from crgym.model.genes import NOT_FINITE, all_finite, decode
from crgym.model.observation import encode_flows, observation_sizes
from crgym.model.problem import Problem
from crgym.model.propagation import Propagation
from crgym.model.radio import NO_CHANNEL, Network, Workspace, new_workspace
from crgym.model.scoring import score
from crgym.model.sensing import collide, sense
from crgym.model.spectrum import (
    Chain,
    Replay,
    first_rows,
    playable_slots,
    stay_idle_chance,
    step_chains,
)
from crgym.model.streams import Stream, next_bits

# Each process has a stream of its own, so that switching one on leaves the others as they were.
_SPECTRUM, _LAYOUT, _PREFERENCE, _MOTION, _FADING, _SENSING = range(6)
_PROCESS_COUNT = 6

MAX_BATCH_BYTES = 8 * 2**30


class Slots(NamedTuple):
    """The current slot of each of B worlds, and the allocation that is played in it."""

    gain: Floats  # (B, L, L), or (1, L, L) when all worlds share a topology
    idle: Flags  # (B, channels) as sensed
    last_channel: Ints  # (B, L)
    channels: Ints  # (B, L)
    power_mw: Floats  # (B, L)


class Worlds:
    """What they do depends on the generators given to `reset`, never on what is played."""

    def __init__(self, scenario: HasBlueprint, count: int) -> None:
        self.scenario = scenario
        self.count = count
        self.blueprint = blueprint = scenario._blueprint
        check_memory(blueprint, count)
        if isinstance(blueprint.spectrum, Replay):
            _check_length(blueprint.spectrum, blueprint.slots)
        topology, links, channels = (
            blueprint.topology,
            blueprint.link_count,
            blueprint.channel_count,
        )
        self.propagation = Propagation(blueprint, count)
        self.slots = Slots(
            self.propagation.gain,
            np.zeros((count, channels), np.bool_),
            np.full((count, links), NO_CHANNEL, np.int64),
            np.zeros((count, links), np.int64),
            np.zeros((count, links)),
        )
        self.truly_idle = self.slots.idle.copy() if blueprint.sensing else self.slots.idle
        self.network = network_of(
            topology, np.empty((0, 0)), np.empty(0, np.int64), blueprint.radio
        )
        self.slot = 0
        self._streams = np.zeros((_PROCESS_COUNT, count, 1), np.uint64)
        self._work = new_workspace(links, channels)
        self._idle_ids = np.zeros(channels, np.int64)
        self._drawn = np.zeros(channels, np.bool_)
        self._row_width = scoring.row_width(links)
        self._gains_change = bool(blueprint.mobility or blueprint.fading)
        self._shown = {
            **self.propagation.shown,
            "airtime": np.tile(topology.airtime.astype(np.float32), (count, 1)),
            "flow": np.tile(encode_flows(topology), (count, 1)),
        }
        self.stay_idle = np.empty(0, np.float32)  # per channel, and only under retuning
        if blueprint.retuning:
            self.stay_idle = stay_idle_chance(blueprint.spectrum).astype(np.float32)
            self._shown["stay_idle"] = np.tile(self.stay_idle, (count, 1))
            self._shown["last_channel"] = np.zeros((count, links), np.float32)

    @property
    def preference_streams(self) -> Stream:
        return self._streams[_PREFERENCE]

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        keys = np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)
        streams = self._streams
        _split_keys(keys, streams)
        self.slot = 0
        self.propagation.reset(streams[_LAYOUT], streams[_MOTION], streams[_FADING])
        if self.blueprint.retuning:
            self.slots.last_channel[:], self._shown["last_channel"][:] = NO_CHANNEL, 0
        self._step_spectrum()

    def advance(self) -> None:
        self.slot += 1
        if self._gains_change:
            self.propagation.advance()
        if self.blueprint.retuning:
            _note_tuning(self.slots, self._shown["last_channel"])
        self._step_spectrum()

    def play_genes(self, genes: Floats32) -> Floats:
        """Score one flat action per world, as scoring rows."""
        rows = np.empty((self.count, self._row_width))
        if not _play_genes(self.network, self.slots, genes, self._idle_ids, self._work, rows):
            raise ValueError(NOT_FINITE)
        return self._after_collisions(rows) if self.blueprint.sensing else rows

    def play(self, channels: Ints, power_mw: Floats) -> Floats:
        """Score one allocation per world, each on idle channels or NO_CHANNEL."""
        self.slots.channels[:], self.slots.power_mw[:] = channels, power_mw
        rows = np.empty((self.count, self._row_width))
        _play(self.network, self.slots, self._work, rows)
        return self._after_collisions(rows) if self.blueprint.sensing else rows

    def observe(self, which: int | slice) -> dict[str, Floats32]:
        observation = {"idle": self.slots.idle[which].astype(np.float32)}
        for key, values in self._shown.items():
            observation[key] = values[which].copy()
        return observation

    def problem(self, world: int) -> Problem:
        shared_or_own = world % len(self.slots.gain)
        return Problem(
            self.blueprint.topology._moved(self.propagation.positions[shared_or_own]),
            np.flatnonzero(self.slots.idle[world]),
            self.scenario,
            gain=self.slots.gain[shared_or_own] if self.blueprint.fading else None,
            last_channels=self.slots.last_channel[world],
        )

    def _after_collisions(self, rows: Floats) -> Floats:
        collide(self.network, self.truly_idle, self.slots.channels, self.slots.power_mw, rows)
        return rows

    def _step_spectrum(self) -> None:
        blueprint, streams = self.blueprint, self._streams
        spectrum, starting = blueprint.spectrum, self.slot == 0
        if isinstance(spectrum, Chain):
            step_chains(streams[_SPECTRUM], spectrum, starting, self._drawn, self.truly_idle)
        else:
            if starting:
                self._first_rows = first_rows(streams[_SPECTRUM], spectrum, blueprint.slots)
            # The observation after an episode's last slot may lie past the end of the recording.
            self.truly_idle[:] = spectrum.idle.take(self._first_rows + self.slot, 0, mode="clip")
        if blueprint.sensing:
            sense(streams[_SENSING], blueprint.sensing, self.truly_idle, self.slots.idle)


def _check_length(replay: Replay, slots: int) -> None:
    """Here and not in the scenario, which may be loaded first and shortened afterwards."""
    if (available := playable_slots(replay)) < slots:
        from_start = f" from start = {replay.start}" if replay.start else ""
        raise ValueError(
            f"the recorded trace has a length of {available}{from_start}, which is shorter than an "
            f"episode of {slots} slots; put slots = {available} at the top of the scenario file, "
            f"or pass --slots {available}"
        )


def check_memory(blueprint: Blueprint, count: int, more_bytes_each: int = 0) -> None:
    links = blueprint.link_count
    # Gymnasium keeps four arrays of bounds for a batched space, beside ours and the copy we return.
    each = 20 * sum(observation_sizes(blueprint).values()) + 100 * links + 2_000 + more_bytes_each
    if blueprint.gains_vary:
        each += 8 * links**2 + 48 * len(blueprint.topology.positions)
    if blueprint.fading:
        each += 24 * blueprint.fading.pair_count
    if count * each > MAX_BATCH_BYTES:
        raise ValueError(
            f"{count:,} envs of {links:,} links need about {count * each / 2**30:,.0f} GiB, and a "
            f"batch is limited to {MAX_BATCH_BYTES // 2**30}; lower num_envs"
        )


@entry_point
def _note_tuning(slots: Slots, codes: Floats32) -> None:
    """A silent link stays tuned as it was."""
    for world, channels in enumerate(slots.channels):
        for link, channel in enumerate(channels):
            if channel != NO_CHANNEL:
                slots.last_channel[world, link] = channel
                codes[world, link] = (channel + 1) / slots.idle.shape[1]


@kernel
def _split_keys(keys: Stream, streams: Stream) -> None:
    for world in range(len(keys)):
        for process in range(len(streams)):
            streams[process, world, 0] = next_bits(keys[world:])


@inlined
def network_in(shared: Network, slots: Slots, world: int) -> Network:
    """One world's slot. `shared` supplies what all worlds have in common."""
    gain = slots.gain[world if len(slots.gain) > 1 else 0]
    last = slots.last_channel[world]
    return Network(gain, shared.airtime, shared.flow_start, shared.flow_links, last, shared.radio)


@inlined
def _play_one(shared: Network, slots: Slots, world: int, work: Workspace, row: Floats) -> None:
    network = network_in(shared, slots, world)
    score(network, slots.channels[world], slots.power_mw[world], work, row)


@kernel
def _play(shared: Network, slots: Slots, work: Workspace, rows: Floats) -> None:
    for world in range(len(rows)):
        _play_one(shared, slots, world, work, rows[world])


@entry_point
def _play_genes(
    shared: Network, slots: Slots, genes: Floats32, idle_ids: Ints, work: Workspace, rows: Floats
) -> bool:
    if not all_finite(genes):
        return False
    for world in range(len(rows)):
        count = 0
        for channel in range(len(idle_ids)):
            idle_ids[count] = channel
            count += slots.idle[world, channel]
        channels, power_mw = slots.channels[world], slots.power_mw[world]
        decode(genes[world], idle_ids[:count], shared.radio, channels, power_mw)
        _play_one(shared, slots, world, work, rows[world])
    return True
