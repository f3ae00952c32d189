"""Records the slots that a batch of worlds simulates, and turns them into the data of one frame."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.model import scoring
from crgym.model.problem import evaluation_from_rows
from crgym.model.topology import Topology
from crgym.world.effects.primary_users import Transmitters
from crgym.world.worlds import Worlds

VISIBLE_SLOTS = 100
"""A frame's history shows at most this many slots."""


class SceneLinks(NamedTuple):
    """The links in the slot that just ended.

    Attributes:
        channels: (L,) each link's channel, or -1 if it was silent.
        power_mw: (L,) each link's power.
        sinr_db: (L,) each link's SINR.
        collided: (L,) True where a link sent on a channel that a primary user was using.
    """

    channels: Ints
    power_mw: Floats
    sinr_db: Floats
    collided: Bools


class ScenePrimaryUsers(NamedTuple):
    """The primary users of a scenario in which they have positions.

    Attributes:
        transmitters: the transmitters in the slot that just ended, or else in the first slot.
        usable_fraction: (T, channels) the fraction of the links that may use a channel.
    """

    transmitters: Transmitters
    usable_fraction: Floats


class Scene(NamedTuple):
    """All that a frame shows: one world over its last T slots.

    Attributes:
        topology: the network in the last of these slots, or its start if T is 0.
        links: the links in the last of these slots, or None if T is 0.
        slot_numbers: (T,) counted from 1.
        idle: (T, channels) True where a channel seemed idle.
        used: (T, channels) True where some link used a channel.
        objectives: (T, 3) energy efficiency in Mbit/J, fairness in (Mbit/s)², and spectrum
            utilization in links per channel.
        feasible: (T,) True where no link was in outage.
        primary_users: None unless they have positions.
    """

    topology: Topology
    links: SceneLinks | None
    slot_numbers: Ints
    idle: Bools
    used: Bools
    objectives: Floats
    feasible: Bools
    primary_users: ScenePrimaryUsers | None


class SceneRecorder:
    """Keeps what is needed to draw the last VISIBLE_SLOTS slots of a batch of worlds.

    Recording must be cheap, because stable-baselines3 asks for a render mode and then never draws.
    So arrays are stored as raw bytes, which is the fastest way to copy them, and are decoded only
    when a scene is asked for.

    Args:
        worlds: the worlds to record.
    """

    def __init__(self, worlds: Worlds) -> None:
        self._worlds = worlds
        # For each slot: the idle channels, the links' channels, and the rows of scores.
        self._history: deque[tuple[bytes, bytes, bytes]] = deque(maxlen=VISIBLE_SLOTS)
        # For each slot, if primary users have positions: how many links may use each channel.
        self._usable_counts: deque[Ints] = deque(maxlen=VISIBLE_SLOTS)
        # For the last slot only:
        self._transmitters: list[Transmitters | None] = []
        self._positions = b""
        self._truly_idle = b""
        self._power_mw = b""

    def clear(self) -> None:
        """Forget the recorded slots, for a new episode."""
        self._history.clear()
        self._usable_counts.clear()

    def record(self, rows: Floats) -> None:
        """Record the slot that has just scored `rows`. Call it before the worlds advance."""
        worlds = self._worlds
        slots = worlds.slots
        self._history.append((slots.idle.tobytes(), slots.channels.tobytes(), rows.tobytes()))
        self._positions = worlds.positions.tobytes()
        self._truly_idle = worlds.truly_idle.tobytes()
        self._power_mw = slots.power_mw.tobytes()
        if worlds.rules.has_primary_users:
            self._usable_counts.append(np.isfinite(slots.noise_mw).sum(axis=2))
            self._transmitters = [worlds.transmitters(world) for world in range(worlds.count)]

    def scene(self, world: int) -> Scene:
        """Return the recorded slots of the world with this index."""
        worlds = self._worlds
        slot_count = len(self._history)
        idle = np.zeros((slot_count, worlds.rules.channel_count), np.bool_)
        used = np.zeros_like(idle)
        scores = np.empty((slot_count, scoring.FIRST_LINK_COLUMN))
        for slot, (idle_bytes, channel_bytes, row_bytes) in enumerate(self._history):
            idle[slot] = self._decode(idle_bytes, np.bool_, world)
            channels = self._decode(channel_bytes, np.int64, world)
            used[slot, channels[channels >= 0]] = True
            scores[slot] = self._decode(row_bytes, np.float64, world)[: scoring.FIRST_LINK_COLUMN]
        return Scene(
            topology=self._last_topology(world),
            links=self._last_links(world) if self._history else None,
            slot_numbers=np.arange(worlds.slot - slot_count, worlds.slot) + 1,
            idle=idle,
            used=used,
            objectives=scores[:, scoring.OBJECTIVES],
            feasible=scores[:, scoring.OUTAGE] == 0,
            primary_users=self._primary_users(world),
        )

    def _primary_users(self, world: int) -> ScenePrimaryUsers | None:
        """Return one world's primary users in the recorded slots, if they have positions."""
        worlds = self._worlds
        was_recorded = len(self._usable_counts) > 0
        transmitters = self._transmitters[world] if was_recorded else worlds.transmitters(world)
        if transmitters is None:
            return None
        counts = np.array([slot_counts[world] for slot_counts in self._usable_counts])
        fraction = counts.reshape(-1, worlds.rules.channel_count) / worlds.rules.link_count
        return ScenePrimaryUsers(transmitters, fraction)

    def _last_topology(self, world: int) -> Topology:
        """Return one world's network in the last recorded slot, or else as it is now."""
        positions = self._worlds.positions
        if self._history:
            positions = np.frombuffer(self._positions, np.float64).reshape(positions.shape)
        is_shared = len(positions) == 1
        return self._worlds.rules.topology._with_positions(positions[0 if is_shared else world])

    def _last_links(self, world: int) -> SceneLinks:
        """Return one world's links in the last recorded slot."""
        _, channel_bytes, row_bytes = self._history[-1]
        channels = self._decode(channel_bytes, np.int64, world)
        truly_idle = self._decode(self._truly_idle, np.bool_, world)
        return SceneLinks(
            channels=channels,
            power_mw=self._decode(self._power_mw, np.float64, world),
            sinr_db=evaluation_from_rows(self._decode(row_bytes, np.float64, world)).sinr_db,
            collided=(channels >= 0) & ~truly_idle[channels],
        )

    def _decode(self, data: bytes, dtype: type[Any], world: int) -> NDArray[Any]:
        """Return one world's row from the bytes of an array that has a row for each world."""
        return np.frombuffer(data, dtype).reshape(self._worlds.count, -1)[world]
