"""Steps the links of a batch of worlds through their turns, for the single and the vector env."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from crgym.envs.arguments import check_small_count
from crgym.envs.preferences import Preference, Preferences
from crgym.envs.sequential.features import (
    CHANNEL_FEATURES,
    EPISODE_LEFT,
    FeatureScratch,
    TurnObservation,
    new_feature_scratch,
    new_turn_observations,
    observation_keys,
    observe_turn,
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
from crgym.kernels.compiled import fixed_type_kernel, inlined, kernel
from crgym.model.genes import power_levels
from crgym.model.radio import Network
from crgym.model.reward import Scalarization
from crgym.world.shard import Shard
from crgym.world.state import SlotArrays, world_network
from crgym.world.worlds import Worlds, check_memory


class _TurnArrays(NamedTuple):
    """What the kernels need of a `SequentialBatch` of B worlds.

    Attributes:
        placements: a batch of B partial allocations.
        observations: a batch of B observations.
        stay_idle: (channels,) the probability of staying idle; empty unless there is retuning.
        preferences: (B, 3) each world's weights.
        levels_mw: (levels,) the powers that an action can choose.
        passes: the number of turns that each link has in a slot.
    """

    placements: Placement
    observations: TurnObservation
    stay_idle: Floats32
    preferences: Floats
    levels_mw: Floats
    passes: int


class SequentialBatch:
    """Builds an allocation link by link in each of B worlds at once.

    The caller resets and advances the worlds. In each slot, it calls `begin_slot` (or
    `begin_episode`), and then `act` until that returns the slot's scores.

    Args:
        worlds: the B worlds.
        preference: the weights of energy, fairness and spectrum, or "random".
        scalarization: "chebyshev" or "sum".
        level_count: the number of power levels, from 1 to 64.
        passes: the number of turns that each link has in a slot, from 1 to 64.

    Attributes:
        preferences: each world's preference.
        step: the number of steps taken in this slot.
        steps_per_slot: passes × L.
        levels_mw: (levels,) the powers that an action can choose.
        action_count: channels × levels.

    Raises:
        ValueError: if an argument is invalid, or the batch would need too much memory.
    """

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
        link_count = worlds.rules.link_count
        channel_count = worlds.rules.channel_count
        # The interference table, the features with their bounds and copies, and two masks.
        bytes_per_channel = 8 * link_count + 20 * CHANNEL_FEATURES + 2 * level_count
        check_memory(worlds.rules, worlds.count, channel_count * bytes_per_channel)
        retuning = "stay_idle" in worlds.observation
        stay_idle = (
            worlds.observation["stay_idle"][0].copy() if retuning else np.empty(0, np.float32)
        )
        self._arrays = _TurnArrays(
            placements=new_placements(worlds.count, link_count, channel_count),
            observations=new_turn_observations(worlds.count, channel_count, level_count),
            stay_idle=stay_idle,
            preferences=self.preferences.weights,
            levels_mw=power_levels(worlds.rules.radio, level_count),
            passes=int(passes),
        )
        self._scratch = [new_feature_scratch(link_count, channel_count) for _ in worlds.shards]
        self.step = 0
        self.steps_per_slot = link_count * passes
        self.levels_mw = self._arrays.levels_mw.copy()
        self.action_count = channel_count * level_count
        self._keys = observation_keys(retuning)

    def observation_space(self) -> spaces.Dict:
        """Return the space of one world's observation."""
        return spaces.Dict(
            {key: spaces.Box(-1, 1, values.shape) for key, values in self.observe(0).items()}
        )

    def begin_episode(self) -> None:
        """Draw the preferences, if they are random, and begin the first slot."""
        self.preferences.begin_episode(self._worlds)
        self.begin_slot()

    def begin_slot(self) -> None:
        """Empty the allocations, and compute the first link's observation in the current slot."""
        self.step = 0
        slot_count = self._worlds.rules.slots
        slots_left = max(slot_count - 1 - self._worlds.slot, 0)
        self._arrays.observations.outlook[:, EPISODE_LEFT] = slots_left / slot_count
        self._worlds.run(self._run_kernel, _begin_slot)

    def act(self, actions: ArrayLike, shape: tuple[int, ...]) -> Floats | None:
        """Place the current link of each world.

        Args:
            actions: for each world, channel × the number of power levels + level.
            shape: the shape that `actions` must have: () in a single env, or else (B,).

        Returns:
            After a slot's last step, a row of scores for each world, laid out as in
            `crgym.model.scoring`. Before that, None.

        Raises:
            ValueError: if the actions have the wrong shape, type or range. Nothing changes then.
        """
        chosen = np.asarray(actions)
        if chosen.shape != shape or chosen.dtype.kind not in "iu":
            raise ValueError("an action is one integer for each env: channel * levels + level")
        if chosen.min() < 0 or chosen.max() >= self.action_count:
            raise ValueError(f"an action must be from 0 to {self.action_count - 1}")
        worlds = self._worlds
        flat_actions = chosen.astype(np.int64).ravel()
        worlds.run(self._run_kernel, _take_step, self.step, flat_actions)
        self.step += 1
        if self.step < self.steps_per_slot:
            return None
        placements = self._arrays.placements
        return worlds.play(placements.channels, placements.power_mw)

    def observe(self, which: int | slice) -> dict[str, Floats32]:
        """Return a copy of one world's observation, or of all if `which` is `slice(None)`."""
        batch = self._arrays.observations
        count = self._worlds.count
        return {key: getattr(batch, key).reshape(count, -1)[which].copy() for key in self._keys}

    def masks(self) -> Bools:
        """Return a copy of the action masks, of shape (B, `action_count`)."""
        return self._arrays.observations.mask.reshape(self._worlds.count, -1).copy()

    def links(self) -> Ints:
        """Return the current link of each world, of shape (B,)."""
        order = self._arrays.placements.order
        return order[:, self.step % order.shape[1]].copy()

    def _run_kernel(self, shard: Shard, function: Callable[..., None], *arguments: Any) -> None:
        """Call `_begin_slot` or `_take_step` for the worlds of one shard."""
        worlds = self._worlds
        scratch = self._scratch[shard.index]
        bounds = shard.part.start, shard.part.stop
        function(worlds.network, worlds.slots, self._arrays, scratch, bounds, *arguments)


@inlined
def _select_world(
    shared: Network, slots: SlotArrays, arrays: _TurnArrays, world: int
) -> tuple[Network, PlacementTask, Placement]:
    """Return the network, the task and the placement of one world."""
    task = PlacementTask(
        idle=slots.idle[world],
        stay_idle=arrays.stay_idle,
        preference=arrays.preferences[world],
        levels_mw=arrays.levels_mw,
        passes=arrays.passes,
    )
    return world_network(shared, slots, world), task, placement_at(arrays.placements, world)


@kernel
def _begin_slot(
    shared: Network,
    slots: SlotArrays,
    arrays: _TurnArrays,
    scratch: FeatureScratch,
    bounds: tuple[int, int],
) -> None:
    """Empty the placement of each world in `range(*bounds)`, and observe its first turn."""
    # For a literal 0, numba would compile a second copy of `observe_turn`.
    first_step = np.int64(0)
    for world in range(*bounds):
        network, task, placement = _select_world(shared, slots, arrays, world)
        prepare_slot(network, placement)
        clear_placement(network, placement)
        view = turn_observation_at(arrays.observations, world)
        observe_turn(network, task, placement, first_step, scratch, view)  # type: ignore[arg-type]


@fixed_type_kernel
def _take_step(
    shared: Network,
    slots: SlotArrays,
    arrays: _TurnArrays,
    scratch: FeatureScratch,
    bounds: tuple[int, int],
    step: int,
    actions: Ints,
) -> None:
    """Apply the action of each world in `range(*bounds)`, and observe its next turn, if any."""
    for world in range(*bounds):
        network, task, placement = _select_world(shared, slots, arrays, world)
        apply_action(network, task, placement, step, actions[world])
        if step + 1 < task.passes * len(placement.order):
            view = turn_observation_at(arrays.observations, world)
            observe_turn(network, task, placement, step + 1, scratch, view)
