"""The base class of the single envs, and the parts that the vector envs share with it."""

from __future__ import annotations

import dataclasses
import os
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from crgym.kernels.arrays import Floats
from crgym.model import scoring
from crgym.model.problem import Problem
from crgym.rendering.viewer import Viewer
from crgym.scenario import Scenario
from crgym.world.worlds import Worlds

ScenarioLike: TypeAlias = str | os.PathLike[str] | Scenario
"""A preset's name, the path of a TOML file, or a `Scenario`."""

RESET_NEEDED = "call reset() first: the episode has ended or has not begun"
METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}


def make_viewer(
    worlds: Worlds, scenario: Scenario, render_mode: str | None, metadata: dict[str, Any]
) -> Viewer | None:
    """Build the viewer that a render mode needs.

    Args:
        worlds: the worlds to draw.
        scenario: their scenario.
        render_mode: the env's argument of that name.
        metadata: the env's metadata, with `render_modes` and `render_fps`.

    Returns:
        The viewer, or None if `render_mode` is None.

    Raises:
        ValueError: if the env does not have this render mode.
    """
    if render_mode is None:
        return None
    if render_mode not in metadata["render_modes"]:
        raise ValueError(f"render_mode must be in {metadata['render_modes']}, not {render_mode!r}")
    return Viewer(worlds, scenario, metadata["render_fps"])


class EpisodeLengthMixin:
    """Writes the env's episode length into the `spec` that Gymnasium assigns to it.

    Wrappers read `spec.max_episode_steps`. The length depends on the scenario, so it cannot be
    registered with the id. The env truncates its own episodes, which spares each step the cost of
    a `TimeLimit` wrapper.

    Attributes:
        max_episode_steps: the number of steps in an episode. The env's constructor sets it.
    """

    max_episode_steps: int
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The spec from which Gymnasium made the env, or None if it was constructed directly."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = dataclasses.replace(spec, max_episode_steps=self.max_episode_steps)
        self._spec = spec


class WorldEnv(EpisodeLengthMixin, gymnasium.Env[Any, Any]):
    """The base class of the envs that simulate one world, which is one network with its spectrum.

    It keeps track of the episode, and renders it. A subclass defines the spaces, calls
    `_begin_episode` in `reset`, and calls `_end_slot` when a slot's allocation has been scored.

    Args:
        scenario: a preset's name, the path of a TOML file, or a `Scenario`.
        render_mode: None, "rgb_array" or "human".

    Attributes:
        scenario: the loaded scenario.
    """

    metadata = METADATA

    def __init__(self, scenario: ScenarioLike, render_mode: str | None) -> None:
        self.metadata = dict(METADATA)  # Gymnasium's stock vector envs write into it
        self.scenario = Scenario.load(scenario)
        self.render_mode = render_mode
        self.max_episode_steps = self.scenario.slots
        self._worlds = Worlds(self.scenario, 1)
        self._sinr_columns, self._rate_columns = scoring.link_columns(self.scenario.link_count)
        self._was_reset = False
        self._is_running = False  # True from a reset until the episode's last step
        self._can_collide = self._worlds.rules.can_collide
        self._viewer = make_viewer(self._worlds, self.scenario, render_mode, self.metadata)

    @property
    def problem(self) -> Problem:
        """The slot in which the next action will be applied. The env must have been reset."""
        self._check_was_reset()
        return self._worlds.problem(0)

    def render(self) -> NDArray[np.uint8] | None:
        """Draw the slot that just ended, beside the history of the episode.

        Returns:
            With `render_mode="rgb_array"`, an RGB image of shape (560, 1120, 3). Otherwise None.

        Raises:
            ResetNeeded: if the env has a render mode and has never been reset.
        """
        if self._viewer is None:
            gymnasium.logger.warn("render() draws nothing; pass render_mode='rgb_array' to make()")
            return None
        self._check_was_reset()
        if self.render_mode == "human":
            self._viewer.show()
            return None
        return self._viewer.pixels()

    def close(self) -> None:
        """Close the window of `render_mode="human"`, if it is open."""
        if self._viewer is not None:
            self._viewer.close()

    def _check_was_reset(self) -> None:
        """Raise `ResetNeeded` if the env has never been reset."""
        if not self._was_reset:
            raise ResetNeeded(RESET_NEEDED)

    def _begin_episode(self, seed: int | None) -> None:
        """Seed the generator, if there is a seed, and draw the first slot of a new episode."""
        super().reset(seed=seed)
        self._worlds.reset([self.np_random])
        self._was_reset = True
        self._is_running = True
        if self._viewer is not None:
            self._viewer.clear()
            if self.render_mode == "human":
                self._viewer.show()

    def _end_slot(self, rows: Floats) -> tuple[Floats, bool, dict[str, Any]]:
        """Advance the world from a slot that has been scored.

        Args:
            rows: the slot's scores as a batch of one row, laid out as in `crgym.model.scoring`.

        Returns:
            The slot's reward vector, whether the episode is now truncated, and `info`.
        """
        worlds = self._worlds
        if self._viewer is not None:
            self._viewer.record(rows)
        worlds.advance()
        if self._viewer is not None and self.render_mode == "human":
            self._viewer.show()
        self._is_running = worlds.slot < self.scenario.slots
        row = rows[0]
        outage = row.item(scoring.OUTAGE)
        info = {
            "objectives": row[scoring.OBJECTIVES],
            "feasible": outage == 0,
            "outage": outage,
            "sinr_db": row[self._sinr_columns],
            "rate_mbps": row[self._rate_columns],
        }
        if self._can_collide:
            info["collisions"] = row.item(scoring.COLLISIONS)
        return row[scoring.REWARD], not self._is_running, info
