"""The links' turns in a batch of worlds: the core of the single and batched sequential envs."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from crgym.envs.preferences import Preference, Preferences, check_small_count
from crgym.envs.sequential.features import (
    CHANNEL_FEATURES,
    EPISODE_LEFT,
    FeatureScratch,
    TurnObservation,
    new_feature_scratch,
    new_turn_observations,
    observe_turn,
    observed_parts,
    turn_observation_at,
)
from crgym.envs.sequential.placement import (
    Placement,
    PlacementTask,
    apply_action,
    clear_placement,
    new_placements,
    placement_at,
    prepare_slot,
)
from crgym.kernels.arrays import Bools, Floats, Floats32, Ints
from crgym.kernels.compiled import entry_point, inlined, kernel
from crgym.model.genes import power_levels
from crgym.model.radio import Network
from crgym.model.reward import Scalarization
from crgym.world.state import SlotArrays, network_of_world
from crgym.world.worlds import Worlds, check_memory


class _Batch(NamedTuple):
    placements: Placement
    views: TurnObservation
    scratch: FeatureScratch
    stay_idle: Floats32
    preferences: Floats  # (B, 3)
    levels_mw: Floats
    passes: int


class SequentialBatch:
    def __init__(
        self,
        worlds: Worlds,
        preference: Preference,
        scalarization: Scalarization,
        level_count: int,
        passes: int,
    ) -> None:
        check_small_count("power_levels", level_count)
        check_small_count("passes", passes)
        self._worlds = worlds
        self.preferences = Preferences(worlds.count, preference, scalarization)
        links, channels = worlds.rules.link_count, worlds.rules.channel_count
        per_channel = 8 * links + 20 * CHANNEL_FEATURES + 2 * level_count
        check_memory(worlds.rules, worlds.count, channels * per_channel)
        stay_idle = worlds.shown.get("stay_idle", np.empty((1, 0), np.float32))[0].copy()
        self._batch = _Batch(
            new_placements(worlds.count, links, channels),
            new_turn_observations(worlds.count, channels, level_count),
            new_feature_scratch(links, channels),
            stay_idle,
            self.preferences.weights,
            power_levels(worlds.rules.radio, level_count),
            int(passes),
        )
        self.step = 0
        self.steps_per_slot = links * passes
        self.levels_mw = self._batch.levels_mw.copy()
        self.action_count = channels * level_count
        self._keys = observed_parts(len(stay_idle) > 0)

    def observation_space(self) -> spaces.Dict:
        return spaces.Dict(
            {key: spaces.Box(-1, 1, part.shape) for key, part in self.observe(0).items()}
        )

    def begin_episode(self) -> None:
        self.preferences.begin_episode(self._worlds)
        self.begin_slot()

    def begin_slot(self) -> None:
        self.step = 0
        slots = self._worlds.rules.slots
        self._batch.views.outlook[:, EPISODE_LEFT] = max(slots - 1 - self._worlds.slot, 0) / slots
        _begin(self._worlds.network, self._worlds.slots, self._batch)

    def act(self, actions: ArrayLike, shape: tuple[int, ...]) -> Floats | None:
        """Place one link in each world. After a slot's last link, returns its scoring rows."""
        chosen = np.asarray(actions)
        if chosen.shape != shape or chosen.dtype.kind not in "iu":
            raise ValueError("an action is one integer for each env: channel * levels + level")
        if chosen.min() < 0 or chosen.max() >= self.action_count:
            raise ValueError(f"an action must be from 0 to {self.action_count - 1}")
        worlds, placements = self._worlds, self._batch.placements
        _act(worlds.network, worlds.slots, self._batch, self.step, chosen.astype(np.int64).ravel())
        self.step += 1
        if self.step < self.steps_per_slot:
            return None
        return worlds.play(placements.channels, placements.power_mw)

    def observe(self, which: int | slice) -> dict[str, Floats32]:
        views, count = self._batch.views, self._worlds.count
        return {key: getattr(views, key).reshape(count, -1)[which].copy() for key in self._keys}

    def masks(self) -> Bools:
        return self._batch.views.mask.reshape(self._worlds.count, -1).copy()

    def links(self) -> Ints:
        order = self._batch.placements.order
        return order[:, self.step % order.shape[1]].copy()


@inlined
def _world(
    shared: Network, slots: SlotArrays, batch: _Batch, index: int
) -> tuple[Network, PlacementTask, Placement]:
    task = PlacementTask(
        slots.idle[index], batch.stay_idle, batch.preferences[index], batch.levels_mw, batch.passes
    )
    return network_of_world(shared, slots, index), task, placement_at(batch.placements, index)


@kernel
def _begin(shared: Network, slots: SlotArrays, batch: _Batch) -> None:
    for index in range(len(batch.preferences)):
        network, task, placement = _world(shared, slots, batch, index)
        prepare_slot(network, placement)
        clear_placement(network, placement)
        observe_turn(
            network,
            task,
            placement,
            np.int64(0),  # type: ignore[arg-type]
            batch.scratch,
            turn_observation_at(batch.views, index),
        )


@entry_point
def _act(shared: Network, slots: SlotArrays, batch: _Batch, step: int, actions: Ints) -> None:
    for index in range(len(actions)):
        network, task, placement = _world(shared, slots, batch, index)
        apply_action(network, task, placement, step, actions[index])
        if step + 1 < task.passes * len(placement.order):
            observe_turn(
                network,
                task,
                placement,
                step + 1,
                batch.scratch,
                turn_observation_at(batch.views, index),
            )
