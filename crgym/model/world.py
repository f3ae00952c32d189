"""A batch of simulated networks that move through their slots together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crgym.model import scoring
from crgym.model.arrays import Flags, Floats, Floats32, Ints
from crgym.model.blueprint import Blueprint, HasBlueprint, network_of
from crgym.model.compiled import entry_point, inlined, kernel
from crgym.model.constructive import new_construction
from crgym.model.genes import NOT_FINITE, all_finite, decode
from crgym.model.layout import draw_layout
from crgym.model.observation import encode_flows, encode_links, observation_sizes
from crgym.model.problem import Problem
from crgym.model.radio import Network, Workspace, fill_path_gain, new_workspace
from crgym.model.scoring import score
from crgym.model.spectrum import step_chains
from crgym.model.streams import Stream, next_bits

# Each process has a stream of its own, so that switching one on leaves the others as they were.
_SPECTRUM, _LAYOUT, _PREFERENCE = range(3)
_PROCESS_COUNT = 3

MAX_BATCH_BYTES = 8 * 2**30


class Slots(NamedTuple):
    """The current slot of each of B worlds, and the allocation that is played in it."""

    gain: Floats  # (B, L, L), or (1, L, L) when all worlds share a topology
    idle: Flags  # (B, channels)
    channels: Ints  # (B, L)
    power_mw: Floats  # (B, L)


class Worlds:
    """What they do depends on the generators given to `reset`, never on what is played."""

    def __init__(self, scenario: HasBlueprint, count: int) -> None:
        self.scenario = scenario
        self.count = count
        self.blueprint = blueprint = scenario._blueprint
        topology, link_count = blueprint.topology, blueprint.link_count
        distinct = 1 if blueprint.layout is None else count
        check_memory(blueprint, count)
        self.positions = np.tile(topology.positions, (distinct, 1, 1))
        self.slots = Slots(
            np.empty((distinct, link_count, link_count)),
            np.zeros((count, blueprint.channel_count), np.bool_),
            np.zeros((count, link_count), np.int64),
            np.zeros((count, link_count)),
        )
        self.network = network_of(topology, np.empty((0, 0)), blueprint.radio)
        self.slot = 0
        self._links = topology.links.copy()
        self._streams = np.zeros((_PROCESS_COUNT, count, 1), np.uint64)
        self._work = new_workspace(link_count, blueprint.channel_count)
        self._receivers = np.empty((2, link_count))
        self._idle_ids = np.zeros(blueprint.channel_count, np.int64)
        self._drawn = np.zeros(blueprint.channel_count, np.bool_)
        self._row_width = scoring.row_width(link_count)
        self._shown = {
            "links": np.tile(encode_links(blueprint, topology.positions), (count, 1)),
            "airtime": np.tile(topology.airtime.astype(np.float32), (count, 1)),
            "flow": np.tile(encode_flows(topology), (count, 1)),
        }
        fill_path_gain(
            self.positions[0], self._links, blueprint.radio, self._receivers, self.slots.gain[0]
        )

    @property
    def preference_streams(self) -> Stream:
        return self._streams[_PREFERENCE]

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        keys = np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)
        _split_keys(keys, self._streams)
        self.slot = 0
        self._draw_layouts()
        self._step_spectrum()

    def advance(self) -> None:
        self.slot += 1
        self._step_spectrum()

    def play_genes(self, genes: Floats32) -> Floats:
        """Score one flat action per world, as scoring rows."""
        rows = np.empty((self.count, self._row_width))
        if not _play_genes(self.network, self.slots, genes, self._idle_ids, self._work, rows):
            raise ValueError(NOT_FINITE)
        return rows

    def play(self, channels: Ints, power_mw: Floats) -> Floats:
        """Score one allocation per world, each on idle channels or NO_CHANNEL."""
        self.slots.channels[:], self.slots.power_mw[:] = channels, power_mw
        rows = np.empty((self.count, self._row_width))
        _play(self.network, self.slots, self._work, rows)
        return rows

    def observe(self, which: int | slice) -> dict[str, Floats32]:
        observation = {"idle": self.slots.idle[which].astype(np.float32)}
        for key, values in self._shown.items():
            observation[key] = values[which].copy()
        return observation

    def problem(self, world: int) -> Problem:
        topology = self.blueprint.topology._moved(self.positions[world % len(self.positions)])
        return Problem(topology, np.flatnonzero(self.slots.idle[world]), self.scenario)

    def _step_spectrum(self) -> None:
        streams, start = self._streams[_SPECTRUM], self.slot == 0
        step_chains(streams, self.blueprint.chain, start, self._drawn, self.slots.idle)

    def _draw_layouts(self) -> None:
        rules, radio = self.blueprint.layout, self.blueprint.radio
        if rules is None:
            return
        scratch = self._receivers, new_construction(len(self._links), rules.solvable_channels)
        for stream, positions, gain in zip(
            self._streams[_LAYOUT], self.positions, self.slots.gain, strict=True
        ):
            if not draw_layout(stream, rules, self._links, radio, scratch, positions, gain):
                raise ValueError(
                    "no random topology meets the scenario's rules; in its topology section, "
                    "raise area_m or solvable_channels, or lower flows or hops"
                )
        self._shown["links"] = encode_links(self.blueprint, self.positions)


def check_memory(blueprint: Blueprint, count: int, more_bytes_each: int = 0) -> None:
    links = blueprint.link_count
    distinct = 1 if blueprint.layout is None else count
    observed = sum(observation_sizes(blueprint).values())
    # Gymnasium keeps four arrays of bounds for a batched space, beside ours and the copy we return.
    needed = 8 * distinct * links**2 + count * (
        20 * observed + 100 * links + 2_000 + more_bytes_each
    )
    if needed > MAX_BATCH_BYTES:
        raise ValueError(
            f"{count:,} envs of {links:,} links need about {needed / 2**30:,.0f} GiB, and a batch "
            f"is limited to {MAX_BATCH_BYTES // 2**30}; lower num_envs"
        )


@kernel
def _split_keys(keys: Stream, streams: Stream) -> None:
    for world in range(len(keys)):
        for process in range(len(streams)):
            streams[process, world, 0] = next_bits(keys[world:])


@inlined
def network_in(shared: Network, slots: Slots, world: int) -> Network:
    """One world's slot. `shared` supplies what all worlds have in common."""
    gain = slots.gain[world if len(slots.gain) > 1 else 0]
    return Network(gain, shared.airtime, shared.flow_start, shared.flow_links, shared.radio)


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
