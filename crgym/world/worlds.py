"""A batch of simulated networks that move through their slots together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crgym.kernels.arrays import Floats, Floats32, Ints
from crgym.kernels.compiled import entry_point, inlined, kernel
from crgym.kernels.streams import Stream, next_bits
from crgym.model import scoring
from crgym.model.genes import NOT_FINITE, all_finite, decode, note_physical_units
from crgym.model.path_loss import gain_ceiling
from crgym.model.problem import Problem
from crgym.model.radio import (
    NO_CHANNEL,
    Network,
    Workspace,
    network_of,
    new_workspace,
)
from crgym.model.scoring import collide, score
from crgym.world.effect import Effect, Stage
from crgym.world.geometry import draw_layouts, follow_positions, new_geometry
from crgym.world.observation import first_values, observation_sizes, show_gains
from crgym.world.rules import HasRules, WorldRules, rules_of
from crgym.world.spectrum import MarkovSpectrum, RecordedSpectrum, step_chains
from crgym.world.state import SlotArrays, WorldState, network_of_world

# Each process has a stream of its own, so that switching one on leaves the others as they were.
_SPECTRUM, _LAYOUT, _PREFERENCE, _FIRST_EFFECT = range(4)

MAX_BATCH_BYTES = 8 * 2**30

_Running = list[tuple[Effect, int, Any]]  # each with its stream's number and its memory


class Worlds(WorldState):
    """What they do depends on the generators given to `reset`, never on what is played."""

    def __init__(self, scenario: HasRules, count: int) -> None:
        self.scenario, self.count = scenario, count
        self.rules = rules = rules_of(scenario)
        check_memory(rules, count)
        if isinstance(rules.spectrum, RecordedSpectrum):
            rules.spectrum.check_length(rules.slots)
        links, channels = rules.link_count, rules.channel_count
        self._geometry = new_geometry(rules, count if rules.gains_vary else 1)
        slots = SlotArrays(
            self._geometry.gain,
            np.zeros((count, channels), np.bool_),
            np.full((count, links), NO_CHANNEL, np.int64),
            np.zeros((count, links), np.int64),
            np.zeros((count, links)),
        )
        super().__init__(
            slot=0,
            slots=slots,
            positions=self._geometry.positions,
            truly_idle=slots.idle.copy() if rules.can_collide else slots.idle,
            shown={key: np.tile(part, (count, 1)) for key, part in first_values(rules).items()},
        )
        self.network = network_of(
            rules.topology, np.empty((0, 0)), np.empty(0, np.int64), rules.radio
        )
        self._moving, self._scaling, self._sensing, self._lingering = map(self._start, Stage)
        process_count = _FIRST_EFFECT + max(rules.effects, default=-1) + 1
        self._streams = np.zeros((process_count, count, 1), np.uint64)
        self._work = new_workspace(links, channels)
        self._idle_ids = np.zeros(channels, np.int64)
        self._drawn = np.zeros(channels, np.bool_)
        self._row_width = scoring.row_width(links)

    @property
    def preference_streams(self) -> Stream:
        return self._streams[_PREFERENCE]

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        keys = np.array([rng.bit_generator.random_raw() for rng in rngs], np.uint64)
        _split_keys(keys, self._streams)
        self.slot = 0
        if self.rules.layout:
            draw_layouts(
                self._streams[_LAYOUT], self.rules.layout, self.rules.radio, self._geometry
            )
        elif self._moving:
            self.positions[:] = self.rules.topology.positions
        if self.rules.gains_vary:
            self._make_gains()
        self._make_spectrum()

    def advance(self) -> None:
        self.slot += 1
        if self._moving or self._scaling:
            self._make_gains()
        self._make_spectrum()

    def play_genes(self, genes: Floats32) -> Floats:
        """Score one flat action per world, as scoring rows."""
        rows = np.empty((self.count, self._row_width))
        if not _play_genes(self.network, self.slots, genes, self._idle_ids, self._work, rows):
            raise ValueError(NOT_FINITE)
        if genes.item(-1) > 1:
            note_physical_units(genes, self.rules.radio)
        return self._after_collisions(rows) if self._sensing else rows

    def play(self, channels: Ints, power_mw: Floats) -> Floats:
        """Score one allocation per world, each on idle channels or NO_CHANNEL."""
        self.slots.channels[:], self.slots.power_mw[:] = channels, power_mw
        rows = np.empty((self.count, self._row_width))
        _play(self.network, self.slots, self._work, rows)
        return self._after_collisions(rows) if self._sensing else rows

    def observe(self, which: int | slice) -> dict[str, Floats32]:
        observation = {"idle": self.slots.idle[which].astype(np.float32)}
        for key, values in self.shown.items():
            observation[key] = values[which].copy()
        return observation

    def problem(self, world: int) -> Problem:
        shared_or_own = world % len(self.slots.gain)
        return Problem(
            self.rules.topology._moved(self.positions[shared_or_own]),
            np.flatnonzero(self.slots.idle[world]),
            self.scenario,
            gain=self.slots.gain[shared_or_own] if self._scaling else None,
            last_channels=self.slots.last_channel[world],
        )

    def _start(self, stage: Stage) -> _Running:
        return [
            (effect, _FIRST_EFFECT + place, effect.new_memory(self.count))
            for place, effect in self.rules.effects.items()
            if effect.stage is stage
        ]

    def _run(self, effects: _Running) -> None:
        for effect, process, memory in effects:
            effect.step(self._streams[process], memory, self)

    def _make_gains(self) -> None:
        self._run(self._moving)
        follow_positions(self._geometry, self.shown["links"])
        if self._scaling:
            self._run(self._scaling)
            show_gains(self.slots.gain, gain_ceiling(self.rules.path_loss), self.shown["gain"])

    def _make_spectrum(self) -> None:
        spectrum, streams, starting = self.rules.spectrum, self._streams[_SPECTRUM], self.slot == 0
        if isinstance(spectrum, MarkovSpectrum):
            step_chains(streams, spectrum.transitions, starting, self._drawn, self.truly_idle)
        else:
            if starting:
                self._first_rows = spectrum.first_rows(streams, self.rules.slots)
            # The observation after an episode's last slot may lie past the end of the recording.
            self.truly_idle[:] = spectrum.idle.take(self._first_rows + self.slot, 0, mode="clip")
        if self._sensing:
            self.slots.idle[:] = self.truly_idle
            self._run(self._sensing)
        if self._lingering:
            self._run(self._lingering)

    def _after_collisions(self, rows: Floats) -> Floats:
        collide(self.network, self.truly_idle, self.slots.channels, self.slots.power_mw, rows)
        return rows


def check_memory(rules: WorldRules, count: int, more_bytes_each: int = 0) -> None:
    links = rules.link_count
    # Gymnasium keeps four arrays of bounds for a batched space, beside ours and the copy we return.
    each = 20 * sum(observation_sizes(rules).values()) + 100 * links + 2_000 + more_bytes_each
    if rules.gains_vary:
        each += 8 * links**2 + 16 * len(rules.topology.positions)
    for effect in rules.effects.values():
        one, none = (sum(part.nbytes for part in effect.new_memory(n)) for n in (1, 0))
        each += one - none
    if count * each > MAX_BATCH_BYTES:
        raise ValueError(
            f"{count:,} envs of {links:,} links need about {count * each / 2**30:,.0f} GiB, and a "
            f"batch is limited to {MAX_BATCH_BYTES // 2**30}; lower num_envs"
        )


@kernel
def _split_keys(keys: Stream, streams: Stream) -> None:
    for world in range(len(keys)):
        for process in range(len(streams)):
            streams[process, world, 0] = next_bits(keys[world:])


@inlined
def _play_one(shared: Network, slots: SlotArrays, world: int, work: Workspace, row: Floats) -> None:
    network = network_of_world(shared, slots, world)
    score(network, slots.channels[world], slots.power_mw[world], work, row)


@kernel
def _play(shared: Network, slots: SlotArrays, work: Workspace, rows: Floats) -> None:
    for world in range(len(rows)):
        _play_one(shared, slots, world, work, rows[world])


@entry_point
def _play_genes(
    shared: Network,
    slots: SlotArrays,
    genes: Floats32,
    idle_ids: Ints,
    work: Workspace,
    rows: Floats,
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
