"""What a frame shows, and the notes on each slot that it is made from."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crgym.kernels.arrays import Bools, Floats, Ints
from crgym.model import scoring
from crgym.model.problem import evaluation_of
from crgym.model.topology import Topology
from crgym.world.worlds import Worlds

VISIBLE_SLOTS = 100


class Played(NamedTuple):
    """Each is (L,)."""

    channels: Ints
    power_mw: Floats
    sinr_db: Floats
    collided: Bools


class Scene(NamedTuple):
    """One world, over its last T slots."""

    topology: Topology
    played: Played | None  # in the last of them
    numbers: Ints  # (T,) counted from 1
    idle: Bools  # (T, channels)
    used: Bools  # (T, channels)
    objectives: Floats  # (T, 3)
    feasible: Bools  # (T,)


class Notes:
    """Raw bytes, the cheapest copy there is: SB3 asks for a render mode, and then never draws."""

    def __init__(self, worlds: Worlds) -> None:
        self._worlds = worlds
        self._history: deque[tuple[bytes, bytes, bytes]] = deque(maxlen=VISIBLE_SLOTS)

    def begin(self) -> None:
        self._history.clear()

    def record(self, rows: Floats) -> None:
        """Note the slot that the worlds have just played, before they move on."""
        worlds, slots = self._worlds, self._worlds.slots
        self._history.append((slots.idle.tobytes(), slots.channels.tobytes(), rows.tobytes()))
        self._last = (
            worlds.positions.tobytes(),
            worlds.truly_idle.tobytes(),
            slots.power_mw.tobytes(),
        )

    def scene(self, world: int) -> Scene:
        worlds, count = self._worlds, len(self._history)

        def part(data: bytes, dtype: type[Any], batch: int = worlds.count) -> NDArray[Any]:
            return np.frombuffer(data, dtype).reshape(batch, -1)[world % batch]

        idle, used = np.zeros((2, count, worlds.rules.channel_count), np.bool_)
        scores = np.empty((count, scoring.PER_LINK))
        for slot, (idle_bytes, channel_bytes, row_bytes) in enumerate(self._history):
            channels, row = part(channel_bytes, np.int64), part(row_bytes, np.float64)
            idle[slot], scores[slot] = part(idle_bytes, np.bool_), row[: scoring.PER_LINK]
            used[slot, channels[channels >= 0]] = True
        positions, played = worlds.positions[world % len(worlds.positions)], None
        if count:
            position_bytes, truth_bytes, power_bytes = self._last
            positions = part(position_bytes, np.float64, len(worlds.positions)).reshape(-1, 2)
            played = Played(
                channels,
                part(power_bytes, np.float64),
                evaluation_of(row).sinr_db,
                (channels >= 0) & ~part(truth_bytes, np.bool_)[channels],
            )
        return Scene(
            worlds.rules.topology._moved(positions),
            played,
            np.arange(worlds.slot - count, worlds.slot) + 1,
            idle,
            used,
            scores[:, scoring.OBJECTIVES],
            scores[:, scoring.OUTAGE] == 0,
        )
