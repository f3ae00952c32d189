"""What the single environments share: one world, its episode and its picture."""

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

RESET_NEEDED = "call reset() first: the episode has ended or has not begun"
METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}


def make_viewer(
    worlds: Worlds, scenario: Scenario, render_mode: str | None, metadata: dict[str, Any]
) -> Viewer | None:
    if render_mode is None:
        return None
    if render_mode not in metadata["render_modes"]:
        raise ValueError(f"render_mode must be in {metadata['render_modes']}, not {render_mode!r}")
    return Viewer(worlds, scenario, metadata["render_fps"])


class TellsEpisodeLength:
    """Puts the length into the spec that Gymnasium assigns, at no cost in a step."""

    max_episode_steps: int
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, max_episode_steps=self.max_episode_steps)


class WorldEnv(TellsEpisodeLength, gymnasium.Env[Any, Any]):
    metadata = METADATA

    def __init__(self, scenario: ScenarioLike, render_mode: str | None) -> None:
        self.metadata = dict(METADATA)  # Gymnasium's stock vector envs write into it
        self.scenario = Scenario.load(scenario)
        self.render_mode = render_mode
        self._worlds = Worlds(self.scenario, 1)
        self._sinr_db, self._rate_mbps = scoring.link_columns(self.scenario.link_count)
        self._started = self._running = False
        self.max_episode_steps = self.scenario.slots
        self._can_collide = self._worlds.rules.can_collide
        self._viewer = make_viewer(self._worlds, self.scenario, render_mode, self.metadata)

    @property
    def problem(self) -> Problem:
        """The slot that the next action will meet."""
        if not self._started:
            raise ResetNeeded(RESET_NEEDED)
        return self._worlds.problem(0)

    def render(self) -> NDArray[np.uint8] | None:
        if self._viewer is None:
            gymnasium.logger.warn("render() draws nothing; pass render_mode='rgb_array' to make()")
            return None
        if not self._started:
            raise ResetNeeded(RESET_NEEDED)
        if self.render_mode == "human":
            self._viewer.show()
            return None
        return self._viewer.pixels()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def _begin_episode(self, seed: int | None) -> None:
        super().reset(seed=seed)
        self._worlds.reset([self.np_random])
        self._started = self._running = True
        if self._viewer is not None:
            self._viewer.begin()
            if self.render_mode == "human":
                self._viewer.show()

    def _end_slot(self, rows: Floats) -> tuple[Floats, bool, dict[str, Any]]:
        """Move on from a slot that scored `rows`. Returns the reward, `truncated` and `info`."""
        worlds, row = self._worlds, rows[0]
        if self._viewer is not None:
            self._viewer.record(rows)
        worlds.advance()
        if self._viewer is not None and self.render_mode == "human":
            self._viewer.show()
        self._running = worlds.slot < self.scenario.slots
        outage = row.item(scoring.OUTAGE)
        info = {
            "objectives": row[scoring.OBJECTIVES],
            "feasible": outage == 0,
            "outage": outage,
            "sinr_db": row[self._sinr_db],
            "rate_mbps": row[self._rate_mbps],
        }
        if self._can_collide:
            info["collisions"] = row.item(scoring.COLLISIONS)
        return row[scoring.REWARD], not self._running, info
